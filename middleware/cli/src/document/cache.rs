//! What the cache did in a run, block by block, and why.

use rewarp_cache::{BlockStats, Cache, Mode};
use rewarp_kernel::HostReport;
use rewarp_report::run::stats_of_all_hosts;
use rewarp_report::text::{self, grouped};
use serde::Serialize;

#[derive(Clone, Serialize)]
pub struct CacheReport {
    mode: Mode,
    bytes: u64,
    /// Only the blocks that were called.
    blocks: Vec<BlockReport>,
}

#[derive(Clone, Serialize)]
struct BlockReport {
    name: String,
    mode: Mode,
    calls: u64,
    hits: u64,
    misses: u64,
    bypassed: u64,
    hits_after_rollback: u64,
    verified: u64,
    mismatches: u64,
    entries: u64,
    bytes: u64,
    seconds_saved: f64,
    reason: String,
}

impl BlockReport {
    fn of(block: &BlockStats) -> Self {
        Self {
            name: block.name.to_string(),
            mode: block.mode,
            calls: block.calls,
            hits: block.hits,
            misses: block.misses,
            bypassed: block.bypassed,
            hits_after_rollback: block.repeat_hits,
            verified: block.verified,
            mismatches: block.mismatches,
            entries: block.entries,
            bytes: block.bytes,
            seconds_saved: block.time_saved.as_secs_f64(),
            reason: block.reason.clone(),
        }
    }

    fn row(&self) -> [String; 7] {
        [
            self.name.clone(),
            grouped(self.calls),
            grouped(self.hits),
            grouped(self.hits_after_rollback),
            grouped(self.bypassed),
            text::seconds(self.seconds_saved),
            text::bytes(self.bytes),
        ]
    }
}

impl CacheReport {
    /// A report over all `hosts`. `cache` is the first host's.
    pub fn of(cache: &Cache, hosts: &[HostReport]) -> Self {
        let stats = stats_of_all_hosts(cache, hosts);
        let blocks = stats.blocks().iter().filter(|block| block.calls > 0).map(BlockReport::of);
        Self { mode: cache.mode(), bytes: stats.bytes(), blocks: blocks.collect() }
    }

    /// Hits as a share of all calls, bypassed ones included.
    pub fn hit_rate(&self) -> String {
        let sum = |count: fn(&BlockReport) -> u64| self.blocks.iter().map(count).sum();
        text::percent(sum(|block| block.hits), sum(|block| block.calls))
    }

    /// A table of the blocks and the reason for each one's state; empty if none was called.
    pub fn explanation(&self) -> String {
        if self.blocks.is_empty() {
            return String::new();
        }
        let header = ["block", "calls", "hits", "after rollback", "bypassed", "saved", "memory"];
        let mut rows = vec![header.map(str::to_owned)];
        rows.extend(self.blocks.iter().map(BlockReport::row));
        let mut text = format!("\nCaching {}\n{}", self.mode, text::table("<>>>>>>", &rows));
        for BlockReport { name, reason, verified, mismatches, .. } in &self.blocks {
            text += &format!("  {name}: {reason}\n");
            if *verified > 0 {
                let (verified, wrong) = (grouped(*verified), grouped(*mismatches));
                text +=
                    &format!("  {name}: {verified} hits were recomputed, and {wrong} differed\n");
            }
        }
        text
    }
}
