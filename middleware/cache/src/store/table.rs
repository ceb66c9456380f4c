//! A bounded table of entries, which evicts by time saved per byte.
//!
//! The policy follows W-TinyLFU (Einziger, Friedman and Manes), with an entry's worth taken as its
//! hits times the time that one saves, over its size. A new entry is *young* while it passes through
//! a window that holds a quarter of the table. On leaving, it must be worth more than the least of a
//! sample of the old entries, or it is evicted itself. An input that came only once is worth little,
//! so a flood of them displaces only others like it. Each newcomer that does recur halves some old
//! entry's worth, so nothing unused stays for ever.

use std::collections::VecDeque;
use std::sync::Arc;

use hashbrown::HashTable;

use super::{Entry, Identity};
use crate::random::Random;

/// The uses credited to an entry that has not been hit.
const UNPROVEN: f32 = 0.05;
const MOST_USES: f32 = 64.0;
/// A recursive block needs its last few results, however small the table.
const LEAST_YOUNG: usize = 4;
const SAMPLE: usize = 6;
/// The most entries with one key, which differ in what they read of tracked inputs.
const VERSIONS: usize = 16;

#[derive(Clone)]
struct Slot {
    entry: Arc<Entry>,
    /// Nanoseconds saved per byte by one hit.
    density: f32,
    uses: f32,
    serial: u32,
    is_young: bool,
}

impl Slot {
    fn hash(&self) -> u64 {
        self.entry.identity.hash
    }

    #[inline(always)]
    fn count_use(&mut self) {
        if self.uses < MOST_USES {
            self.uses += 1.0;
        }
    }

    fn worth(&self) -> f32 {
        self.density * self.uses
    }
}

#[derive(Default)]
pub(crate) struct Table {
    slots: HashTable<Slot>,
    /// The hash and serial of the young entries, oldest first, and of some that have since gone.
    window: VecDeque<(u64, u32)>,
    /// 16 bits of the hash of each recently evicted key, so that one that comes back is known to
    /// recur. ARC (Megiddo and Modha) calls such records ghosts.
    ghosts: Vec<u16>,
    bytes: usize,
    young_bytes: usize,
    limit: usize,
    serial: u32,
    random: Random,
}

impl Table {
    /// Finds an entry, and counts a use of it.
    #[inline(always)]
    pub fn find(&mut self, hash: u64, has_key: impl Fn(&Identity) -> bool) -> Option<&Arc<Entry>> {
        let slot = self.slots.find_mut(hash, move |slot| has_key(&slot.entry.identity))?;
        slot.count_use();
        Some(&slot.entry)
    }

    /// As [`find`](Self::find), among the versions of one key. The result is good for
    /// [`get`](Self::get) until the table next changes.
    ///
    /// The valid version is moved in front of the others, since it is likely to stay valid.
    #[inline]
    pub fn find_version(
        &mut self,
        hash: u64,
        has_key: impl Fn(&Identity) -> bool,
        is_valid: impl Fn(&Identity) -> bool,
    ) -> Option<usize> {
        let mut first = None;
        let mut bucket = self.slots.iter_hash_buckets(hash).find(|&bucket| {
            let identity = self.get(bucket).map(|entry| &entry.identity);
            identity.filter(|identity| has_key(identity)).is_some_and(|identity| {
                first.get_or_insert(bucket);
                is_valid(identity)
            })
        })?;
        if let Some(first) = first.filter(|&first| first != bucket) {
            self.swap(first, bucket);
            bucket = first;
        }
        self.slots.get_bucket_mut(bucket)?.count_use();
        Some(bucket)
    }

