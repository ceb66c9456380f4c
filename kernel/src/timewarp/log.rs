//! The worker's record of its uncommitted events, in the order in which they ran.
//!
//! Each entry links to the same LP's previous one, so a rollback touches that LP's alone. An
//! undone entry stays in place until it reaches the front.

use crate::queue::SlotId;
use crate::shard::{Change, Fate, Ledger, Seat};
use std::collections::VecDeque;

/// A queue whose items keep their numbers as the front is taken away.
pub(super) struct Ring<T> {
    items: VecDeque<T>,
    /// The number of the front item. It starts at 1, so that 0 can stand for none.
    start: u64,
}

impl<T> Ring<T> {
    pub fn new() -> Self {
        Self { items: VecDeque::new(), start: 1 }
    }

    #[inline(always)]
    pub fn start(&self) -> u64 {
        self.start
    }

    /// The number that the next item will get.
    #[inline(always)]
    pub fn end(&self) -> u64 {
        self.start + self.items.len() as u64
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.items.len()
    }

    #[inline(always)]
    pub fn push(&mut self, item: T) {
        self.items.push_back(item);
    }

    #[inline(always)]
    pub fn get(&self, number: u64) -> Option<&T> {
        self.items.get(number.wrapping_sub(self.start) as usize)
    }

    /// The item whose number ends in the bits `low`, which must still be here.
    pub fn at(&mut self, low: u32) -> &mut T {
        &mut self.items[low.wrapping_sub(self.start as u32) as usize]
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.items.iter()
    }

    pub fn discard(&mut self, count: usize) {
        self.items.drain(..count);
        self.start += count as u64;
    }

    /// Discards the items before the one whose number ends in `low`.
    pub fn discard_before(&mut self, low: u32) {
        self.discard(low.wrapping_sub(self.start as u32) as usize);
    }
}

/// How the state from before an event can be had again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Saved {
    /// The event did not touch it.
    Nothing,
    Copy,
    /// A copy that later events of the LP are replayed from.
    Snapshot,
    Replay,
}

#[derive(Clone, Copy)]
pub(super) struct Entry {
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
pub(super) enum Sent {
    Local(SlotId),
    /// The event's number among those sent to that worker.
    Remote {
        worker: u16,
        serial: u64,
    },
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
