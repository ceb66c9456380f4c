//! The events that are about to run, in full order.
//!
//! Usually these are one day's events, in one sorted vector. When a whole population shares an
//! instant, inserting into that vector would be slow. New events then wait unsorted until one of
//! them is due, and are sorted in or put in a heap. So every operation takes O(log n), amortised.

use super::SlotId;
use super::calendar::Calendar;
use super::entry::{Entry, KeyOf, Sorter};
use crate::api::Key;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Shifting up to this many entries of a sorted vector beats any other structure.
const SHORT: usize = 192;

#[derive(Default)]
pub(super) struct Front {
    /// The earliest is last.
    sorted: Vec<Entry>,
    sorter: Sorter,
    waiting: Vec<Entry>,
    earliest_waiting: Option<Entry>,
    heap: BinaryHeap<Reverse<(Key, SlotId)>>,
    /// Whether `waiting` or `heap` may hold anything.
    crowded: bool,
}

impl Front {
    /// Fills an empty front with the calendar's next day, if it has one.
    pub fn refill(&mut self, calendar: &mut Calendar, key_of: KeyOf) -> Option<()> {
        calendar.open_next_day(&mut self.sorted)?;
        self.sorter.sort(&mut self.sorted, key_of);
        Some(())
    }

    pub fn insert(&mut self, entry: Entry, key_of: KeyOf) {
        let is_before = |other: &Entry| entry.is_before(other, key_of);
        let first = self.sorted.len().saturating_sub(SHORT);
        if first == 0 || is_before(&self.sorted[first - 1]) {
            self.sorted.insert(first + self.sorted[first..].partition_point(is_before), entry);
        } else {
            self.earliest_waiting =
                self.earliest_waiting.filter(|old| !is_before(old)).or(Some(entry));
            self.waiting.push(entry);
            self.crowded = true;
        }
    }

    #[inline(always)]
    pub fn peek(&mut self, key_of: KeyOf) -> Option<SlotId> {
        if self.crowded { self.peek_crowded(key_of) } else { self.upcoming(0) }
    }

    /// The event that will most likely run after `others` more.
    #[inline(always)]
    pub fn upcoming(&self, others: usize) -> Option<SlotId> {
        self.sorted.get(self.sorted.len().wrapping_sub(others + 1)).map(Entry::id)
    }

    /// Whether the two earliest events may have one time.
    #[inline(always)]
    pub fn may_tie(&self) -> bool {
        self.crowded || matches!(&self.sorted[..], [.., second, first] if first.time == second.time)
    }

    /// Removes the event that [`peek`](Self::peek) just returned.
    #[inline(always)]
    pub fn pop(&mut self, id: SlotId) {
        if self.sorted.pop_if(|last| last.id() == id).is_none() {
            self.pop_heap();
        }
    }

    fn pop_heap(&mut self) {
        self.heap.pop();
    }

    fn peek_crowded(&mut self, key_of: KeyOf) -> Option<SlotId> {
        loop {
            let heaped = self.heap.peek().map(|Reverse((key, id))| Entry::new(*id, key));
            let earliest = match (self.sorted.last(), heaped) {
                (Some(sorted), Some(heaped)) if heaped.is_before(sorted, key_of) => Some(heaped),
                (sorted, heaped) => sorted.copied().or(heaped),
            };
            let overtakes =
                |waiting: &mut Entry| earliest.is_none_or(|it| waiting.is_before(&it, key_of));
            if self.earliest_waiting.take_if(overtakes).is_none() {
                self.crowded = !(self.waiting.is_empty() && self.heap.is_empty());
                return earliest.map(|entry| entry.id());
            }
            if self.waiting.len() * 2 >= self.sorted.len() {
                self.sorted.append(&mut self.waiting);
                self.sorter.sort(&mut self.sorted, key_of);
            } else {
                self.heap
                    .extend(self.waiting.drain(..).map(|it| Reverse((key_of(it.id()), it.id()))));
            }
        }
    }
}
