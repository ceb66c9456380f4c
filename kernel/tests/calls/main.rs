//! External calls in simulations. They have a program of their own, since one external block changes
//! how all of a program's simulations run.

#[cfg(feature = "net")]
#[path = "../kernel/cluster.rs"]
mod cluster;
#[expect(dead_code, reason = "these tests need only the layouts")]
#[path = "../kernel/support.rs"]
mod support;

mod endings;
mod failures;
mod journal;
mod own_threads;
mod scheduling;
mod town;
