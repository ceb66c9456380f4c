//! Finding the entry for the key that a thread has just built, and storing one.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::local::Local;
use crate::stats::Obstacle;
use crate::store::{Entry, Identity, Mask, Masks, Table, Value};
use crate::walk::Key;
use crate::{host, lock};

/// The current value of one of the ambient's facets.
pub(super) type Facets<'a> = &'a dyn Fn(u8) -> u128;

/// Appends the values of the facets in `mask` to a sealed key, and returns the hash of the whole.
pub(super) fn extend(key: &mut Key, mask: Mask, facets: Facets) -> u64 {
    if mask == Mask::default() {
        return key.hash;
    }
    let sealed = key.bytes.len();
    key.bytes.extend([mask.facets, mask.whole.into()]);
    for bit in (0..8).filter(|bit| mask.facets >> bit & 1 == 1) {
        key.bytes.extend_from_slice(&facets(bit).to_le_bytes());
    }
    for tracked in key.tracked.iter().filter(|_| mask.whole) {
        key.bytes.extend_from_slice(&tracked.content.print().to_le_bytes());
    }
    xxh3_64_with_seed(&key.bytes[sealed..], key.hash)
}

/// Tries each set of facets that the block has read, and checks the entries' tracked reads.
fn search(
    table: &mut Table,
    key: &mut Key,
    masks: &Masks,
    hash_mask: u64,
    facets: Facets,
) -> Option<usize> {
    let sealed = key.bytes.len();
    let bucket = masks.find_map(|mask| {
        let hash = extend(key, mask, facets) & hash_mask;
        let found = table.find(hash, |Entry { identity, .. }| {
            key.is(&identity.key)
                && identity.reads.len() == key.tracked.len()
                && key.tracked.iter().zip(&identity.reads).all(|(now, read)| now.agrees_with(read))
        });
        key.bytes.truncate(sealed);
        found
    })?;
    let reads = &table.get(bucket)?.identity.reads;
    key.tracked.iter().zip(reads).for_each(|(now, read)| now.repeat(read));
    Some(bucket)
}

impl Local {
    /// Whether a hit needs no more than serving.
    #[inline(always)]
    pub(super) fn is_plain(&self) -> bool {
        self.verify == 0.0 && self.emulated_overhead == 0
    }

    /// Looks in this thread's own table.
    #[inline(always)]
    pub(super) fn find_near(
        &mut self,
        index: usize,
        has_ambient: bool,
        facets: Facets,
    ) -> Option<&Arc<Entry>> {
        let lane = self.lanes.get(index)?.as_ref()?;
        let table = &mut self.shelves.get_mut(lane.choice.partition)?.table;
        let (key, hash_mask) = (&mut self.key, self.registry.hash_mask);
        let bucket = if has_ambient || !key.tracked.is_empty() {
            search(table, key, &lane.record.masks, hash_mask, facets)
        } else {
            table.find(key.hash & hash_mask, |entry| key.is(&entry.identity.key))
        };
        table.get(bucket?)
    }

    /// Looks in this thread's own table, and then in the shared one.
    pub(super) fn find(
        &mut self,
        index: usize,
        has_ambient: bool,
        facets: Facets,
    ) -> Option<Arc<Entry>> {
        if self.emulated_overhead > 0 {
            self.registry.timer.clock.wait(self.emulated_overhead);
        }
        if let Some(entry) = self.find_near(index, has_ambient, facets) {
            return Some(Arc::clone(entry));
        }
        let lane = self.lanes[index].as_ref().filter(|lane| lane.record.is_shared.load(Relaxed))?;
        let shelf = &mut self.shelves[lane.choice.partition];
        let entry = {
            let shared = &mut *lock(&shelf.partition.shared);
            let bucket =
                search(shared, &mut self.key, &lane.record.masks, self.registry.hash_mask, facets)?;
            Arc::clone(shared.get(bucket)?)
        };
        shelf.table.insert(&entry);
        Some(entry)
    }

    #[inline(always)]
    pub(super) fn count_hit(&mut self, index: usize, cost: f32) {
        self.key.release();
        self.saved += f64::from(cost);
        if let Some(lane) = self.lane(index) {
            lane.counters.hits.bump();
            lane.counters.nanos_saved.add(cost.into());
            if host::is_repeating() {
                lane.counters.repeat_hits.bump();
            }
        }
    }

    pub(super) fn store(
        &mut self,
        index: usize,
        identity: Identity,
        value: (Box<dyn Value>, usize),
        cost: f32,
        share: bool,
    ) -> Option<Arc<Entry>> {
        let lane = self.lanes[index].as_ref()?;
        lane.record.masks.insert(identity.mask);
        if share && !lane.record.is_shared.load(Relaxed) {
            lane.record.is_shared.store(true, Relaxed);
        }
        let entry =
            self.shelves[lane.choice.partition].store(&lane.account, identity, value, cost, share);
        if entry.is_none() {
            lane.counters.note(Obstacle::NoRoom);
        }
        entry
    }

    pub(super) fn note(&mut self, index: usize, obstacle: Obstacle) {
        if let Some(lane) = self.lane(index) {
            lane.counters.note(obstacle);
        }
    }

    /// Lets a call that cannot be cached bypass the cache.
    #[cold]
    pub(super) fn give_up(&mut self, index: usize, obstacle: Obstacle) {
        self.key.release();
        if let Some(lane) = self.lane(index) {
            lane.counters.bypassed.bump();
            lane.counters.note(obstacle);
        }
    }
}
