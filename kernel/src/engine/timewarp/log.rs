//! The undo log: the worker's uncommitted events, in the order in which they ran.
//!
//! Each entry links to the same LP's previous one, so a rollback visits only that LP's entries. An
//! undone entry stays in place until fossil collection reaches it.

use crate::Time;
use crate::lp::{EventStatus, LocalIndex, LpCounters, Saved, StoreChange};
use crate::queue::SlotId;
use crate::ring::Ring;

#[derive(Clone, Copy, Default)]
pub(super) struct Entry {
    pub time: Time,
    /// The LP's counters before the event.
    pub before: LpCounters,
    /// The number of the same LP's previous entry.
    pub previous: u64,
    pub slot: SlotId,
    pub local: LocalIndex,
    /// Its send, if it made just one and that needs no undo record.
    pub sent: Sent,
    /// The number of the event's first undo record.
    pub first_record: u32,
    /// The number of its copy of the state, or of the next copy if it made none.
    pub copy: u32,
    /// The memory that its saved state and its sends own, beyond the entry itself.
    pub heap_bytes: u32,
    pub saved: Saved,
    pub status: EventStatus,
    pub undone: bool,
}

/// Identifies a sent event. Its key cannot, since after a rollback an LP may send another event
/// under the same key.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Sent {
    pub worker: u32,
    /// For a local event, its slot in the queue. For a remote one, the low bits of its number among
    /// those sent to that worker.
    pub number: u32,
}

impl Sent {
    pub const NONE: Self = Self { worker: u32::MAX, number: 0 };
}

impl Default for Sent {
    fn default() -> Self {
        Self::NONE
    }
}

/// Something that an event did outside its LP's state, and that a rollback must undo.
#[derive(Clone, Copy)]
pub(super) enum UndoRecord {
    Sent(Sent),
    /// The fingerprint of the remote send that comes next, for lazy cancellation.
    Fingerprint(u64),
    Changed(StoreChange),
    Output(u64),
}

impl Default for UndoRecord {
    fn default() -> Self {
        Self::Output(0)
    }
}

pub(super) struct Log {
    pub entries: Ring<Entry>,
    pub undo_records: Ring<UndoRecord>,
    pub heap_bytes: u64,
}

impl Log {
    pub fn new() -> Self {
        Self { entries: Ring::new(), undo_records: Ring::new(), heap_bytes: 0 }
    }

    /// The number of the first undo record of the entry `number`, or of the next record if there is
    /// no such entry.
    pub fn first_record(&self, number: u64) -> u32 {
        self.entries.get(number).map_or(self.undo_records.end() as u32, |entry| entry.first_record)
    }
}
