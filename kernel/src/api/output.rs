//! Outputs: the actions of a handler that reach the world outside the simulation.
//!
//! They cannot be undone, so they take effect only when their event commits.

use super::{EmittedRow, Fault, Key};

pub(crate) enum Output {
    Row(EmittedRow),
    Hook(Box<dyn FnOnce() + Send>),
    Stop,
    Failure(Fault),
    /// A hash of an LP after an event, by which a check compares engines.
    Audit(u64),
}

/// Outputs in order, each with the key of its event.
pub(crate) type Outputs = Vec<(Key, Output)>;

impl Output {
    /// Whether no later event may commit.
    pub fn halts(&self) -> bool {
        matches!(self, Self::Stop | Self::Failure(_))
    }

    /// Roughly the memory that it takes while it waits.
    pub fn bytes(&self) -> u64 {
        let row = if let Self::Row(row) = self { crate::walk::heap_bytes(row) } else { 0 };
        2 * (size_of::<(Key, Self)>() as u64 + row)
    }
}
