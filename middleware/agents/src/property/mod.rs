//! Variables that are found by name, after Farm. One host holds each property's token, and all
//! writes go through it. The core knows who that is, and other hosts remember.
//!
//! Replicated data, after MECA, is a property that stays at the core and is pushed to every host.

mod acquaintance;
mod names;
mod recording;
mod shelf;
mod strategy;
mod token;

pub(crate) use names::Names;
pub use recording::Recording;
pub(crate) use shelf::{Notice, Shelf};
pub use strategy::Strategy;
