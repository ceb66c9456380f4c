//! Counts calls. Each thread has its own counters for each block, which any thread can read.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::lock;
use crate::manager::Summary;
use crate::refusal::Refusal;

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
pub enum Obstacle {
    /// The input with this label has no exact key.
    Input(&'static str, Refusal),
    /// The result, or something that the body wrote or sent, cannot be copied exactly.
    Outcome(Refusal),
    HiddenBorrow,
    ChangedInput(&'static str),
    Effect,
    /// The body called an external block.
    External,
    NoRoom,
}

/// What explains a block's counts.
#[derive(Clone, Copy, Default)]
pub(crate) struct Diagnosis {
    pub summary: Option<Summary>,
    pub obstacle: Option<Obstacle>,
    /// A hash table among its inputs.
    pub random_order: Option<&'static str>,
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

    pub fn note_random_order(&self, table: &'static str) {
        lock(&self.diagnosis).random_order = Some(table);
    }

    /// Forgets what depends on the settings, as they have changed.
    pub fn forget_decisions(&self) {
        let mut diagnosis = lock(&self.diagnosis);
        diagnosis.summary = None;
        diagnosis.obstacle.take_if(|obstacle| matches!(obstacle, Obstacle::NoRoom));
    }

    pub fn calls(&self) -> u64 {
        self.hits.get() + self.misses.get() + self.bypassed.get()
    }
}
