//! Properties: variables that are found by name, as in Farm (Horling, Mailler and Lesser).
//!
//! One group holds each property's token, and all writes go through that owner. The core always
//! knows who that is, and other groups remember who it last was.
//!
//! Replicated data, as in MECA (Phillip), is a property that stays at the core and is pushed to
//! every group.
//!
//! This module has the data and the strategies. The messages are handled in
//! `lps/property_store.rs`.

mod map;
mod names;
mod reader;
mod recording;
mod strategy;
mod token;

pub(crate) use map::PropertyMap;
pub(crate) use names::Names;
pub(crate) use reader::ReaderState;
pub use recording::AccessRecording;
pub(crate) use recording::Usage;
pub(crate) use strategy::Pushing;
pub use strategy::Strategy;
pub(crate) use token::Token;
