//! Validates a run's set-up, and brings the run to the start of its first segment.
//!
//! Whatever can refuse the run does so before anything is written.

use super::state::RunState;
use super::{Observers, RunOptions};
use crate::api::{Config, Instrumentation, Outputs, Ranks};
use crate::balance::{PlacementHints, WorkerInfo};
use crate::engine::{self, Worker, WorkerKind, WorkerMetrics};
use crate::lp::{self, AnyPartition, CallContext, PartitionType, Partitions, Placement, Totals};
use crate::{Checkpoint, Delay, Error, MAX_THREADS, Process, Time, unwind};
use std::sync::Arc;

type NewWorker = fn(Box<dyn AnyPartition>, WorkerKind, &[Arc<WorkerMetrics>]) -> Box<dyn Worker>;

/// All the code that is compiled for one model, behind pointers.
#[derive(Clone, Copy)]
pub(crate) struct ModelType {
    pub partitions: &'static dyn PartitionType,
    pub new_worker: NewWorker,
    pub uses_helpers: bool,
}

impl ModelType {
    pub fn of<P: Process>() -> Self {
        Self {
            partitions: lp::partition_type::<P>(),
            new_worker: engine::new_worker::<P>,
            uses_helpers: P::USES_HELPERS,
        }
    }
}

/// The initial LPs of any model, before their `start` handlers have run.
pub(crate) trait InitialStates {
    /// Roughly the memory that they will take as LPs.
    fn bytes(&self) -> u64;
    fn hints(&self) -> PlacementHints;
    /// Runs the `start` handlers that make external calls, many at once, and keeps what they
    /// did. It gives up when `goes_on` fails.
    fn call_ahead(
        &mut self,
        config: &Config,
        calls: CallContext,
        goes_on: &mut dyn FnMut() -> Result<(), Error>,
    ) -> Result<(), Error>;
    /// Places the LPs, and runs their `start` handlers.
    fn start(self: Box<Self>, config: &Config, placement: &Placement) -> (Partitions, Outputs);
}

/// Where a run's LPs come from.
#[derive(Clone)]
pub(crate) enum Origin<States> {
    States(States),
    Checkpoint(Box<Checkpoint>),
    /// The initial states could not be built, for this reason.
    Refused(String),
}

impl<States> Origin<States> {
    pub fn and_then<T>(self, convert: impl FnOnce(States) -> Result<T, String>) -> Origin<T> {
        match self {
            Self::States(states) => convert(states).map_or_else(Origin::Refused, Origin::States),
            Self::Checkpoint(checkpoint) => Origin::Checkpoint(checkpoint),
            Self::Refused(cause) => Origin::Refused(cause),
        }
    }
}

/// A `Simulation` without the model's types.
pub(crate) struct Setup<'a> {
    pub model: ModelType,
    pub origin: Origin<Box<dyn InitialStates + 'a>>,
    pub options: RunOptions,
    pub observers: Observers,
}