    /// Exchanges two slots that have the same hash.
    #[cold]
    fn swap(&mut self, one: usize, other: usize) -> Option<()> {
        let copy = self.slots.get_bucket(one)?.clone();
        let replaced = std::mem::replace(self.slots.get_bucket_mut(other)?, copy);
        *self.slots.get_bucket_mut(one)? = replaced;
        Some(())
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Removes this very entry, if the table has it.
    pub fn remove_entry(&mut self, entry: &Arc<Entry>) {
        let is_it = |slot: &Slot| Arc::ptr_eq(&slot.entry, entry);
        if let Some(bucket) = self.slots.find_bucket_index(entry.identity.hash, is_it) {
            self.remove(bucket);
        }
    }

    #[inline]
    pub fn get(&self, bucket: usize) -> Option<&Arc<Entry>> {
        self.slots.get_bucket(bucket).map(|slot| &slot.entry)
    }

    pub fn entries(&self) -> impl Iterator<Item = &Arc<Entry>> {
        self.slots.iter().map(|slot| &slot.entry)
    }

    pub fn set_limit(&mut self, limit: usize) {
        let shrinks = limit < self.limit;
        self.limit = limit;
        if shrinks {
            self.make_room(0);
            self.slots.shrink_to_fit(Slot::hash);
            self.window.shrink_to_fit();
            self.ghosts = Vec::new();
        }
    }

    /// Prepares for this many entries, or for as many as could fit.
    pub fn reserve(&mut self, entries: usize) {
        let entries = entries.min(self.limit / 1024);
        self.slots.reserve(entries.saturating_sub(self.slots.len()), Slot::hash);
    }

    /// Evicts until `bytes` more fit, unless they never could.
    pub fn make_room(&mut self, bytes: usize) -> bool {
        let Some(most) = self.limit.checked_sub(bytes) else { return false };
        while self.bytes > most && self.evict_for(bytes) {}
        true
    }

    /// Adds an entry if it can fit, in place of any that answers the same calls.
    pub fn insert(&mut self, entry: &Arc<Entry>) {
        let (hash, bytes) = (entry.identity.hash, entry.charge.bytes);
        if let Some(bucket) = self.superseded_by(entry) {
            self.remove(bucket);
        }
        if !self.make_room(bytes) {
            return;
        }
        let recurs = self.ghost(hash).is_some_and(|(ghost, trace)| *ghost == trace);
        let uses = if recurs { 1.0 } else { UNPROVEN };
        self.serial = self.serial.wrapping_add(1);
        let (density, serial) = ((entry.cost() + 1.0) / bytes as f32, self.serial);
        let slot = Slot { entry: Arc::clone(entry), density, uses, serial, is_young: true };
        self.slots.insert_unique(hash, slot, Slot::hash);
        self.window.push_back((hash, serial));
        self.bytes += bytes;
        self.young_bytes += bytes;
        while self.window_overflows(0) || self.window.len() > self.slots.len() + LEAST_YOUNG {
            self.age_one();
        }
    }

    /// Evicts one entry, if there is any.
    pub fn evict(&mut self) -> bool {
        self.evict_for(self.limit / 64)
    }

    fn evict_for(&mut self, incoming: usize) -> bool {
        let least = self.old_ones().take(SAMPLE).min_by(|a, b| a.1.total_cmp(&b.1));
        let old = least.map(|(bucket, _)| bucket);
        let young =
            if old.is_none() || self.window_overflows(incoming) { self.age_one() } else { None };
        let victim = match (young, old) {
            (Some(young), Some(old)) => self.contest(young, old),
            _ => young.or(old),
        };
        let Some(hash) = victim.and_then(|bucket| self.remove(bucket)) else { return false };
        // Large entries can replace many small ones, whose slots no charge then covers.
        if self.slots.capacity() > 64 + 4 * self.slots.len() {
            self.slots.shrink_to(2 * self.slots.len(), Slot::hash);
            self.window.shrink_to(2 * self.window.len());
        }
        if self.ghosts.is_empty() {
            self.ghosts = vec![0; (self.limit / 128).min(1 << 20)];
        }
        if let Some((ghost, trace)) = self.ghost(hash) {
            *ghost = trace;
        }
        true
    }

    /// Which of the two to evict.
    fn contest(&mut self, young: usize, old: usize) -> Option<usize> {
        let (challenger, holder) = (self.slots.get_bucket(young)?, self.slots.get_bucket(old)?);
        let loser = if challenger.worth() > holder.worth() { old } else { young };
        if challenger.uses >= 1.0 {
            let any = self.old_ones().next()?.0;
            self.slots.get_bucket_mut(any)?.uses /= 2.0;
        }
        Some(loser)
    }

    fn window_overflows(&self, incoming: usize) -> bool {
        self.young_bytes + incoming > self.limit / 4
            && self.window.len() + usize::from(incoming > 0) > LEAST_YOUNG
    }

    /// Makes the oldest young entry old, and returns it.
    fn age_one(&mut self) -> Option<usize> {
        while let Some((hash, serial)) = self.window.pop_front() {
            let is_it = |slot: &Slot| slot.is_young && slot.serial == serial;
            let Some(bucket) = self.slots.find_bucket_index(hash, is_it) else { continue };
            let slot = self.slots.get_bucket_mut(bucket)?;
            slot.is_young = false;
            self.young_bytes -= slot.entry.charge.bytes;
            return Some(bucket);
        }
        None
    }

    /// The old entries and their worth, from a random place on.
    fn old_ones(&mut self) -> impl Iterator<Item = (usize, f32)> {
        let buckets = if self.bytes == self.young_bytes { 0 } else { self.slots.num_buckets() };
        let start = self.random.below(buckets);
        (start..buckets).chain(0..start).filter_map(|bucket| {
            let slot = self.slots.get_bucket(bucket)?;
            (!slot.is_young).then(|| (bucket, slot.worth()))
        })
    }

    /// The entry that answers the same calls, or else the oldest of too many versions.
    fn superseded_by(&self, new: &Entry) -> Option<usize> {
        let (mut versions, mut oldest) = (0, None);
        for bucket in self.slots.iter_hash_buckets(new.identity.hash) {
            let slot = self.slots.get_bucket(bucket)?;
            if slot.entry.identity.key == new.identity.key {
                if slot.entry.identity.reads == new.identity.reads {
                    return Some(bucket);
                }
                versions += 1;
                oldest = oldest.max(Some((self.serial.wrapping_sub(slot.serial), bucket)));
            }
        }
        oldest.filter(|_| versions >= VERSIONS).map(|(_, bucket)| bucket)
    }

    /// Returns the removed entry's hash.
    fn remove(&mut self, bucket: usize) -> Option<u64> {
        let (slot, _) = self.slots.get_bucket_entry(bucket).ok()?.remove();
        self.bytes -= slot.entry.charge.bytes;
        if slot.is_young {
            self.young_bytes -= slot.entry.charge.bytes;
        }
        Some(slot.hash())
    }

    /// The place for this hash's trace, and the trace, which is never zero.
    fn ghost(&mut self, hash: u64) -> Option<(&mut u16, u16)> {
        let place = (hash >> 16).checked_rem(self.ghosts.len() as u64)?;
        Some((&mut self.ghosts[place as usize], (hash as u16).max(1)))
    }
}
