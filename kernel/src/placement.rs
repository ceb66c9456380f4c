//! Which worker holds which LP. Nothing that a model can see depends on it.

use crate::LpId;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

pub(crate) type WorkerId = usize;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Placement {
    workers: usize,
    /// Scales an index to a worker, as a fraction of 2^32.
    scale: u64,
    /// For each initial LP, its worker and its seat there, unless they are in blocks.
    table: Option<Arc<[(u32, u32)]>>,
}

impl Placement {
    /// Equal blocks of consecutive ids.
    pub fn blocks(lp_count: usize, workers: usize) -> Self {
        Self { workers, scale: ((workers as u64) << 32) / lp_count.max(1) as u64, table: None }
    }

    /// From the worker of each initial LP.
    pub fn listed(workers_of_lps: &[u32], workers: usize) -> Self {
        let mut seated = vec![0u32; workers];
        let seat = |&worker: &u32| {
            seated[worker as usize] += 1;
            (worker, seated[worker as usize] - 1)
        };
        Self { workers, scale: 0, table: Some(workers_of_lps.iter().map(seat).collect()) }
    }

    pub fn workers(&self) -> usize {
        self.workers
    }

    #[inline(always)]
    pub fn worker_of(&self, lp: LpId) -> WorkerId {
        match &self.table {
            _ if lp.is_spawned() => lp.index() % self.workers,
            Some(table) => table[lp.index()].0 as usize,
            None => ((lp.0 * self.scale) >> 32) as usize,
        }
    }

    /// The position of an initial LP among those of its worker, the first of which is `first`.
    #[inline(always)]
    pub fn seat_of(&self, lp: LpId, first: LpId) -> u32 {
        match &self.table {
            Some(table) => table[lp.index()].1,
            None => (lp.0 - first.0) as u32,
        }
    }
}
