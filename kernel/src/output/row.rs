//! Committed rows and samples, as a model's listeners see them.

use super::Emitted;
use crate::{Fault, LpId, Time};
use serde::{Deserialize, Serialize};
use std::fmt;

/// One cell of a table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Value {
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

impl fmt::Display for Value {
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

/// A committed row of a table.
#[derive(Debug)]
pub struct Row {
    pub(crate) time: Time,
    pub(crate) lp: Option<LpId>,
    pub(crate) emitted: Emitted,
}

impl Row {
    /// The name of its table.
    pub fn table(&self) -> &str {
        &self.emitted.table
    }

    /// The time of the event or sample that emitted it.
    pub fn time(&self) -> Time {
        self.time
    }

    /// The LP that emitted it, or `None` if a sample did.
    pub fn lp(&self) -> Option<LpId> {
        self.lp
    }

    /// The model's own columns, in order.
    pub fn fields(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.emitted.fields.iter().map(|(name, value)| (&**name, value))
    }

    /// The value in the model's column `name`.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.fields().find(|field| field.0 == name).map(|field| field.1)
    }
}

/// Every living LP's state, after all the events before one instant and none of those at it.
pub struct Sample<'a, P> {
    pub(crate) now: Time,
    pub(crate) states: &'a [(LpId, &'a P)],
    pub(crate) sink: &'a mut dyn FnMut(Result<Emitted, Fault>),
}

impl<'a, P> Sample<'a, P> {
    /// The instant.
    pub fn now(&self) -> Time {
        self.now
    }

    /// The states, in the order of their ids.
    pub fn states(&self) -> impl ExactSizeIterator<Item = (LpId, &'a P)> + Clone + use<'a, P> {
        self.states.iter().copied()
    }

    /// Adds `row`, a struct with named fields, to `table`, after the column `time`.
    pub fn emit(&mut self, table: &'static str, row: &impl Serialize) {
        (self.sink)(Emitted::new(table, row));
    }
}
