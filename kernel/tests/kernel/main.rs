//! The kernel's behaviour, through its public API.

mod balance;
mod caching;
mod check;
mod checkpoint;
#[cfg(feature = "net")]
mod cluster;
mod conservative;
mod control;
mod endings;
mod failures;
#[cfg(feature = "net")]
mod hosts;
mod lifecycle;
mod memory;
mod order;
mod output;
mod parallelism;
mod random_models;
#[cfg(feature = "net")]
mod shares;
mod speculation;
mod support;
