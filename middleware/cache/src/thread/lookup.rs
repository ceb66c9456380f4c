//! Finds the entry for the key that a thread has just built, and stores one.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::ThreadCache;
use crate::block::Block;
use crate::counters::Obstacle;
use crate::key::{Key, KeyWords, ShortKey, same_bytes};
use crate::store::{Cloned, Entry, Identity, Mask, Masks, Measured, RecentHits, Storable, Table};
use crate::{exchange, lock};

/// Gives the current value of each of the ambient's facets, if the block has an ambient.
pub(crate) type Facets<'a> = Option<&'a dyn Fn(u8) -> u128>;

/// Appends the values of the facets in `mask` to a sealed key, and returns the hash of the whole.
#[inline]
pub(super) fn extend(key: &mut Key, mask: Mask, facets: Facets) -> u64 {
    if mask == Mask::default() {
        return key.hash;
    }
    let sealed = key.bytes.len();
    key.bytes.extend([mask.facets, mask.whole.into()]);
    for bit in (0..8).filter(|bit| mask.facets >> bit & 1 == 1) {
        key.bytes.extend_from_slice(&facets.map_or(0, |facet| facet(bit)).to_le_bytes());
    }
    for fingerprint in key.tracked.fingerprints().filter(|_| mask.whole) {
        key.bytes.extend_from_slice(&fingerprint.to_le_bytes());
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
        let found = table.find_version(
            hash,
            |identity| same_bytes(&key.bytes, &identity.key),
            |identity| key.tracked.agree_with(&identity.reads),
        );
        key.bytes.truncate(sealed);
        found
    })?;
    key.tracked.repeat(&table.get(bucket)?.identity.reads);
    Some(bucket)
}

impl ThreadCache {
    /// Settles a call that needs neither a decision nor a table: a bypass, which gives `Some(None)`,
    /// or a hit among the block's recent ones.
    #[inline(always)]
    pub fn settle<V: Storable, R>(
        &mut self,
        block: &Block,
        key: Option<KeyWords>,
        serve: impl FnOnce(&V) -> R,
    ) -> Option<Option<R>> {
        let state = self.current_state(block)?;
        let Some(key) = key.filter(|_| state.calls_to_use > 0) else {
            return state.skip_call().then_some(None);
        };
        let (outcome, cost) = state.recent.as_ref()?.get(&key)?;
        let result = serve(outcome);
        state.calls_to_use -= 1;
        state.count_hit(cost);
        self.saved += cost;
        Some(Some(result))
    }

    /// Serves a hit on a short key from this thread's own table, if no decision is needed.
    #[inline(always)]
    pub fn serve_short<R: Storable, S: Storable>(
        &mut self,
        block: &Block,
        key: &mut ShortKey,
        serve: impl FnOnce(&(R, S)) -> R,
    ) -> Option<R> {
        let is_current = self.is_current();
        let state = self.blocks.get_mut(block.index_if_any())?.as_mut();
        let state = state.filter(|state| is_current && state.calls_to_use > 0)?;
        let own = self.tables.get_mut(state.choice.partition)?;
        let (words, hash) = (key.words(), key.seal()?);
        // The key is compared outside the probe, where it need not be written to memory. If two
        // keys share a whole hash, one of them takes the general path.
        let entry = own.table.find(hash, move |identity| identity.hash == hash)?;
        let Cloned(outcome) =
            entry.value::<Cloned<R, S>>().filter(|_| key.is(&entry.identity.key))?;
        let (cost, result) = (f64::from(entry.cost()), serve(outcome));
        if const { RecentHits::can_hold::<(R, S)>() }
            && let Some(words) = words
        {
            state.remember_hit(&words, outcome, cost, &own.partition);
        }
        state.calls_to_use -= 1;
        state.count_hit(cost);
        self.saved += cost;
        Some(result)
    }

    /// Looks in this thread's own table.
    #[inline(always)]
    pub fn find_local(&mut self, index: usize, facets: Facets) -> Option<&Arc<Entry>> {
        let state = self.blocks.get(index)?.as_ref()?;
        let table = &mut self.tables.get_mut(state.choice.partition)?.table;
        let (key, hash_mask) = (&mut self.key, self.registry.hash_mask);
        if facets.is_none() && key.tracked.is_empty() {
            return table
                .find(key.hash & hash_mask, |identity| same_bytes(&key.bytes, &identity.key));
        }
        let bucket = search(table, key, &state.record.masks, hash_mask, facets)?;
        table.get(bucket)
    }

    /// Looks in this thread's own table, then in the shared one, and then on the host that owns the key.
    pub fn find(&mut self, index: usize, facets: Facets) -> Option<Arc<Entry>> {
        if self.emulated_overhead > 0 {
            self.registry.timer.clock.wait(self.emulated_overhead);
        }
        if let Some(entry) = self.find_local(index, facets) {
            return Some(Arc::clone(entry));
        }
        let found = self.find_shared(index, facets);
        if found.is_some() || !self.registry.peers.is_connected() {
            return found;
        }
        let record = Arc::clone(&self.blocks[index].as_ref()?.record);
        let has_entries = exchange::ask(&self.registry, &record, self.key.hash)?;
        let found = has_entries.then(|| self.find_shared(index, facets))?;
        found.inspect(|entry| record.asking.earn(entry.cost()))
    }

    fn find_shared(&mut self, index: usize, facets: Facets) -> Option<Arc<Entry>> {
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
    pub fn count_hit(&mut self, index: usize, cost: f32) {
        self.saved += f64::from(cost);
        if let Some(state) = self.state(index) {
            state.count_hit(cost.into());
        }
    }

    /// Stores an entry, in the shared table too if `share`.
    pub(super) fn store(
        &mut self,
        index: usize,
        identity: Identity,
        value: Measured,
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

    /// Puts an entry's decoded value in its place. The entry stays as it is if that would make it
    /// larger than the budget has room for, since another would have to be evicted.
    pub fn replace_decoded(&mut self, index: usize, entry: Arc<Entry>, value: Measured) {
        let Some(state) = self.blocks[index].as_ref() else { return };
        let own = &mut self.tables[state.choice.partition];
        let shared: usize = value.shared.iter().map(|&(_, bytes)| bytes).sum();
        let growth =
            entry.identity.entry_bytes(value.bytes + shared).saturating_sub(entry.charge.bytes);
        if growth <= own.partition.room_for_entries() {
            let (identity, cost) = (entry.identity.clone(), entry.cost());
            own.remove(entry);
            self.store(index, identity, value, cost, true);
        }
    }

    pub fn note(&mut self, index: usize, obstacle: Obstacle) {
        if let Some(state) = self.state(index) {
            state.counters.note(obstacle);
        }
    }

    /// Lets a call that cannot be cached bypass the cache.
    #[cold]
    pub fn refuse(&mut self, index: usize, obstacle: Obstacle) {
        self.trim_key();
        if let Some(state) = self.state(index) {
            state.refuse(obstacle);
        }
    }
}
