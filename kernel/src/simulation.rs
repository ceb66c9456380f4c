//! Setting up a run.

use crate::pilot::Pilot;
use crate::run::{Listeners, Plan};
use crate::setting::Params;
use crate::{
    Balance, Change, Checkpoint, Delay, Error, Outcome, Process, Progress, Row, Sample,
    SlowHandler, Time, Trace, machine, walk,
};
use rewarp_cache::Cache;
use serde::Serialize;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

/// The most threads that a run may have.
pub const MAX_THREADS: usize = 256;
/// The most initial LPs that a run may have.
pub const MAX_LPS: usize = 1_000_000_000;

/// How events are scheduled. It changes how long a run takes, and never its result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Engine {
    /// One event after another, on one thread.
    Sequential,
    /// In parallel, only events that no other can precede: those within the model's
    /// [lookahead](Simulation::lookahead), or else those of one time, phase and depth.
    Conservative,
    /// In parallel, by Time Warp: events run at once, and are undone if they ran too soon.
    #[default]
    Optimistic,
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Sequential => "sequential",
            Self::Conservative => "conservative",
            Self::Optimistic => "optimistic",
        })
    }
}

/// Where a run's LPs come from.
#[derive(Clone)]
pub(crate) enum Origin<P> {
    States(Vec<P>),
    Checkpoint(Box<Checkpoint>),
    /// The initial states would not fit this machine, for this reason.
    Refused(String),
}

/// A model's initial LPs, and how to run them.
///
/// Every closure given to it is called on the thread that calls [`run`](Self::run).
#[must_use = "a simulation does nothing until it is run"]
pub struct Simulation<P> {
    pub(crate) origin: Origin<P>,
    pub(crate) plan: Plan,
    pub(crate) listeners: Listeners<P>,
}

impl<P: Process> Simulation<P> {
    /// A simulation of `count` LPs, whose states `build` makes from their indices, now.
    pub fn new(count: usize, build: impl FnMut(usize) -> P) -> Self {
        let origin = populate(count, build).map_or_else(Origin::Refused, Origin::States);
        Self { origin, plan: Plan::new(count), listeners: Listeners::default() }
    }

    /// Seeds the LPs' random streams and the order of ties. It is 1 by default.
    pub fn seed(mut self, seed: u64) -> Self {
        self.plan.seed = seed;
        self
    }

    /// Seeds the order of ties alone, to show whether a result hangs on it.
    pub fn tie_seed(mut self, seed: u64) -> Self {
        self.plan.tie_seed = Some(seed);
        self
    }

    /// Runs the events before `time`. Without it, a run goes on until no event is left.
    pub fn until(mut self, time: Time) -> Self {
        self.plan.until = Some(time);
        self
    }

    /// The time given to [`until`](Self::until).
    pub fn end(&self) -> Option<Time> {
        self.plan.until
    }

    /// Chooses the engine, which is optimistic by default.
    pub fn engine(mut self, engine: Engine) -> Self {
        self.plan.engine = engine;
        self
    }

