//! Names from earlier releases, kept so that programs written against them still compile.

use crate::study::StudyContext;

#[doc(hidden)]
#[deprecated(note = "renamed to `StudyContext`")]
pub type Lab<'a> = StudyContext<'a>;
