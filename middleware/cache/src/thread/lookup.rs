//! Finding the entry for the key that a thread has just built, and storing one.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::counters::Obstacle;
use crate::store::{Entry, Identity, Mask, Masks, Table, Value};
use crate::thread::ThreadCache;
use crate::walk::Key;
use crate::{embed, lock};

/// The current value of one of the ambient's facets.
pub(crate) type Facets<'a> = &'a dyn Fn(u8) -> u128;

/// Appends the values of the facets in `mask` to a sealed key, and returns the hash of the whole.
pub(crate) fn extend(key: &mut Key, mask: Mask, facets: Facets) -> u64 {
    if mask == Mask::default() {
        return key.hash;
    }
    let sealed = key.bytes.len();
    key.bytes.extend([mask.facets, mask.whole.into()]);
    for bit in (0..8).filter(|bit| mask.facets >> bit & 1 == 1) {
        key.bytes.extend_from_slice(&facets(bit).to_le_bytes());
    }
    for tracked in key.tracked.iter().filter(|_| mask.whole) {
        key.bytes.extend_from_slice(&tracked.content.fingerprint().to_le_bytes());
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

impl ThreadCache {
    /// Whether a hit needs no more than serving.
    #[inline(always)]
    pub(crate) fn is_plain(&self) -> bool {
        self.verify == 0.0 && self.emulated_overhead == 0
    }

    /// Looks in this thread's own table.
    #[inline(always)]
    pub(crate) fn find_local(
        &mut self,
        index: usize,
        has_ambient: bool,
        facets: Facets,
    ) -> Option<&Arc<Entry>> {
        let state = self.blocks.get(index)?.as_ref()?;
        let table = &mut self.tables.get_mut(state.choice.partition)?.table;
        let (key, hash_mask) = (&mut self.key, self.registry.hash_mask);
        let bucket = if has_ambient || !key.tracked.is_empty() {
            search(table, key, &state.record.masks, hash_mask, facets)
        } else {
            table.find(key.hash & hash_mask, |entry| key.is(&entry.identity.key))
        };
        table.get(bucket?)
    }

    /// Looks in this thread's own table, and then in the shared one.
    pub(crate) fn find(
        &mut self,
        index: usize,
        has_ambient: bool,
        facets: Facets,
    ) -> Option<Arc<Entry>> {
        if self.emulated_overhead > 0 {
            self.registry.timer.clock.wait(self.emulated_overhead);
        }
        if let Some(entry) = self.find_local(index, has_ambient, facets) {
            return Some(Arc::clone(entry));
        }
        let state =
            self.blocks[index].as_ref().filter(|state| state.record.is_shared.load(Relaxed))?;
        let own = &mut self.tables[state.choice.partition];
        let entry = {
            let shared = &mut *lock(&own.partition.shared);
            let bucket = search(
                shared,
                &mut self.key,
                &state.record.masks,
                self.registry.hash_mask,
                facets,
            )?;
            Arc::clone(shared.get(bucket)?)
        };
        own.table.insert(&entry);
        Some(entry)
    }

    #[inline(always)]
    pub(crate) fn count_hit(&mut self, index: usize, cost: f32) {
        self.key.release();
        self.saved += f64::from(cost);
        if let Some(state) = self.state(index) {
            state.counters.hits.bump();
            state.counters.nanos_saved.add(cost.into());
            if embed::is_repeating() {
                state.counters.repeat_hits.bump();
            }
        }
    }

    pub(crate) fn store(
        &mut self,
        index: usize,
        identity: Identity,
        value: (Box<dyn Value>, usize),
        cost: f32,
        share: bool,
    ) -> Option<Arc<Entry>> {
        let state = self.blocks[index].as_ref()?;
        state.record.masks.insert(identity.mask);
        if share && !state.record.is_shared.load(Relaxed) {
            state.record.is_shared.store(true, Relaxed);
        }
        let entry =
            self.tables[state.choice.partition].store(&state.account, identity, value, cost, share);
        if entry.is_none() {
            state.counters.note(Obstacle::NoRoom);
        }
        entry
    }

    pub(crate) fn note(&mut self, index: usize, obstacle: Obstacle) {
        if let Some(state) = self.state(index) {
            state.counters.note(obstacle);
        }
    }

    /// Lets a call that cannot be cached bypass the cache.
    #[cold]
    pub(crate) fn give_up(&mut self, index: usize, obstacle: Obstacle) {
        self.key.release();
        if let Some(state) = self.state(index) {
            state.counters.bypassed.bump();
            state.counters.note(obstacle);
        }
    }
}
