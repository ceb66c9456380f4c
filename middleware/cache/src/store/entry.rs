//! One stored call. Only its measured cost ever changes.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use super::{Charge, Encoded, Mask, Value, erased::Erased};
use crate::refusal::Refusal;
use crate::tracking::Reads;

/// The calls that an entry answers.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Identity {
    pub hash: u64,
    pub key: Box<[u8]>,
    pub mask: Mask,
    pub reads: Reads,
}

impl Identity {
    /// The size of an entry with this identity and a value of `value_bytes`.
    pub fn entry_bytes(&self, value_bytes: usize) -> usize {
        /// The entry, its allocations' rounding, and its slots in tables that are partly empty.
        const FIXED: usize = 320;
        (FIXED + self.key.len() + size_of_val(&*self.reads.0)).saturating_add(value_bytes)
    }
}

/// In this order, what a hit reads lies together.
#[repr(C)]
pub(crate) struct Entry {
    value: Erased<dyn Value>,
    /// The bits of an `f32` of nanoseconds.
    cost: AtomicU32,
    is_confirmed: AtomicBool,
    pub identity: Identity,
    pub charge: Charge,
    /// For the content that the value shares, which is charged once however many entries hold it.
    _shared: Box<[Arc<Charge>]>,
}

impl Entry {
    pub fn new(
        identity: Identity,
        value: Box<dyn Value>,
        cost: f32,
        charge: Charge,
        shared: Vec<Arc<Charge>>,
    ) -> Self {
        let (value, cost, _shared) = (Erased::new(value), cost.to_bits().into(), shared.into());
        Self { identity, value, cost, is_confirmed: false.into(), charge, _shared }
    }

    #[inline(always)]
    pub fn value<V: Value>(&self) -> Option<&V> {
        self.value.get()
    }

    pub fn encoded(&self) -> Result<Encoded, Refusal> {
        self.value.encoded()
    }

    /// The nanoseconds that a hit saves.
    #[inline(always)]
    pub fn cost(&self) -> f32 {
        f32::from_bits(self.cost.load(Relaxed))
    }

    /// Whether the cost was measured twice. Once can be far too high: the code was cold, or the
    /// thread was paused.
    pub fn is_confirmed(&self) -> bool {
        self.is_confirmed.load(Relaxed)
    }

    pub fn confirm(&self, cost: f32) {
        self.cost.store(cost.min(self.cost()).to_bits(), Relaxed);
        self.is_confirmed.store(true, Relaxed);
    }
}
