//! The events that are about to run, in full order.
//!
//! Usually these are a handful in one sorted vector. When a whole population shares an instant,
//! newcomers wait unsorted until one of them is due, and are then sorted in or put in a heap, so
//! every operation stays within O(log n), amortised.

use super::{Slot, SlotId};
use crate::Process;
use crate::order::Key;
use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

/// Up to this length, shifting a sorted vector beats any other structure.
const SHORT: usize = 24;

/// The head of a key, which nearly always settles a comparison without a look at the slot.
#[derive(Clone, Copy)]
struct Entry {
    time: u64,
    tie: u32,
    id: SlotId,
}

impl Entry {
    #[inline(always)]
    fn new(id: SlotId, key: &Key) -> Self {
        // A stage that does not fit its bits saturates them and all below, to keep the order.
        let (phase, depth) = (u32::from(key.stage.phase().0), key.stage.depth());
        let tie = match (phase, depth) {
            (15.., _) => u32::MAX,
            (_, 63..) => phase << 28 | ((1 << 28) - 1),
            _ => phase << 28 | depth << 22 | (key.rank >> 42) as u32,
        };
        Self { time: key.time.ticks(), tie, id }
    }

    #[inline(always)]
    fn order<P: Process>(&self, other: &Self, slots: &[Slot<P>]) -> Ordering {
        if self.time != other.time {
            return self.time.cmp(&other.time);
        }
        let key = |entry: &Self| &slots[entry.id as usize].key;
        self.tie.cmp(&other.tie).then_with(|| key(self).cmp(key(other)))
    }
}

/// Sorts the earliest last. It does not show the model's types, so it is compiled only once.
fn sort_long(entries: &mut [Entry], key_of: &dyn Fn(SlotId) -> Key) {
    let head = |entry: &Entry| (entry.time, entry.tie);
    entries.sort_unstable_by_key(|entry| Reverse(head(entry)));
    let mut keys = Vec::new();
    for tied in entries.chunk_by_mut(|a, b| head(a) == head(b)).filter(|tied| tied.len() > 1) {
        keys.extend(tied.iter().map(|entry| (key_of(entry.id), entry.id)));
        keys.sort_unstable_by(|a, b| b.0.cmp(&a.0));
        tied.iter_mut().zip(keys.drain(..)).for_each(|(entry, (_, id))| entry.id = id);
    }
}

#[derive(Default)]
pub(super) struct Front {
    /// The earliest is last.
    sorted: Vec<Entry>,
    waiting: Vec<Entry>,
    earliest_waiting: Option<Key>,
    heap: BinaryHeap<Reverse<(Key, SlotId)>>,
    /// Whether `waiting` or `heap` may hold anything.
    crowded: bool,
}

impl Front {
    /// Adds an event out of order. [`sort`](Self::sort) must follow.
    #[inline(always)]
    pub fn load(&mut self, id: SlotId, key: &Key) {
        self.sorted.push(Entry::new(id, key));
    }

    #[inline]
    pub fn sort<P: Process>(&mut self, slots: &[Slot<P>]) {
        let entries = &mut self.sorted[..];
        if entries.len() > SHORT {
            return sort_long(entries, &|id| slots[id as usize].key);
        }
        for next in 1..entries.len() {
            let (entry, mut place) = (entries[next], next);
            while place > 0 && entries[place - 1].order(&entry, slots).is_lt() {
                entries[place] = entries[place - 1];
                place -= 1;
            }
            entries[place] = entry;
        }
    }

    pub fn insert<P: Process>(&mut self, id: SlotId, slots: &[Slot<P>]) {
        let key = &slots[id as usize].key;
        let entry = Entry::new(id, key);
        if self.sorted.len() < SHORT {
            let later = self.sorted.iter().rposition(|other| entry.order(other, slots).is_lt());
            self.sorted.insert(later.map_or(0, |index| index + 1), entry);
        } else {
            self.waiting.push(entry);
            self.earliest_waiting = Some(self.earliest_waiting.map_or(*key, |old| old.min(*key)));
            self.crowded = true;
        }
    }

    #[inline(always)]
    pub fn peek<P: Process>(&mut self, slots: &[Slot<P>]) -> Option<SlotId> {
        if self.crowded { self.peek_crowded(slots) } else { self.sorted.last().map(|last| last.id) }
    }

    /// Removes the event that [`peek`](Self::peek) just returned.
    #[inline(always)]
    pub fn pop(&mut self, id: SlotId) {
        if self.sorted.pop_if(|last| last.id == id).is_none() {
            self.heap.pop();
        }
    }

    #[inline(never)]
    fn peek_crowded<P: Process>(&mut self, slots: &[Slot<P>]) -> Option<SlotId> {
        let key = |id: SlotId| &slots[id as usize].key;
        loop {
            let candidates = [self.sorted.last().map(|e| e.id), self.heap.peek().map(|e| e.0.1)];
            let earliest = candidates.into_iter().flatten().min_by_key(|&id| key(id));
            let overtaken = |waiting: &mut Key| earliest.is_none_or(|id| *waiting < *key(id));
            if self.earliest_waiting.take_if(overtaken).is_none() {
                self.crowded = !(self.waiting.is_empty() && self.heap.is_empty());
                return earliest;
            }
            if self.waiting.len() * 2 >= self.sorted.len() {
                self.sorted.append(&mut self.waiting);
                self.sort(slots);
            } else {
                self.heap.extend(self.waiting.drain(..).map(|e| Reverse((*key(e.id), e.id))));
            }
        }
    }
}
