//! The events of later days, unsorted: a ring of linked lists, and a heap for those beyond it.
//!
//! The ring holds the days after today, for less than one turn, so a list is of one day only.

use super::{Front, NO_SLOT, Slot, SlotId};
use crate::{Process, Time};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Shape {
    /// A day has 2 to this power ticks.
    pub day_bits: u32,
    /// The ring's length: a power of two, and at least 64.
    pub days: usize,
}

pub(super) struct Calendar {
    day_bits: u32,
    today: u64,
    heads: Vec<SlotId>,
    /// A bit for each list that is not empty.
    occupied: Vec<u64>,
    in_ring: usize,
    distant: BinaryHeap<Reverse<(u64, SlotId)>>,
}

impl Calendar {
    pub fn new(shape: Shape, now: Time) -> Self {
        Self {
            day_bits: shape.day_bits,
            today: now.ticks() >> shape.day_bits,
            heads: vec![NO_SLOT; shape.days],
            occupied: vec![0; shape.days / 64],
            in_ring: 0,
            distant: BinaryHeap::new(),
        }
    }

    pub fn shape(&self) -> Shape {
        Shape { day_bits: self.day_bits, days: self.heads.len() }
    }

    pub fn days_past(&self, time: Time) -> u64 {
        self.today.saturating_sub(time.ticks() >> self.day_bits)
    }

    /// Takes the event, unless it is of today or before.
    #[inline(always)]
    pub fn link<P: Process>(&mut self, id: SlotId, slot: &mut Slot<P>) -> bool {
        let day = slot.key.time.ticks() >> self.day_bits;
        if day <= self.today {
            return false;
        }
        if day - self.today < self.heads.len() as u64 {
            let list = self.list_of(day);
            slot.next = std::mem::replace(&mut self.heads[list], id);
            self.occupied[list / 64] |= 1 << (list % 64);
            self.in_ring += 1;
        } else {
            self.link_distant(day, id);
        }
        true
    }

    #[inline(never)]
    fn link_distant(&mut self, day: u64, id: SlotId) {
        self.distant.push(Reverse((day, id)));
    }

    /// Moves the next day that has events into the empty `front`, if there is such a day.
    #[inline]
    pub fn open_next_day<P: Process>(
        &mut self,
        slots: &[Slot<P>],
        front: &mut Front,
    ) -> Option<()> {
        let distant = self.distant.peek().map_or(u64::MAX, |entry| entry.0.0);
        let near = if self.in_ring > 0 { self.next_occupied(distant) } else { u64::MAX };
        let day = Some(near.min(distant)).filter(|&day| day != u64::MAX)?;
        if day == near {
            let list = self.list_of(day);
            self.occupied[list / 64] &= !(1 << (list % 64));
            let mut id = std::mem::replace(&mut self.heads[list], NO_SLOT);
            while let Some(slot) = slots.get(id as usize) {
                front.load(id, &slot.key);
                self.in_ring -= 1;
                id = slot.next;
            }
        }
        while let Some(&Reverse((_, id))) = self.distant.peek().filter(|entry| entry.0.0 == day) {
            self.distant.pop();
            front.load(id, &slots[id as usize].key);
        }
        self.today = day;
        front.sort(slots);
        Some(())
    }

    /// The first day of the ring that has events, or any day after `limit` if none up to it has.
    #[inline]
    fn next_occupied(&self, limit: u64) -> u64 {
        let mut day = self.today + 1;
        while day <= limit {
            let list = self.list_of(day);
            match self.occupied[list / 64] >> (list % 64) {
                0 => day += 64 - list as u64 % 64,
                bits => return day + u64::from(bits.trailing_zeros()),
            }
        }
        day
    }

    #[inline(always)]
    fn list_of(&self, day: u64) -> usize {
        day as usize & (self.heads.len() - 1)
    }
}
