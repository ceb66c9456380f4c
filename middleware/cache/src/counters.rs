//! Counts calls. Each thread has its own counters for each block, which any thread can read.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::lock;
use crate::manager::Summary;

/// A count that only one thread changes, and so needs no locked instruction.
#[derive(Default)]
pub(crate) struct Count(AtomicU64);

impl Count {
    #[inline(always)]
    pub fn bump(&self) {
        self.0.store(self.get() + 1, Relaxed);
    }

    #[inline(always)]
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

/// Nanoseconds that only one thread adds to, as the bits of an `f64`.
#[derive(Default)]
pub(crate) struct Nanos(AtomicU64);

impl Nanos {
    #[inline(always)]
    pub fn add(&self, nanos: f64) {
        self.0.store((self.get() + nanos).to_bits(), Relaxed);
    }

    #[inline(always)]
    pub fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }
}

/// Why a call was not stored.
#[derive(Clone, Copy)]
pub(crate) enum Obstacle {
    NotSerialisable,
    HiddenBorrow,
    ChangedInput(&'static str),
    Effect,
    NoRoom,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Diagnosis {
    pub summary: Option<Summary>,
    pub obstacle: Option<Obstacle>,
}

/// Aligned so that no two threads' counters share a cache line.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Counters {
    pub hits: Count,
    pub misses: Count,
    pub bypassed: Count,
    pub repeat_hits: Count,
    pub verified: Count,
    pub mismatches: Count,
    pub nanos_saved: Nanos,
    /// Changed by whichever thread drops an entry.
    pub entries: AtomicU64,
    pub bytes: AtomicU64,
    diagnosis: Mutex<Diagnosis>,
}

impl Counters {
    pub fn note(&self, obstacle: Obstacle) {
        lock(&self.diagnosis).obstacle = Some(obstacle);
    }

    pub fn summarise(&self, summary: Summary) {
        lock(&self.diagnosis).summary = Some(summary);
    }

    pub fn diagnosis(&self) -> Diagnosis {
        *lock(&self.diagnosis)
    }

    pub fn forget_diagnosis(&self) {
        *lock(&self.diagnosis) = Diagnosis::default();
    }

    pub fn calls(&self) -> u64 {
        self.hits.get() + self.misses.get() + self.bypassed.get()
    }
}
