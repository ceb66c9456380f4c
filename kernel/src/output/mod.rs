//! What leaves a simulation while it runs. Only committed events reach the outside, in their
//! order, whatever the engine.

mod formula;
mod record;
mod row;
mod tables;
mod trace;

pub use formula::{original_text, spreadsheet_text};
pub use record::{Record, Sample, Value};
pub(crate) use row::Row;
pub(crate) use tables::{Lengths, Tables};
pub use trace::Trace;

use crate::Fault;
use crate::order::Key;

/// Something that a handler did which takes effect only when its event commits.
pub(crate) enum Note {
    Row(Row),
    Hook(Box<dyn FnOnce() + Send>),
    Stop,
    Failure(Fault),
    Audit(u64),
}

/// Notes in order, each with the key of its event.
pub(crate) type Notes = Vec<(Key, Note)>;

impl Note {
    pub fn halts(&self) -> bool {
        matches!(self, Self::Stop | Self::Failure(_))
    }

    /// Roughly the memory that it takes while it waits.
    pub fn bytes(&self) -> u64 {
        let row = if let Self::Row(row) = self { crate::walk::heap_bytes(row) } else { 0 };
        2 * (size_of::<(Key, Self)>() as u64 + row)
    }
}