impl Setup<'_> {
    pub fn validate(&self) -> Result<(), Error> {
        let (options, observers) = (&self.options, &self.observers);
        let has_zero_period = observers.samplers.as_ref().is_some_and(|it| it.has_zero_period())
            || [observers.checkpoint_every, options.measure_load_every]
                .contains(&Some(Delay::ZERO));
        let cause = if !(1..=MAX_THREADS).contains(&options.threads) {
            format!("threads must be from 1 to {MAX_THREADS}, not {}", options.threads)
        } else if has_zero_period {
            "the time between samples, checkpoints or load measurements must be more than zero"
                .into()
        } else if observers.checkpoint_every.is_some() && observers.checkpoint.is_none() {
            "periodic checkpoints need a checkpoint file".into()
        } else if observers.trace.is_some() && !observers.read_rows() {
            "a trace needs an output folder or a listener for rows".into()
        } else if let Some(cause) = options.calls.refusal() {
            cause
        } else {
            let validate = |change| options.changes.validate(&options.params, change);
            return options.changes.list.iter().try_for_each(validate).map_err(Error::Setup);
        };
        Err(Error::Setup(cause))
    }

    /// Validates the set-up, and then calls `run` with the run's external calls ready.
    pub fn with_calls<T>(mut self, run: impl FnOnce(Self) -> Result<T, Error>) -> Result<T, Error> {
        self.validate()?;
        self.options.open_calls()?;
        super::calls::scope(self.options.calls.caller.clone(), || run(self))
    }

    /// Starts or restores the LPs, and returns a partition for each of `workers`.
    pub fn open(self, workers: Vec<WorkerInfo>) -> Result<(Partitions, RunState), Error> {
        self.validate()?;
        let Self { model, origin, mut options, observers } = self;
        options.follow(&origin);
        let config = options.config(&observers);
        match origin {
            Origin::Refused(cause) => Err(Error::Setup(cause)),
            Origin::States(_) if options.built_for.is_some() => Err(Error::Setup(
                "a population that was built for one host of a run cannot run on its own".into(),
            )),
            Origin::States(mut states) => {
                // Starting the LPs takes several times their memory, so it is checked before that.
                let (needed, budget) = (states.bytes(), options.memory());
                if needed > budget {
                    return Err(Error::Memory { time: Time::ZERO, needed, budget });
                }
                let mut state = RunState::new(model.partitions, options, observers, None)?;
                if let Some(calls) = state.options.call_context() {
                    let goes_on = &mut || state.monitor.check_may_start();
                    unwind::quietly(|| states.call_ahead(&config, calls, goes_on))
                        .map_err(Error::Worker)??;
                }
                let start = || {
                    let placement = state.balancer.place(states.hints(), workers);
                    states.start(&config, &placement)
                };
                let (partitions, outputs) = unwind::quietly(start).map_err(Error::Worker)?;
                state.publish(outputs)?;
                Ok((partitions, state))
            }
            Origin::Checkpoint(checkpoint) => {
                let partitions = checkpoint.restore(model.partitions, &config)?;
                let totals = partitions[0].totals();
                let mut state = RunState::resumed(model, options, observers, &checkpoint, totals)?;
                Ok((place_again(partitions, workers, &mut state), state))
            }
        }
    }
}

impl RunState {
    /// The state of a run that goes on from `checkpoint`, whose LPs have these `totals`.
    pub fn resumed(
        model: ModelType,
        mut options: RunOptions,
        observers: Observers,
        checkpoint: &Checkpoint,
        totals: Totals,
    ) -> Result<Self, Error> {
        let (limit, time) = (options.limit(), checkpoint.time());
        if limit < time {
            let cause = format!("the run cannot end at {limit}: its checkpoint is at {time}");
            return Err(Error::Setup(cause));
        }
        let earliest = time.max(totals.first_whole_instant());
        options.changes.continue_from(checkpoint, earliest).map_err(Error::Setup)?;
        Self::new(model.partitions, options, observers, Some(&checkpoint.header))
    }
}

impl RunOptions {
    /// Changes the options that the origin of the LPs decides.
    pub fn follow<States>(&mut self, origin: &Origin<States>) {
        if let Origin::Checkpoint(checkpoint) = origin {
            // The keys of the stored events hold ranks that were drawn from this seed.
            self.tie_seed = Some(checkpoint.header.tie_seed);
        }
        self.groups.take_if(|groups| groups.len() != self.lp_count);
    }

    /// The configuration that handlers see at the start.
    pub fn config(&self, observers: &Observers) -> Config {
        let audit = observers.audit.as_ref().map(|_| Instrumentation::Audit);
        Config {
            seed: self.seed,
            ranks: Ranks::new(self.tie_seed()),
            lp_count: self.lp_count,
            lookahead: self.lookahead,
            params: self.params.clone(),
            emits_rows: observers.may_read_rows(),
            instrumentation: audit.or_else(|| observers.trace.clone().map(Instrumentation::Trace)),
            helpers: self.helpers.clone(),
        }
    }
}

/// Places the LPs of `partitions` on `workers`, as at the start of a run.
pub(super) fn place_again(
    partitions: Partitions,
    workers: Vec<WorkerInfo>,
    state: &mut RunState,
) -> Partitions {
    let hints = PlacementHints::of(&partitions.iter().map(|it| &**it).collect::<Vec<_>>());
    state.model.redistribute(partitions, &state.balancer.place(hints, workers), 0)
}
