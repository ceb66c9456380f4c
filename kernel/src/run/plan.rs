//! The choices that a run was set up with.

use super::pilot::Pilot;
use crate::balance::Berth;
use crate::change::Changes;
use crate::order::Ranks;
use crate::setting::{Params, Setting, Watch};
use crate::timewarp::Policy;
use crate::{
    Balance, Delay, Engine, Error, MAX_THREADS, Progress, Row, Sample, SlowHandler, Time, Trace,
    machine,
};
use rewarp_cache::Cache;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

/// What to run, and how.
#[derive(Clone)]
pub(crate) struct Plan {
    pub lp_count: usize,
    pub seed: u64,
    pub tie_seed: Option<u64>,
    pub until: Option<Time>,
    /// As they are at the start.
    pub params: Params,
    pub changes: Changes,
    pub lookahead: Delay,
    pub engine: Engine,
    pub threads: usize,
    pub balance: Balance,
    pub review_every: Option<Delay>,
    pub groups: Option<Arc<[usize]>>,
    pub lazy: Option<Arc<[bool]>>,
    pub cache: Option<Cache>,
    pub memory: Option<u64>,
    pub wall_limit: Option<Duration>,
    pub interrupt: Option<Arc<AtomicBool>>,
    pub patience: Duration,
}

pub(crate) type Listener<T> = Box<dyn FnMut(&T)>;
pub(crate) type Preparation = Box<dyn FnOnce() -> Result<(), Error>>;
pub(crate) type Sampler<P> = Box<dyn FnMut(&mut Sample<P>)>;

/// Where what happens in a run goes.
pub(crate) struct Listeners<P> {
    pub preparations: Vec<Preparation>,
    pub folder: Option<PathBuf>,
    pub rows: Vec<Listener<Row>>,
    pub trace: Option<Trace>,
    pub samplers: Vec<(Delay, Sampler<P>)>,
    pub pilot: Option<Box<dyn Pilot<P>>>,
    pub progress: Option<Listener<Progress>>,
    pub slow_handler: Option<Listener<SlowHandler>>,
    pub audit: Option<Listener<(crate::order::Key, u64)>>,
    /// Whether commit hooks are dropped, as in a check.
    pub muted: bool,
    pub checkpoint: Option<PathBuf>,
    pub checkpoint_every: Option<Delay>,
    pub label: String,
}

impl<P> Default for Listeners<P> {
    fn default() -> Self {
        Self {
            preparations: Vec::new(),
            folder: None,
            rows: Vec::new(),
            trace: None,
            samplers: Vec::new(),
            pilot: None,
            progress: None,
            slow_handler: None,
            audit: None,
            muted: false,
            checkpoint: None,
            checkpoint_every: None,
            label: String::new(),
        }
    }
}

impl<P> Listeners<P> {
    pub fn take_rows(&self) -> bool {
        self.folder.is_some() || !self.rows.is_empty()
    }
}

impl Plan {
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
            review_every: None,
            groups: None,
            lazy: None,
            cache: None,
            memory: None,
            wall_limit: None,
            interrupt: None,
            patience: Duration::from_secs(10),
        }
    }

    pub fn tie_seed(&self) -> u64 {
        self.tie_seed.unwrap_or(self.seed)
    }

    pub fn memory(&self) -> u64 {
        self.memory.unwrap_or_else(machine::default_memory)
    }

    /// The workers of a run in one process.
    pub fn berths(&self) -> Vec<Berth> {
        let workers = if self.engine == Engine::Sequential { 1 } else { self.threads };
        vec![Berth { host: 0, speed: 1.0 }; workers]
    }

    pub fn is_crowded(&self) -> bool {
        self.threads > machine::cores()
    }

    pub fn policy(&self) -> Policy {
        Policy {
            conservative: self.engine == Engine::Conservative,
            memory: self.memory(),
            crowded: false,
            near: None,
            first_window: 256,
            metered: self.balance != Balance::Off || self.review_every.is_some(),
            lazy: self.lazy.clone(),
        }
    }

    pub fn limit(&self) -> Time {
        self.until.unwrap_or(Time::NEVER)
    }

    pub fn validate<P>(&self, listeners: &Listeners<P>) -> Result<(), Error> {
        let Listeners { checkpoint, checkpoint_every, samplers, .. } = listeners;
        let mut periods = samplers
            .iter()
            .map(|sampler| sampler.0)
            .chain(*checkpoint_every)
            .chain(self.review_every);
        let fault = if !(1..=MAX_THREADS).contains(&self.threads) {
            format!("threads must be from 1 to {MAX_THREADS}, not {}", self.threads)
        } else if periods.any(|period| period == Delay::ZERO) {
            "the time between samples, checkpoints or reviews must be more than zero".into()
        } else if checkpoint_every.is_some() && checkpoint.is_none() {
            "periodic checkpoints need a checkpoint file".into()
        } else if listeners.trace.is_some() && !listeners.take_rows() {
            "a trace needs an output folder or a listener for rows".into()
        } else {
            let admit = |change| self.changes.admit(&self.params, change).map_err(Error::Setup);
            return self.changes.list.iter().try_for_each(admit);
        };
        Err(Error::Setup(fault))
    }

    pub fn setting<P>(&self, listeners: &Listeners<P>) -> Setting {
        let audit = listeners.audit.as_ref().map(|_| Watch::Audit);
        Setting {
            seed: self.seed,
            ranks: Ranks::new(self.tie_seed()),
            lp_count: self.lp_count,
            lookahead: self.lookahead,
            params: self.params.clone(),
            listening: listeners.take_rows() || listeners.pilot.is_some(),
            watch: audit.or_else(|| listeners.trace.clone().map(Watch::Trace)),
        }
    }
}
