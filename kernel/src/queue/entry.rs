//! What the queue sorts: the *head* of an event's key, which is its first 96 bits, and its slot.
//!
//! Nothing here depends on the model's types, so it is compiled only once.

use super::SlotId;
use crate::api::Key;
use std::cmp::Reverse;

/// Finds the whole key of an event, for when two heads are equal.
pub(super) type KeyOf<'a> = &'a dyn Fn(SlotId) -> Key;

/// Up to this many entries, insertion sort is the fastest.
const FEW: usize = 12;

/// Its derived order compares heads and then slots. Use [`is_before`](Self::is_before) for the
/// order of events.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Entry {
    pub time: u64,
    /// The rest of the head, and then the slot. They share a word so that an entry is passed in two
    /// registers.
    rest: u64,
}

impl Entry {
    #[inline(always)]
    pub fn new(id: SlotId, key: &Key) -> Self {
        // A phase or depth that does not fit its bits sets them and all lower bits. Such heads are
        // then equal, and the whole keys decide.
        let (phase, depth) = (u32::from(key.stage.phase().0), key.stage.depth());
        let tie = match (phase, depth) {
            (15.., _) => u32::MAX,
            (_, 63..) => phase << 28 | ((1 << 28) - 1),
            _ => phase << 28 | depth << 22 | (key.rank >> 42) as u32,
        };
        Self { time: key.time.ticks(), rest: u64::from(tie) << 32 }.of(id)
    }

    #[inline(always)]
    pub fn id(&self) -> SlotId {
        self.rest as SlotId
    }

    /// The same head, of another slot.
    #[inline(always)]
    pub fn of(self, id: SlotId) -> Self {
        Self { rest: self.rest >> 32 << 32 | u64::from(id), ..self }
    }

    #[inline(always)]
    pub fn is_before(&self, other: &Self, key_of: KeyOf) -> bool {
        match () {
            () if self.time != other.time => self.time < other.time,
            () if self.head() != other.head() => self.rest < other.rest,
            () => key_of(self.id()) < key_of(other.id()),
        }
    }

    fn head(&self) -> (u64, u32) {
        (self.time, (self.rest >> 32) as u32)
    }
}

/// Sorts entries so that the earliest is last, and keeps its buffers for the next time.
#[derive(Default)]
pub(super) struct Sorter {
    starts: Vec<u32>,
    spare: Vec<Entry>,
    keys: Vec<(Key, SlotId)>,
}

impl Sorter {
    pub fn sort(&mut self, entries: &mut Vec<Entry>, key_of: KeyOf) {
        if entries.len() > FEW && !self.bin_by_time(entries) {
            return self.sort_by_comparing(entries, key_of);
        }
        for next in 1..entries.len() {
            let (entry, mut place) = (entries[next], next);
            while place > 0 && entries[place - 1].is_before(&entry, key_of) {
                entries[place] = entries[place - 1];
                place -= 1;
            }
            entries[place] = entry;
        }
    }

    /// Nearly sorts the entries by a counting sort on their times, which has no branches for the
    /// processor to mispredict. If their times are too clustered for that, it changes nothing and
    /// returns `false`.
    fn bin_by_time(&mut self, entries: &mut Vec<Entry>) -> bool {
        let widen = |(first, last): (u64, u64), entry: &Entry| {
            (first.min(entry.time), last.max(entry.time))
        };
        let (first, last) = entries.iter().fold((u64::MAX, 0), widen);
        if last - first < entries.len() as u64 {
            return false;
        }
        let shift = (last - first).ilog2().saturating_sub(entries.len().ilog2() + 1);
        let bin = |entry: &Entry| ((last - entry.time) >> shift) as usize;
        self.starts.clear();
        self.starts.resize(((last - first) >> shift) as usize + 1, 0);
        let starts = &mut self.starts[..];
        entries.iter().for_each(|entry| starts[bin(entry)] += 1);
        let (mut start, mut fullest) = (0, 0);
        for count in starts.iter_mut() {
            fullest |= *count;
            start += std::mem::replace(count, start);
        }
        if fullest as usize > 2 * FEW {
            return false;
        }
        self.spare.resize(entries.len(), Entry::default());
        let spare = &mut self.spare[..];
        for entry in entries.iter() {
            let start = &mut starts[bin(entry)];
            spare[*start as usize] = *entry;
            *start += 1;
        }
        std::mem::swap(entries, &mut self.spare);
        true
    }

    fn sort_by_comparing(&mut self, entries: &mut [Entry], key_of: KeyOf) {
        entries.sort_unstable_by_key(|entry| Reverse(entry.head()));
        for tied in entries.chunk_by_mut(|a, b| a.head() == b.head()).filter(|tied| tied.len() > 1)
        {
            self.keys.extend(tied.iter().map(|entry| (key_of(entry.id()), entry.id())));
            self.keys.sort_unstable_by_key(|(key, _)| Reverse(*key));
            tied.iter_mut()
                .zip(self.keys.drain(..))
                .for_each(|(entry, (_, id))| *entry = entry.of(id));
        }
    }
}
