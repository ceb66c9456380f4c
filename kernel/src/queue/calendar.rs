//! The events of later days, unsorted: a ring of lists, and a heap for days beyond the ring.
//!
//! The ring never holds more than one turn of days, so each list is of a single day. A list is a
//! chain of chunks, so that filling and reading it touch little memory.

use super::entry::Entry;
use crate::Time;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The number of entries in a chunk. The first is not an event: its `id` is where the list's
/// previous chunk ends.
const CHUNK: usize = 16;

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
    /// For each list, the place in `chunks` after its last entry, or 0.
    tails: Vec<u32>,
    /// A bit for each list that is not empty, and how many those are.
    occupied: Vec<u64>,
    lists: usize,
    chunks: Vec<Entry>,
    vacant: Vec<u32>,
    distant: BinaryHeap<Reverse<Entry>>,
}

impl Calendar {
    pub fn new(shape: Shape, now: Time) -> Self {
        Self {
            day_bits: shape.day_bits,
            today: now.ticks() >> shape.day_bits,
            tails: vec![0; shape.days],
            occupied: vec![0; shape.days / 64],
            lists: 0,
            chunks: Vec::new(),
            vacant: Vec::new(),
            distant: BinaryHeap::new(),
        }
    }

    pub fn shape(&self) -> Shape {
        Shape { day_bits: self.day_bits, days: self.tails.len() }
    }

    pub fn days_past(&self, time: Time) -> u64 {
        self.today.saturating_sub(time.ticks() >> self.day_bits)
    }

    /// Adds the event and returns `true`, unless it is of today or earlier.
    #[inline(always)]
    pub fn link(&mut self, entry: Entry) -> bool {
        let day = entry.time >> self.day_bits;
        if day <= self.today {
            return false;
        }
        if day - self.today < self.tails.len() as u64 {
            let list = self.list_of(day);
            let mut tail = self.tails[list] as usize;
            if tail.is_multiple_of(CHUNK) {
                tail = self.add_chunk(list);
            }
            self.chunks[tail] = entry;
            self.tails[list] = tail as u32 + 1;
        } else {
            self.link_distant(entry);
        }
        true
    }

    /// Adds a chunk to `list`, and returns the place for the chunk's first event.
    fn add_chunk(&mut self, list: usize) -> usize {
        let start = self.vacant.pop().map_or(self.chunks.len(), |start| start as usize);
        if start == self.chunks.len() {
            assert!(start + CHUNK < u32::MAX as usize, "too many events on one worker");
            self.chunks.extend([Entry::default(); CHUNK]);
        }
        self.chunks[start] = Entry::default().of(self.tails[list]);
        self.lists += usize::from(self.tails[list] == 0);
        self.occupied[list / 64] |= 1 << (list % 64);
        start + 1
    }

    fn link_distant(&mut self, entry: Entry) {
        self.distant.push(Reverse(entry));
    }

    /// Moves the next day that has events into `entries`, if there is such a day.
    pub fn open_next_day(&mut self, entries: &mut Vec<Entry>) -> Option<()> {
        let bits = self.day_bits;
        let distant = self.distant.peek().map_or(u64::MAX, |entry| entry.0.time >> bits);
        let near = if self.lists > 0 { self.next_occupied(distant) } else { u64::MAX };
        let day = Some(near.min(distant)).filter(|&day| day != u64::MAX)?;
        if day == near {
            let list = self.list_of(day);
            self.lists -= usize::from(self.tails[list] != 0);
            self.occupied[list / 64] &= !(1 << (list % 64));
            let mut tail = std::mem::take(&mut self.tails[list]) as usize;
            while tail > 0 {
                let start = (tail - 1) / CHUNK * CHUNK;
                entries.extend_from_slice(&self.chunks[start + 1..tail]);
                self.vacant.push(start as u32);
                tail = self.chunks[start].id() as usize;
            }
        }
        while let Some(&Reverse(entry)) =
            self.distant.peek().filter(|entry| entry.0.time >> bits == day)
        {
            self.distant.pop();
            entries.push(entry);
        }
        self.today = day;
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
        day as usize & (self.tails.len() - 1)
    }
}
