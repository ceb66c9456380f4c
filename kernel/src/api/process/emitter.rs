//! Emitting rows without knowing the type of the process.

use crate::api::{EmittedRow, Output};
use serde::Serialize;

/// The part of a context that emits rows. A layer can hand it to a model's code, which then need
/// not know the layer's type of process.
#[doc(hidden)]
pub struct Emitter<'a> {
    /// `None` if nothing reads rows.
    pub(super) target: Option<&'a mut dyn OutputTarget>,
}

pub(super) trait OutputTarget: Send {
    fn add(&mut self, output: Output);
}

impl Emitter<'_> {
    /// Whether anything reads rows.
    pub fn is_read(&self) -> bool {
        self.target.is_some()
    }

    /// As [`Context::emit`](crate::Context::emit).
    pub fn emit(&mut self, table: &'static str, row: &impl Serialize) {
        if let Some(target) = &mut self.target {
            target.add(EmittedRow::new(table, row).map_or_else(Output::Failure, Output::Row));
        }
    }
}
