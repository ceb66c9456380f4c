//! The cache, as a user sees it.
#![deny(warnings, missing_docs)]
#![forbid(unsafe_code)]

mod blocks;
mod effects;
mod grids;
mod keys;
mod signatures;
mod state;
mod support;
