//! The worker's record of its uncommitted events, in the order in which they ran.
//!
//! Each entry links to the same LP's previous one, so a rollback touches that LP's alone. An
//! undone entry stays in place until it reaches the front.

use super::ring::Ring;
use crate::Time;
use crate::queue::SlotId;
use crate::shard::{Change, Fate, Ledger, Seat};

/// How the state from before an event can be had again.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Saved {
    /// The event did not touch it.
    #[default]
    Nothing,
    Copy,
    /// A copy that later events of the LP are replayed from.
    Snapshot,
    Replay,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Entry {
    pub time: Time,
    pub before: Ledger,
    /// The number of the same LP's previous entry.
    pub previous: u64,
    pub slot: SlotId,
    pub seat: Seat,
    /// Where this event's deeds begin, and where its copy of the state is or would be.
    pub first_deed: u32,
    pub copy: u32,
    /// The memory that its saved state and its sends own, beyond the entry itself.
    pub heap_bytes: u32,
    pub saved: Saved,
    pub fate: Fate,
    pub undone: bool,
}

/// The identity of a sent event, which is apart from its key: after a rollback an LP may send
/// another event under the same key.
#[derive(Clone, Copy)]
pub(super) struct Sent {
    pub worker: u32,
    /// Its slot if it stayed on this worker, and else the low bits of its number among those sent
    /// to that one.
    pub number: u32,
}

/// Something that an event did outside its LP's state.
#[derive(Clone, Copy)]
pub(super) enum Deed {
    Sent(Sent),
    /// The fingerprint of the remote send that comes next, for lazy cancellation.
    Fingerprint(u64),
    Changed(Change),
    Noted(u64),
}

impl Default for Deed {
    fn default() -> Self {
        Self::Noted(0)
    }
}

pub(super) struct Log {
    pub entries: Ring<Entry>,
    pub deeds: Ring<Deed>,
    pub heap_bytes: u64,
}

impl Log {
    pub fn new() -> Self {
        Self { entries: Ring::new(), deeds: Ring::new(), heap_bytes: 0 }
    }

    /// Where the deeds of the entry `number` begin, or those of the next one to come.
    pub fn first_deed(&self, number: u64) -> u32 {
        self.entries.get(number).map_or(self.deeds.end() as u32, |entry| entry.first_deed)
    }
}
