//! Counting calls. Each thread has its own counters for each block, which any thread can read.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde::Serialize;

use crate::manager::Summary;
use crate::plan::Plan;
use crate::registry::{Record, Registry};
use crate::{Mode, explain, lock};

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
    fn get(&self) -> f64 {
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
pub(crate) struct Findings {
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
    findings: Mutex<Findings>,
}

impl Counters {
    pub fn note(&self, obstacle: Obstacle) {
        lock(&self.findings).obstacle = Some(obstacle);
    }

    pub fn summarise(&self, summary: Summary) {
        lock(&self.findings).summary = Some(summary);
    }

    pub fn forget_findings(&self) {
        *lock(&self.findings) = Findings::default();
    }

    fn calls(&self) -> u64 {
        self.hits.get() + self.misses.get() + self.bypassed.get()
    }
}

/// What has happened to one block, over all threads.
#[derive(Clone, Debug, PartialEq, Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct BlockStats {
    /// Its name, as in [`known_blocks`](crate::known_blocks).
    pub name: String,
    /// The mode that now applies to it.
    pub mode: Mode,
    /// The sum of `hits`, `misses` and `bypassed`.
    pub calls: u64,
    /// Calls that found an entry.
    pub hits: u64,
    /// Calls that asked the cache and had to compute.
    pub misses: u64,
    /// Calls that did not use the cache.
    pub bypassed: u64,
    /// The hits made while work was repeated, as after a rollback.
    pub repeat_hits: u64,
    /// The hits that were computed anyway and compared.
    pub verified: u64,
    /// The calls that failed verification.
    pub mismatches: u64,
    /// The entries that it has now.
    pub entries: u64,
    /// The memory that its entries and statistics take now.
    pub bytes: u64,
    /// The computing that its hits avoided. The time spent on lookups is not subtracted.
    pub time_saved: Duration,
    /// The mean time of its body, if that was measured.
    pub cost: Option<Duration>,
    /// In plain words, why it is on or off.
    pub reason: String,
}

impl BlockStats {
    fn merge(&mut self, other: &Self) {
        if other.calls > self.calls {
            (self.mode, self.reason) = (other.mode, other.reason.clone());
            self.cost = other.cost;
        }
        macro_rules! add {
            ($($field:ident),*) => { $(self.$field = self.$field.saturating_add(other.$field);)* };
        }
        add!(calls, hits, misses, bypassed, repeat_hits, verified, mismatches);
        add!(entries, bytes, time_saved);
    }

    pub(crate) fn gather(record: &Record, plan: &Plan) -> Self {
        let threads = lock(&record.counters).clone();
        let sum = |count: fn(&Counters) -> u64| {
            threads.iter().fold(0u64, |sum, counters| sum.saturating_add(count(counters)))
        };
        let (hits, misses) = (sum(|c| c.hits.get()), sum(|c| c.misses.get()));
        let bypassed = sum(|c| c.bypassed.get());
        let choice = plan.choice(record.block);
        let findings = |counters: &Arc<Counters>| *lock(&counters.findings);
        let findings = Findings {
            summary: threads.iter().max_by_key(|c| c.calls()).and_then(|c| findings(c).summary),
            obstacle: threads.iter().find_map(|c| findings(c).obstacle),
        };
        let saved = sum(|c| c.nanos_saved.get() as u64);
        let sampled = findings.summary.map(|Summary { sides: [off, on], .. }| {
            ((off.cost + on.cost) / (off.calls + on.calls)) as u64
        });
        Self {
            name: record.block.name(),
            mode: choice.mode,
            calls: hits + misses + bypassed,
            hits,
            misses,
            bypassed,
            repeat_hits: sum(|c| c.repeat_hits.get()),
            verified: sum(|c| c.verified.get()),
            mismatches: sum(|c| c.mismatches.get()),
            entries: sum(|c| c.entries.load(Relaxed)),
            bytes: sum(|c| c.bytes.load(Relaxed)),
            time_saved: Duration::from_nanos(saved),
            cost: sampled.or(saved.checked_div(hits)).map(Duration::from_nanos),
            reason: explain::reason(choice, findings),
        }
    }
}

/// A cache's statistics at one moment.
#[derive(Clone, Debug, Default, PartialEq, Serialize, serde::Deserialize)]
pub struct Stats {
    blocks: Vec<BlockStats>,
}

impl Stats {
    pub(crate) fn gather(registry: &Registry) -> Self {
        let plan = registry.layout().plan;
        let mut blocks: Vec<_> =
            registry.records().iter().map(|it| BlockStats::gather(it, &plan)).collect();
        blocks.sort_by(|a, b| a.name.cmp(&b.name));
        Self { blocks }
    }

    /// Adds another cache's statistics, block by block. A block's mode and reason come from the side
    /// that called it more.
    pub fn merge(&mut self, other: &Stats) {
        for theirs in &other.blocks {
            match self.blocks.iter_mut().find(|ours| ours.name == theirs.name) {
                Some(ours) => ours.merge(theirs),
                None => self.blocks.push(theirs.clone()),
            }
        }
        self.blocks.sort_by(|a, b| a.name.cmp(&b.name));
    }

    /// The blocks that were called or have entries, in the order of their names.
    pub fn blocks(&self) -> &[BlockStats] {
        &self.blocks
    }

    /// The block of this name, or the first whose name ends in it.
    pub fn block(&self, name: &str) -> Option<&BlockStats> {
        let exact = self.blocks.iter().find(|block| block.name == name);
        exact.or_else(|| self.blocks.iter().find(|block| crate::block::means(name, &block.name)))
    }

    /// The calls of all blocks.
    pub fn calls(&self) -> u64 {
        self.sum(|block| block.calls)
    }

    /// The calls that found an entry.
    pub fn hits(&self) -> u64 {
        self.sum(|block| block.hits)
    }

    /// The calls that asked the cache and had to compute.
    pub fn misses(&self) -> u64 {
        self.sum(|block| block.misses)
    }

    /// The calls that did not use the cache.
    pub fn bypassed(&self) -> u64 {
        self.sum(|block| block.bypassed)
    }

    /// The memory that entries and the managers' statistics take.
    pub fn bytes(&self) -> u64 {
        self.sum(|block| block.bytes)
    }

    fn sum(&self, count: fn(&BlockStats) -> u64) -> u64 {
        self.blocks.iter().map(count).sum()
    }
}
