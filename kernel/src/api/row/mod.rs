//! Committed rows and samples, as a model's callbacks see them.

mod emitted;
mod value;

pub(crate) use emitted::EmittedRow;
pub use value::FieldValue;

use crate::{Fault, LpId, Time};
use serde::Serialize;

/// A committed row of a table.
#[derive(Debug)]
pub struct Row {
    pub(crate) time: Time,
    pub(crate) lp: Option<LpId>,
    pub(crate) emitted: EmittedRow,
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
    pub fn fields(&self) -> impl Iterator<Item = (&str, &FieldValue)> {
        self.emitted.fields.iter().map(|(name, value)| (&**name, value))
    }

    /// The value in the model's column `name`.
    pub fn get(&self, name: &str) -> Option<&FieldValue> {
        self.fields().find(|field| field.0 == name).map(|field| field.1)
    }
}

/// Every living LP's state, after all the events before one instant and none of those at it.
pub struct Sample<'a, P> {
    pub(crate) now: Time,
    pub(crate) states: &'a [(LpId, &'a P)],
    pub(crate) sink: &'a mut dyn FnMut(Result<EmittedRow, Fault>),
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
        (self.sink)(EmittedRow::new(table, row));
    }
}
