//! The choices that a run was set up with.

use super::calls::CallOptions;
use super::changes::Changes;
use crate::api::Params;
use crate::balance::{Balancer, Units};
use crate::engine::TimeWarpOptions;
use crate::lp::{AnyPartition, Share};
use crate::{Balance, Delay, Engine, Helpers, MAX_THREADS, Time, machine};
use rewarp_cache::Cache;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

/// Encodes the summary of some partitions' states.
type Reducer = fn(&[&dyn AnyPartition]) -> Result<Vec<u8>, String>;

/// Each field is set by the method of `Simulation` that has about its name.
#[derive(Clone)]
pub(crate) struct RunOptions {
    pub lp_count: usize,
    pub seed: u64,
    pub tie_seed: Option<u64>,
    pub until: Option<Time>,
    /// The parameters at the start, before any change.
    pub params: Params,
    pub changes: Changes,
    pub lookahead: Delay,
    pub engine: Engine,
    pub threads: usize,
    pub balance: Balance,
    pub measure_load_every: Option<Delay>,
    pub groups: Option<Arc<[usize]>>,
    pub lazy: Option<Arc<[bool]>>,
    pub cache: Option<Cache>,
    pub calls: CallOptions,
    pub memory: Option<u64>,
    pub wall_limit: Option<Duration>,
    pub interrupt: Option<Arc<AtomicBool>>,
    pub slow_handler_after: Duration,
    pub built_for: Option<Share>,
    pub reducer: Option<Reducer>,
    /// The run itself sets these, for a model whose handlers use them.
    pub helpers: Option<Arc<Helpers>>,
}

impl RunOptions {
    pub fn new(lp_count: usize) -> Self {
        Self {
            lp_count,
            seed: 1,
            tie_seed: None,
            until: None,
            params: Params::new(()),
            changes: Changes::default(),
            lookahead: Delay::ZERO,
            engine: Engine::default(),
            threads: machine::cores().min(MAX_THREADS),
            balance: Balance::default(),
            measure_load_every: None,
            groups: None,
            lazy: None,
            cache: None,
            calls: CallOptions::default(),
            memory: None,
            wall_limit: None,
            interrupt: None,
            slow_handler_after: Duration::from_secs(10),
            built_for: None,
            reducer: None,
            helpers: None,
        }
    }

    pub fn tie_seed(&self) -> u64 {
        self.tie_seed.unwrap_or(self.seed)
    }

    pub fn memory(&self) -> u64 {
        self.memory.unwrap_or_else(machine::default_memory)
    }

    pub fn cache(&self) -> Cache {
        self.cache.clone().unwrap_or_else(Cache::current)
    }

    /// The time before which events run.
    pub fn limit(&self) -> Time {
        self.until.unwrap_or(Time::NEVER)
    }

    /// Whether the run chooses its own number of workers. A user who asks for the workers' loads, or
    /// for a way to balance them, gets exactly the workers asked for.
    pub fn is_adaptive(&self) -> bool {
        self.engine == Engine::Optimistic
            && self.balance == Balance::Auto
            && self.measure_load_every.is_none()
    }

    pub fn time_warp(&self) -> TimeWarpOptions {
        TimeWarpOptions {
            conservative: self.engine == Engine::Conservative,
            memory: self.memory(),
            oversubscribed: false,
            local_workers: None,
            has_collective: false,
            first_window: 256,
            samples_load: self.balance != Balance::Off || self.measure_load_every.is_some(),
            lazy: self.lazy.clone(),
            calls: self.call_context(),
            in_order: self.engine == Engine::Sequential,
        }
    }

    pub fn balancer(&self) -> Balancer {
        let units = Units::new(self.lp_count, self.groups.as_ref());
        Balancer::new(self.balance, self.measure_load_every, units)
    }
}
