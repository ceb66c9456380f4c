//! Names from earlier releases, kept so that programs written against them still compile.

use crate::error::InputLocation;

#[doc(hidden)]
#[deprecated(note = "renamed to `InputLocation`")]
pub type Place = InputLocation;