    /// How many workers a parallel engine has: by default one for each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.plan.threads = threads;
        self
    }

    /// A read-only value that handlers get from [`Context::params`](crate::Context::params). It is
    /// no part of any state or checkpoint, so a resumed run may have another.
    pub fn params<T: Serialize + Send + Sync + 'static>(mut self, params: T) -> Self {
        self.plan.params = Params::new(params);
        self
    }

    /// Changes one of a `Model`'s parameters during the run. Checkpoints keep a run's changes,
    /// past and future. `start` handlers precede even a change at time zero.
    pub fn change(mut self, change: Change) -> Self {
        self.plan.changes.insert(change);
        self
    }

    /// Says how changes are made to a copy of the [`params`](Self::params).
    #[doc(hidden)]
    pub fn revise_with<T: Serialize + Send + Sync + 'static>(
        mut self,
        revise: fn(&T, &[Change]) -> Result<T, String>,
    ) -> Self {
        self.plan.changes.reviser = Some(Arc::new(move |first, changes| {
            let first = first.downcast_ref().ok_or("the model's parameters were replaced")?;
            revise(first, changes).map(Params::new)
        }));
        self
    }

    /// Lets `pilot` steer the run.
    #[doc(hidden)]
    pub fn pilot(mut self, pilot: impl Pilot<P> + 'static) -> Self {
        self.listeners.pilot = Some(Box::new(pilot));
        self
    }

    /// Calls `prepare` once nothing can refuse the run any more, and before it writes anything.
    #[doc(hidden)]
    pub fn when_accepted(mut self, prepare: impl FnOnce() -> Result<(), Error> + 'static) -> Self {
        self.listeners.preparations.push(Box::new(prepare));
        self
    }

    /// Declares that no LP sends to another with less than this delay. The conservative engine
    /// gains by it, and every engine holds the model to it.
    pub fn lookahead(mut self, lookahead: Delay) -> Self {
        self.plan.lookahead = lookahead;
        self
    }

    /// The delay given to [`lookahead`](Self::lookahead).
    #[doc(hidden)]
    pub fn declared_lookahead(&self) -> Delay {
        self.plan.lookahead
    }

    /// Keeps initial LPs of one group on one worker, and deals the groups to the workers in turn.
    /// Without it each worker starts with an equal block of the ids of each kind of LP.
    pub fn group(mut self, group_of: impl FnMut(usize) -> usize) -> Self {
        self.plan.groups = Some(self.indices().map(group_of).collect());
        self
    }

    /// Chooses how initial LPs move between workers during the run: automatically by default.
    pub fn balance(mut self, balance: Balance) -> Self {
        self.plan.balance = balance;
        self
    }

    /// Has the workers' loads [reviewed](Outcome::reviews) at each multiple of this simulated time,
    /// even with balancing off. Without it the kernel chooses when.
    pub fn review_every(mut self, every: Delay) -> Self {
        self.plan.review_every = Some(every);
        self
    }

    /// Marks initial LPs that always cancel lazily. For the others the kernel decides.
    pub fn lazy(mut self, is_lazy: impl FnMut(usize) -> bool) -> Self {
        self.plan.lazy = Some(self.indices().map(is_lazy).collect());
        self
    }

    /// The cache of the workers: by default the one selected on the thread that calls `run`.
    pub fn cache(mut self, cache: Cache) -> Self {
        self.plan.cache = Some(cache);
        self
    }

    /// The bytes that states, events and speculation may take: by default half of the machine's.
    /// Near the budget the kernel speculates less. If that is not enough, the run fails.
    pub fn memory(mut self, bytes: u64) -> Self {
        self.plan.memory = Some(bytes);
        self
    }

    /// Ends the run, in a consistent state, when it has taken this long.
    pub fn wall_limit(mut self, limit: Duration) -> Self {
        self.plan.wall_limit = Some(limit);
        self
    }

    /// Ends the run, in a consistent state, when `flag` is raised, as by a signal handler.
    pub fn interrupt(mut self, flag: Arc<AtomicBool>) -> Self {
        self.plan.interrupt = Some(flag);
        self
    }

    /// Writes each table to `folder` as CSV, while the run goes on. Times are in ticks.
    pub fn output(mut self, folder: impl Into<PathBuf>) -> Self {
        self.listeners.folder = Some(folder.into());
        self
    }

    /// Adds a listener that gets every committed row, in order.
    pub fn on_row(mut self, listener: impl FnMut(&Row) + 'static) -> Self {
        self.listeners.rows.push(Box::new(listener));
        self
    }

    /// Adds the chosen events to the output, as the table `trace`.
    pub fn trace(mut self, trace: Trace) -> Self {
        self.listeners.trace = Some(trace);
        self
    }

    /// Calls `sampler` with all states at each multiple of `every`, from zero on, while events
    /// remain. The workers pause for it. A run with no output takes no samples.
    pub fn sample(mut self, every: Delay, sampler: impl FnMut(&mut Sample<P>) + 'static) -> Self {
        self.listeners.samplers.push((every, Box::new(sampler)));
        self
    }

    /// Adds a listener that is called about twenty times a second, and at the end.
    pub fn on_progress(mut self, mut listener: impl FnMut(&Progress) + 'static) -> Self {
        let mut earlier = self.listeners.progress.take();
        self.listeners.progress = Some(Box::new(move |progress| {
            earlier.iter_mut().for_each(|earlier| earlier(progress));
            listener(progress);
        }));
        self
    }

    /// Hears of handlers that run for very long, in place of a line on standard error.
    pub fn on_slow_handler(mut self, listener: impl FnMut(&SlowHandler) + 'static) -> Self {
        self.listeners.slow_handler = Some(Box::new(listener));
        self
    }

    /// How long a handler may run before it is reported: 10 s by default.
    pub fn slow_handler_after(mut self, patience: Duration) -> Self {
        self.plan.patience = patience;
        self
    }

    /// Stores the run in this file whenever it ends other than by an error.
    pub fn checkpoint(mut self, path: impl Into<PathBuf>) -> Self {
        self.listeners.checkpoint = Some(path.into());
        self
    }

    /// Also replaces the [checkpoint](Self::checkpoint) at each multiple of this simulated time.
    pub fn checkpoint_every(mut self, every: Delay) -> Self {
        self.listeners.checkpoint_every = Some(every);
        self
    }

    /// Text to keep in checkpoints, such as what it takes to set the simulation up again.
    pub fn label(mut self, label: impl Into<String>) -> Self {
        self.listeners.label = label.into();
        self
    }

    /// Continues a stored run in place of the initial states, with its seed and end time.
    ///
    /// A later [`until`](Self::until) moves the end. Other [`params`](Self::params), or a later
    /// [`seed`](Self::seed), branch off from the stored past.
    pub fn resume(mut self, checkpoint: Checkpoint) -> Self {
        let (plan, header) = (&mut self.plan, &checkpoint.header);
        (plan.seed, plan.tie_seed) = (header.seed, Some(header.tie_seed));
        (plan.until, plan.lp_count) = (header.until, header.lp_count);
        Self { origin: Origin::Checkpoint(Box::new(checkpoint)), ..self }
    }

    /// Runs the simulation to its end.
    pub fn run(self) -> Result<Outcome<P>, Error> {
        crate::run::run(self, None)
    }

    /// Runs all the workers on this thread, under a schedule that `schedule_seed` draws: who steps
    /// when, how long messages take, what the clock shows, and for some seeds which links
    /// between pretended hosts break and where [`Balance::Auto`] moves LPs. The same seed repeats
    /// the same rollbacks, which makes this the way to test a model, or the kernel, under
    /// speculation.
    pub fn run_scheduled(self, schedule_seed: u64) -> Result<Outcome<P>, Error> {
        crate::run::run(self, Some(schedule_seed))
    }

    fn indices(&self) -> std::ops::Range<usize> {
        0..if matches!(self.origin, Origin::Refused(_)) { 0 } else { self.plan.lp_count }
    }
}

/// Builds the initial states, giving up as soon as it is plain that they cannot fit.
fn populate<P: Process>(count: usize, mut build: impl FnMut(usize) -> P) -> Result<Vec<P>, String> {
    if count > MAX_LPS {
        return Err(format!("{count} LPs are more than the limit of {MAX_LPS}"));
    }
    let all_memory = machine::default_memory().saturating_mul(2);
    let mut bytes = (count as u64).saturating_mul(2 * size_of::<P>() as u64 + 64);
    let mut states = Vec::new();
    while states.len() < count && bytes <= all_memory / 4 * 3 {
        let state = build(states.len());
        bytes += walk::heap_bytes(&state);
        states.push(state);
    }
    match states.len() == count {
        true => Ok(states),
        false => Err(format!("the states of {count} LPs do not fit this machine's memory")),
    }
}
