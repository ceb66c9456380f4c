//! The cache, as a user sees it.
#![deny(warnings, missing_docs)]
#![forbid(unsafe_code)]

mod agreement;
mod blocks;
mod budget;
mod compile;
mod derived;
mod disk;
mod effects;
mod exactness;
mod external;
mod generated;
mod grids;
mod indirection;
mod keys;
mod manager;
mod profile;
mod results;
mod settings;
mod signatures;
mod state;
mod support;
mod threads;
mod verify;
