//! What leaves a simulation while it runs. Only committed events reach the outside, in their
//! order, whatever the engine.

mod emitted;
mod formula;
mod row;
mod tables;
mod trace;

pub(crate) use emitted::Emitted;
pub use formula::{original_text, spreadsheet_text};
pub use row::{Row, Sample, Value};
pub(crate) use tables::{Lengths, Tables};
pub use trace::Trace;

use crate::Fault;
use crate::order::Key;

/// Something that a handler did which takes effect only when its event commits.
pub(crate) enum Note {
    Row(Emitted),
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
