//! A direct-mapped array in front of a thread's table, for a hot block that maps a few scalars to a
//! few scalars. It halves the instructions of such a hit (`benches/cache.rs`, "A hit on a small key").
//!
//! It holds copies of outcomes and no entries. A copy stays right after its entry is evicted, so
//! nothing has to keep the two in step. Its owner drops it whenever the cache's plan changes.

use std::any::Any;

use super::erased::Erased;
use super::{Charge, Storable};
use crate::key::KeyWords;
use crate::random::GOLDEN;

const SLOT_BITS: u32 = 11;
const LARGEST_OUTCOME: usize = 32;

#[derive(Clone)]
struct Slot<V> {
    key: [u64; KeyWords::MOST],
    /// The nanoseconds that a hit saves.
    cost: f64,
    outcome: V,
}

type Slots<V> = [Option<Slot<V>>; 1 << SLOT_BITS];

pub(crate) struct RecentHits {
    /// The shape of all its keys. It stands for one instance of a generic block.
    shape: u64,
    slots: Erased<dyn Any + Send>,
    _memory: Charge,
}

/// Fibonacci hashing, which gives consecutive numbers different slots.
#[inline(always)]
fn slot_of(key: &KeyWords) -> usize {
    let mix = |hash: u64, word: &u64| (hash.rotate_left(32) ^ word).wrapping_mul(GOLDEN);
    (key.used().iter().fold(0, mix) >> (u64::BITS - SLOT_BITS)) as usize
}

impl RecentHits {
    /// Whether an outcome of this type is small, and has no memory of its own to be counted.
    pub const fn can_hold<V>() -> bool {
        size_of::<V>() <= LARGEST_OUTCOME && !std::mem::needs_drop::<V>()
    }

    pub const fn bytes_for<V>() -> usize {
        size_of::<Option<Slot<V>>>() << SLOT_BITS
    }

    pub fn new<V: Storable>(shape: u64, memory: Charge) -> Option<Self> {
        let slots: Box<Slots<V>> = vec![None; 1 << SLOT_BITS].try_into().ok()?;
        Some(Self { shape, slots: Erased::new(slots), _memory: memory })
    }

    /// The outcome for this key, and its cost.
    #[inline(always)]
    pub fn get<V: Storable>(&self, key: &KeyWords) -> Option<(&V, f64)> {
        let slots = self.slots.get::<Slots<V>>().filter(|_| self.shape == key.shape)?;
        let slot = slots[slot_of(key)].as_ref()?;
        let is_same = key.used().iter().zip(&slot.key).all(|(ours, theirs)| ours == theirs);
        is_same.then_some((&slot.outcome, slot.cost))
    }

    #[inline]
    pub fn put<V: Storable>(&mut self, key: &KeyWords, outcome: &V, cost: f64) {
        if let Some(slots) = self.slots.get_mut::<Slots<V>>().filter(|_| self.shape == key.shape) {
            slots[slot_of(key)] = Some(Slot { key: key.words, cost, outcome: outcome.clone() });
        }
    }
}
