//! A cache's statistics: the sums of all threads' counters at one moment.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use serde::Serialize;

use crate::counters::{Counters, Diagnosis};
use crate::manager::Summary;
use crate::plan::Plan;
use crate::registry::{BlockRecord, Registry};
use crate::{Mode, explain, lock};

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
    /// In plain words, why it is on or off. It ends with the `obstacles`.
    pub reason: String,
    /// What kept its calls from being cached or its entries from being saved, each with the type
    /// that is the cause and the way out.
    #[serde(default)]
    pub obstacles: Vec<String>,
}

impl BlockStats {
    fn merge(&mut self, other: &Self) {
        if other.calls > self.calls {
            (self.mode, self.reason) = (other.mode, other.reason.clone());
            self.cost = other.cost;
        }
        for obstacle in &other.obstacles {
            if !self.obstacles.contains(obstacle) {
                self.obstacles.push(obstacle.clone());
            }
        }
        macro_rules! add {
            ($($field:ident),*) => { $(self.$field = self.$field.saturating_add(other.$field);)* };
        }
        add!(calls, hits, misses, bypassed, repeat_hits, verified, mismatches);
        add!(entries, bytes, time_saved);
    }

    pub(crate) fn gather(record: &BlockRecord, plan: &Plan) -> Self {
        let threads = lock(&record.counters).clone();
        let sum = |count: fn(&Counters) -> u64| {
            threads.iter().fold(0u64, |sum, counters| sum.saturating_add(count(counters)))
        };
        let (hits, misses) = (sum(|c| c.hits.get()), sum(|c| c.misses.get()));
        let bypassed = sum(|c| c.bypassed.get());
        let choice = plan.choice(record.block);
        let diagnosis = Diagnosis {
            summary: threads.iter().max_by_key(|c| c.calls()).and_then(|c| c.diagnosis().summary),
            obstacle: threads.iter().find_map(|c| c.diagnosis().obstacle),
            random_order: threads.iter().find_map(|c| c.diagnosis().random_order),
        };
        let obstacles = [
            diagnosis.obstacle.map(explain::obstacle),
            diagnosis.random_order.filter(|_| misses > 0).map(explain::random_order),
            lock(&record.disk_note).clone(),
        ];
        let obstacles: Vec<_> = obstacles.into_iter().flatten().collect();
        let decision = if record.is_retired.load(Relaxed) {
            explain::RETIRED.to_owned()
        } else {
            explain::decision(choice, diagnosis, hits + misses > 0)
        };
        let saved = sum(|c| c.nanos_saved.get() as u64);
        let sampled = diagnosis.summary.map(|Summary { sides: [off, on], .. }| {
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
            reason: obstacles.iter().fold(decision, |reason, obstacle| reason + "; " + obstacle),
            obstacles,
        }
    }
}

/// A cache's statistics at one moment.
#[derive(Clone, Debug, Default, PartialEq, Serialize, serde::Deserialize)]
pub struct CacheStats {
    blocks: Vec<BlockStats>,
}

impl CacheStats {
    pub(crate) fn gather(registry: &Registry) -> Self {
        let plan = registry.layout().plan;
        let mut blocks: Vec<_> =
            registry.records().iter().map(|it| BlockStats::gather(it, &plan)).collect();
        blocks.sort_by(|a, b| a.name.cmp(&b.name));
        Self { blocks }
    }

    /// Adds another cache's statistics, block by block. A block's mode and reason come from the side
    /// that called it more.
    pub fn merge(&mut self, other: &CacheStats) {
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
