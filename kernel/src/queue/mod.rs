//! One worker's events, and the order in which the pending ones run.
//!
//! It is a calendar queue (Brown 1988): time is divided into *days*, and only today's events are
//! kept sorted.
//!
//! An event keeps its slot from its arrival until it is released, through any number of runs and
//! rollbacks, so a slot is the identity by which it is cancelled.

mod calendar;
mod entry;
mod front;
mod tuning;

use crate::api::{EventBody, Key, KeyedEvent};
use crate::prefetch::prefetch;
use crate::{LpId, Process};
use calendar::Calendar;
use entry::Entry;
use front::Front;
use tuning::Tuning;

pub(crate) type SlotId = u32;

/// How many events ahead a slot is prefetched, and how many ahead its LP is. The LP comes later
/// because its id is read from the slot.
const SLOTS_AHEAD: usize = 6;
const LPS_AHEAD: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum SlotStatus {
    Pending,
    /// Pending again after a rollback.
    Undone,
    /// It has run, or its slot is free.
    Done,
    /// It stays in the calendar, and is dropped when its turn comes.
    Cancelled,
}

pub(crate) struct Slot<P: Process> {
    pub key: Key,
    pub body: EventBody<P>,
    pub status: SlotStatus,
    /// Roughly the body's heap memory. Measuring that walks the body, so it is done only once.
    pub heap_bytes: u32,
}

impl<P: Process> Slot<P> {
    fn is_pending(&self) -> bool {
        matches!(self.status, SlotStatus::Pending | SlotStatus::Undone)
    }
}

pub(crate) struct Queue<P: Process> {
    slots: Vec<Slot<P>>,
    free: Vec<SlotId>,
    /// How many events the front and the calendar hold.
    linked: usize,
    cancelled: usize,
    heap_bytes: u64,
    /// Events of the calendar's present day or before, in full order.
    front: Front,
    calendar: Calendar,
    tuning: Tuning,
}

impl<P: Process> std::ops::Index<SlotId> for Queue<P> {
    type Output = Slot<P>;

    #[inline]
    fn index(&self, id: SlotId) -> &Slot<P> {
        &self.slots[id as usize]
    }
}

impl<P: Process> Queue<P> {
    pub fn new() -> Self {
        Self {
            slots: Vec::new(),
            free: Vec::new(),
            linked: 0,
            cancelled: 0,
            heap_bytes: 0,
            front: Front::default(),
            calendar: Calendar::new(tuning::UNTUNED, crate::Time::ZERO),
            tuning: Tuning::new(),
        }
    }

    #[inline(always)]
    pub fn insert(&mut self, event: KeyedEvent<P>) -> SlotId {
        let heap_bytes = event.body.heap_bytes_u32();
        self.insert_measured(event, heap_bytes)
    }

    /// As [`insert`](Self::insert), for an event whose heap memory is known.
    #[inline(always)]
    pub fn insert_measured(
        &mut self,
        KeyedEvent { key, body }: KeyedEvent<P>,
        heap_bytes: u32,
    ) -> SlotId {
        self.heap_bytes += u64::from(heap_bytes);
        let id = self.free.pop().unwrap_or_else(|| self.grow());
        let slot = Slot { key, body, status: SlotStatus::Pending, heap_bytes };
        // A free slot owns nothing, so it need not be dropped. Dropping would read it, which is
        // often a cache miss.
        std::mem::forget(std::mem::replace(&mut self.slots[id as usize], slot));
        self.link(Entry::new(id, &key));
        id
    }

    #[cold]
    fn grow(&mut self) -> SlotId {
        assert!(self.slots.len() < SlotId::MAX as usize, "more than 2^32 events on one worker");
        self.slots.push(Slot {
            key: Key::NEVER,
            body: EventBody::Start,
            status: SlotStatus::Done,
            heap_bytes: 0,
        });
        (self.slots.len() - 1) as SlotId
    }

    /// The earliest pending event.
    #[inline(always)]
    pub fn peek(&mut self) -> Option<SlotId> {
        loop {
            let Some(id) = self.front.peek(&|id| self.slots[id as usize].key) else {
                self.open_next_day()?;
                continue;
            };
            if self[id].status != SlotStatus::Cancelled {
                return Some(id);
            }
            self.front.pop(id);
            (self.linked, self.cancelled) = (self.linked - 1, self.cancelled - 1);
            self.release(id);
        }
    }

    #[inline(never)]
    fn open_next_day(&mut self) -> Option<()> {
        self.front.refill(&mut self.calendar, &|id| self.slots[id as usize].key)?;
        (0..SLOTS_AHEAD)
            .map_while(|others| self.front.upcoming(others))
            .for_each(|id| prefetch(&self[id]));
        Some(())
    }

