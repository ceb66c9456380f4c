//! Which worker holds which LP. Nothing that a model can see depends on it.

use crate::LpId;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

pub(crate) type WorkerId = usize;

/// Spawned LPs are placed by buckets of their ids, so that an event can be routed to an LP that is not
/// yet born. The ids are hashes, so a few busy LPs seldom share a bucket.
pub(crate) const BUCKETS: usize = 1_024;

pub(crate) fn bucket_of(lp: LpId) -> usize {
    lp.index() % BUCKETS
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Placement {
    workers: usize,
    /// For equal blocks: an LP's index times this, divided by 2^32, is its worker.
    scale: u64,
    /// For each initial LP, its worker and its local index there. It is `None` for equal blocks.
    table: Option<Arc<[(u32, u32)]>>,
    /// The worker of each bucket of spawned LPs. If it is empty, they go to the workers in turn.
    buckets: Arc<[u32]>,
}

impl Placement {
    /// Equal blocks of consecutive ids.
    pub fn blocks(lp_count: usize, workers: usize) -> Self {
        Self {
            workers,
            scale: ((workers as u64) << 32) / lp_count.max(1) as u64,
            table: None,
            buckets: Arc::default(),
        }
    }

    /// A placement that lists the worker of each initial LP.
    pub fn listed(workers_of_lps: &[u32], workers: usize) -> Self {
        let mut counts = vec![0u32; workers];
        let local = |&worker: &u32| {
            counts[worker as usize] += 1;
            (worker, counts[worker as usize] - 1)
        };
        Self {
            workers,
            scale: 0,
            table: Some(workers_of_lps.iter().map(local).collect()),
            buckets: Arc::default(),
        }
    }

    /// For equal blocks: the least index that is placed on `worker` or a later one.
    pub(super) fn first_of_block(&self, worker: WorkerId) -> usize {
        ((worker as u64) << 32).div_ceil(self.scale.max(1)) as usize
    }

    #[cfg(feature = "hosts")]
    pub fn is_equal_blocks(&self) -> bool {
        self.table.is_none()
    }

    pub fn with_buckets(self, workers_of_buckets: &[u32]) -> Self {
        Self { buckets: workers_of_buckets.into(), ..self }
    }

    #[inline(never)]
    pub fn worker_of_bucket(&self, bucket: usize) -> WorkerId {
        self.buckets.get(bucket).map_or(bucket % self.workers, |&worker| worker as usize)
    }

    pub fn workers(&self) -> usize {
        self.workers
    }

    #[inline(always)]
    pub fn worker_of(&self, lp: LpId) -> WorkerId {
        match &self.table {
            _ if lp.is_spawned() => self.worker_of_bucket(bucket_of(lp)),
            Some(table) => table[lp.index()].0 as usize,
            None => ((lp.0 * self.scale) >> 32) as usize,
        }
    }

    /// The local index of an initial LP, on a worker whose first LP is `first`.
    #[inline(always)]
    pub fn local_index(&self, lp: LpId, first: LpId) -> u32 {
        match &self.table {
            Some(table) => table[lp.index()].1,
            None => (lp.0 - first.0) as u32,
        }
    }
}
