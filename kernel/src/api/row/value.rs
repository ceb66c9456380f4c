//! The values that a table can hold.

use serde::{Deserialize, Serialize};
use std::fmt;

/// The value in one column of a row.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum FieldValue {
    /// `None`, or a unit.
    Missing,
    /// A truth value.
    Bool(bool),
    /// Any whole number but a `u128` beyond this type's range.
    Integer(i128),
    /// Any float.
    Float(f64),
    /// A string, a character, the name of an enum's variant, or a nested value as JSON.
    Text(String),
}

impl fmt::Display for FieldValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Missing => Ok(()),
            Self::Bool(value) => value.fmt(f),
            Self::Integer(value) => value.fmt(f),
            // `Debug` keeps the point of a whole float, so that readers infer the right type.
            Self::Float(value) => write!(f, "{value:?}"),
            Self::Text(value) => value.fmt(f),
        }
    }
}
