//! One worker's events, and the order in which the pending ones run.
//!
//! An event keeps its slot from its arrival until it is released, through any number of runs and
//! rollbacks, so a slot is the identity by which it is cancelled.

mod calendar;
mod front;
mod tuning;

use crate::Process;
use crate::event::{Body, Envelope};
use crate::order::Key;
use calendar::Calendar;
use front::Front;
use tuning::Tuning;

pub(crate) type SlotId = u32;
const NO_SLOT: SlotId = SlotId::MAX;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Status {
    Pending,
    /// Pending again after a rollback.
    Undone,
    Done,
    /// Still linked, and dropped when its turn comes.
    Cancelled,
    Free,
}

pub(crate) struct Slot<P: Process> {
    pub key: Key,
    pub body: Body<P>,
    pub status: Status,
    /// The next slot of the same day, or the next free one.
    next: SlotId,
}

impl<P: Process> Slot<P> {
    fn is_pending(&self) -> bool {
        matches!(self.status, Status::Pending | Status::Undone)
    }
}

pub(crate) struct Queue<P: Process> {
    slots: Vec<Slot<P>>,
    free: SlotId,
    in_use: usize,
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
            free: NO_SLOT,
            in_use: 0,
            cancelled: 0,
            heap_bytes: 0,
            front: Front::default(),
            calendar: Calendar::new(tuning::UNTUNED, crate::Time::ZERO),
            tuning: Tuning::new(),
        }
    }

    #[inline(always)]
    pub fn insert(&mut self, Envelope { key, body }: Envelope<P>) -> SlotId {
        self.in_use += 1;
        self.heap_bytes += body.heap_bytes();
        let slot = Slot { key, body, status: Status::Pending, next: NO_SLOT };
        let id = match self.slots.get_mut(self.free as usize) {
            Some(vacant) => {
                let next_free = std::mem::replace(vacant, slot).next;
                std::mem::replace(&mut self.free, next_free)
            }
            None => self.grow(slot),
        };
        self.link(id);
        id
    }

    #[cold]
    fn grow(&mut self, slot: Slot<P>) -> SlotId {
        assert!(self.slots.len() < NO_SLOT as usize, "more than 2^32 events on one worker");
        self.slots.push(slot);
        (self.slots.len() - 1) as SlotId
    }

    /// The earliest pending event.
    #[inline(always)]
    pub fn peek(&mut self) -> Option<SlotId> {
        loop {
            let Some(id) = self.front.peek(&self.slots) else {
                self.calendar.open_next_day(&self.slots, &mut self.front)?;
                continue;
            };
            if self[id].status != Status::Cancelled {
                return Some(id);
            }
            self.front.pop(id);
            self.cancelled -= 1;
            self.release(id);
        }
    }

    /// The key of the earliest pending event.
    pub fn floor(&mut self) -> Key {
        self.peek().map_or(Key::NEVER, |id| self[id].key)
    }

    /// Takes the event that [`peek`](Self::peek) just returned. It keeps its slot.
    #[inline(always)]
    pub fn take(&mut self, id: SlotId) {
        self.front.pop(id);
        let slot = &mut self.slots[id as usize];
        slot.status = Status::Done;
        if self.tuning.count(slot.key.time) {
            self.review();
        }
    }

    /// Makes a taken event pending again.
    pub fn put_back(&mut self, id: SlotId) {
        self.slots[id as usize].status = Status::Undone;
        self.link(id);
    }

    pub fn cancel(&mut self, id: SlotId) {
        assert!(self[id].is_pending(), "only a pending event can be cancelled");
        self.set_aside(id, Status::Cancelled);
        self.cancelled += 1;
    }

    /// Frees the slot of a taken event.
    #[inline(always)]
    pub fn release(&mut self, id: SlotId) {
        self.set_aside(id, Status::Free);
        self.slots[id as usize].next = std::mem::replace(&mut self.free, id);
        self.in_use -= 1;
    }

    /// The pending events, in no order.
    pub fn pending(&self) -> impl Iterator<Item = &Slot<P>> {
        self.slots.iter().filter(|slot| slot.is_pending())
    }

    pub fn into_pending(self) -> impl Iterator<Item = Envelope<P>> {
        self.slots
            .into_iter()
            .filter(Slot::is_pending)
            .map(|Slot { key, body, .. }| Envelope { key, body })
    }

    /// Roughly the memory of the events that are not cancelled, with their share of the calendar.
    pub fn bytes(&self) -> u64 {
        ((self.in_use - self.cancelled) * (size_of::<Slot<P>>() + 24)) as u64 + self.heap_bytes
    }

    #[inline(always)]
    fn set_aside(&mut self, id: SlotId, status: Status) {
        let slot = &mut self.slots[id as usize];
        slot.status = status;
        let bytes = std::mem::replace(&mut slot.body, Body::Start).heap_bytes();
        self.heap_bytes = self.heap_bytes.saturating_sub(bytes);
    }

    #[inline(always)]
    fn link(&mut self, id: SlotId) {
        if !self.calendar.link(id, &mut self.slots[id as usize]) {
            self.tuning.count_late();
            self.front.insert(id, &self.slots);
        }
    }

    /// Rebuilds the calendar if another shape suits the recent events better, or if cancelled
    /// events of the far future have piled up.
    #[cold]
    fn review(&mut self) {
        let now = self.tuning.latest();
        let better = self.tuning.review(&self.calendar, self.in_use, self.slots.len());
        let cluttered = self.cancelled > self.in_use / 2;
        let Some(shape) = better.or(cluttered.then(|| self.calendar.shape())) else { return };
        self.calendar = Calendar::new(shape, now);
        self.front = Front::default();
        self.cancelled = 0;
        for id in 0..self.slots.len() as SlotId {
            match self[id].status {
                Status::Pending | Status::Undone => self.link(id),
                Status::Cancelled => self.release(id),
                Status::Done | Status::Free => {}
            }
        }
    }
}

#[cfg(test)]
mod tests;