    /// Prefetches an event that will soon run, and returns the LP of another, for the caller to
    /// prefetch.
    #[inline(always)]
    pub fn look_ahead(&self) -> Option<LpId> {
        if let Some(id) = self.front.upcoming(SLOTS_AHEAD - 1) {
            prefetch(&self[id]);
        }
        self.front.upcoming(LPS_AHEAD).map(|id| self[id].key.receiver)
    }

    /// Whether another event may have the time of the one that [`peek`](Self::peek) just returned.
    #[inline(always)]
    pub fn may_tie(&self) -> bool {
        self.front.may_tie()
    }

    /// The key of the earliest pending event.
    pub fn least_key(&mut self) -> Key {
        self.peek().map_or(Key::NEVER, |id| self[id].key)
    }

    /// Takes the event that [`peek`](Self::peek) just returned. It keeps its slot.
    #[inline(always)]
    pub fn take(&mut self, id: SlotId) {
        self.front.pop(id);
        self.linked -= 1;
        let slot = &mut self.slots[id as usize];
        slot.status = SlotStatus::Done;
        if self.tuning.count(slot.key.time) {
            self.retune();
        }
    }

    /// Makes a taken event pending again.
    pub fn put_back(&mut self, id: SlotId) {
        self.slots[id as usize].status = SlotStatus::Undone;
        self.link(Entry::new(id, &self[id].key));
    }

    pub fn cancel(&mut self, id: SlotId) {
        assert!(self[id].is_pending(), "only a pending event can be cancelled");
        self.clear_slot(id, SlotStatus::Cancelled);
        self.cancelled += 1;
    }

    /// Frees the slot of a taken event.
    #[inline(always)]
    pub fn release(&mut self, id: SlotId) {
        self.clear_slot(id, SlotStatus::Done);
        self.free.push(id);
    }

    /// As [`release`](Self::release), but returns the event's body.
    #[inline(always)]
    pub fn release_body(&mut self, id: SlotId) -> EventBody<P> {
        let body = std::mem::replace(&mut self.slots[id as usize].body, EventBody::Start);
        self.release(id);
        body
    }

    /// As [`release`](Self::release), for an event that a handler got. It need not visit the slot
    /// if such events own nothing.
    #[inline(always)]
    pub fn release_handled(&mut self, id: SlotId) {
        if std::mem::needs_drop::<P::Event>() { self.release(id) } else { self.free.push(id) }
    }

    /// The pending events, in no order.
    pub fn pending(&self) -> impl Iterator<Item = &Slot<P>> {
        self.slots.iter().filter(|slot| slot.is_pending())
    }

    pub fn into_pending(self) -> impl Iterator<Item = KeyedEvent<P>> {
        self.slots
            .into_iter()
            .filter(Slot::is_pending)
            .map(|Slot { key, body, .. }| KeyedEvent { key, body })
    }

    /// Roughly the memory of the events that are not cancelled, with their share of the calendar.
    pub fn bytes(&self) -> u64 {
        ((self.slots.len() - self.free.len() - self.cancelled) * (size_of::<Slot<P>>() + 24)) as u64
            + self.heap_bytes
    }

    #[inline(always)]
    fn clear_slot(&mut self, id: SlotId, status: SlotStatus) {
        let slot = &mut self.slots[id as usize];
        slot.status = status;
        slot.body = EventBody::Start;
        self.heap_bytes -= u64::from(std::mem::take(&mut slot.heap_bytes));
    }

    #[inline(always)]
    fn link(&mut self, entry: Entry) {
        self.linked += 1;
        if !self.calendar.link(entry) {
            self.tuning.count_late();
            self.front.insert(entry, &|id| self.slots[id as usize].key);
        }
    }

    /// Rebuilds the calendar if another shape suits the recent events better, or if cancelled
    /// events of the far future have piled up.
    #[cold]
    fn retune(&mut self) {
        let now = self.tuning.latest();
        let better = self.tuning.retune(&self.calendar, self.linked, self.slots.len());
        let cluttered = self.cancelled > self.linked / 2;
        let Some(shape) = better.or(cluttered.then(|| self.calendar.shape())) else { return };
        self.calendar = Calendar::new(shape, now);
        self.front = Front::default();
        (self.linked, self.cancelled) = (0, 0);
        for id in 0..self.slots.len() as SlotId {
            match self[id].status {
                SlotStatus::Pending | SlotStatus::Undone => {
                    self.link(Entry::new(id, &self[id].key))
                }
                SlotStatus::Cancelled => self.release(id),
                SlotStatus::Done => {}
            }
        }
    }
}

#[cfg(test)]
mod tests;
