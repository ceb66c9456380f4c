//! A change of one of a model's parameters, at a stated time.
//!
//! A change is text, so that it can be stored, sent to other hosts and typed again.

use crate::Time;
use serde::{Deserialize, Serialize};
use std::fmt;

/// A new value for one parameter. Events before its time see the old value, and all others the new.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Change {
    /// When it takes effect.
    pub time: Time,
    /// The parameter's name.
    pub name: String,
    /// Its new value, as on the command line.
    pub value: String,
}

impl Change {
    /// From `time` on, the parameter `name` has `value`.
    pub fn new(time: Time, name: impl Into<String>, value: impl ToString) -> Self {
        Self { time, name: name.into(), value: value.to_string() }
    }
}

/// As `--change` takes it: `1.5s:speed=2`.
impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}={}", self.time.to_string().replace(' ', ""), self.name, self.value)
    }
}
