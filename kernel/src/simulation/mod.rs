//! The builder with which users set up a run.

#[cfg(feature = "hosts")]
mod hosts;
mod initial;
mod outcome;
mod reduction;

#[cfg(feature = "hosts")]
pub use hosts::JoiningHost;
pub(crate) use initial::{Initial, Unstarted};
pub use outcome::Outcome;
pub use reduction::Reduction;

use crate::api::Params;
use crate::control::Controller;
use crate::supervisor::{self, ModelType, Observers, Origin, RunOptions, Sampler, Setup};
use crate::{
    Balance, Change, Checkpoint, Delay, Engine, Error, Process, Progress, Row, Sample, SlowHandler,
    Time, Trace,
};
use rewarp_cache::Cache;
use serde::Serialize;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

/// A model's initial LPs, and how to run them.
///
/// Every closure given to it is called on the thread that calls [`run`](Self::run).
#[must_use = "a simulation does nothing until it is run"]
pub struct Simulation<P> {
    pub(crate) origin: Origin<Initial<P>>,
    pub(crate) options: RunOptions,
    pub(crate) observers: Observers,
    samplers: Vec<Sampler<P>>,
}

impl<P: Process> Simulation<P> {
    /// A simulation of `count` LPs, whose states `build` makes from their indices, now.
    pub fn new(count: usize, build: impl FnMut(usize) -> P) -> Self {
        let origin =
            initial::build_states(count, build).map_or_else(Origin::Refused, Origin::States);
        Self::from_parts(origin, RunOptions::new(count), Observers::default())
    }

    /// As [`new`](Self::new), but `build` is called only when the run starts, and on a cluster only for
    /// the LPs of each host. So the model need not fit any one of them.
    pub fn from_fn(count: usize, build: impl Fn(usize) -> P + Send + Sync + 'static) -> Self {
        let origin = Origin::States(()).and_then(|()| {
            initial::check_count(count).map(|()| Initial::OnDemand(Arc::new(build)))
        });
        let (options, observers) = (RunOptions::new(count), Observers::default());
        Self { origin, options, observers, samplers: Vec::new() }
    }

    /// Says that only the states of this share are real, and that the others must never start.
    #[doc(hidden)]
    pub fn built_for(mut self, share: Option<crate::Share>) -> Self {
        self.options.built_for = share;
        self
    }

    /// Seeds the LPs' random streams and the order of ties. It is 1 by default.
    pub fn seed(mut self, seed: u64) -> Self {
        self.options.seed = seed;
        self
    }

    /// Seeds the order of ties alone, to show whether a result hangs on it.
    pub fn tie_seed(mut self, seed: u64) -> Self {
        self.options.tie_seed = Some(seed);
        self
    }

    /// Runs the events before `time`. Without it, a run goes on until no event is left.
    pub fn until(mut self, time: Time) -> Self {
        self.options.until = Some(time);
        self
    }

    /// The time given to [`until`](Self::until).
    pub fn end(&self) -> Option<Time> {
        self.options.until
    }

    /// Chooses the engine, which is optimistic by default.
    pub fn engine(mut self, engine: Engine) -> Self {
        self.options.engine = engine;
        self
    }

    /// The most threads that a parallel engine may use: by default one for each core. The
    /// optimistic engine uses only those that pay, unless [balancing](Self::balance) is off.
    pub fn threads(mut self, threads: usize) -> Self {
        self.options.threads = threads;
        self
    }

    /// A read-only value that handlers get from [`Context::params`](crate::Context::params). It is
    /// no part of any state or checkpoint, so a resumed run may have another.
    pub fn params<T: Serialize + Send + Sync + 'static>(mut self, params: T) -> Self {
        self.options.params = Params::new(params);
        self
    }

    /// Changes one of a `Model`'s parameters during the run. Checkpoints keep a run's changes,
    /// past and future. `start` handlers precede even a change at time zero.
    pub fn change(mut self, change: Change) -> Self {
        self.options.changes.insert(change);
        self
    }

    /// Sets the function that applies changes to a copy of the [`params`](Self::params).
    #[doc(hidden)]
    pub fn revise_with<T: Serialize + Send + Sync + 'static>(
        mut self,
        revise: fn(&T, &[Change]) -> Result<T, String>,
    ) -> Self {
        self.options.changes.reviser = Some(Arc::new(move |first, changes| {
            let first = first.downcast_ref().ok_or("the model's parameters were replaced")?;
            revise(first, changes).map(Params::new)
        }));
        self
    }

    /// Lets `controller` control the run while it goes on.
    #[doc(hidden)]
    pub fn controller(mut self, controller: impl Controller + 'static) -> Self {
        self.observers.controller = Some(Box::new(controller));
        self
    }

    /// Calls `prepare` once nothing can refuse the run any more, and before it writes anything.
    #[doc(hidden)]
    pub fn when_accepted(mut self, prepare: impl FnOnce() -> Result<(), Error> + 'static) -> Self {
        self.observers.preparations.push(Box::new(prepare));
        self
    }

    /// Declares that no LP sends to another with less than this delay. The conservative engine
    /// gains by it, and every engine holds the model to it.
    pub fn lookahead(mut self, lookahead: Delay) -> Self {
        self.options.lookahead = lookahead;
        self
    }

    /// The delay given to [`lookahead`](Self::lookahead).
    #[doc(hidden)]
    pub fn declared_lookahead(&self) -> Delay {
        self.options.lookahead
    }

    /// Keeps initial LPs of one group on one worker, and assigns the groups to the workers in turn.
    /// Without it each worker starts with an equal block of the ids of each kind of LP.
    pub fn group(mut self, group_of: impl FnMut(usize) -> usize) -> Self {
        self.options.groups = Some(self.indices().map(group_of).collect());
        self
    }

    /// Chooses how LPs move between workers during the run: automatically by default. With any
    /// other choice the run has exactly as many workers as [threads](Self::threads).
    pub fn balance(mut self, balance: Balance) -> Self {
        self.options.balance = balance;
        self
    }

    /// Has the workers' loads [measured](Outcome::load_measurements) at each multiple of this
    /// simulated time, even with balancing off. The run then keeps all its workers. Without it the
    /// kernel chooses when.
    pub fn measure_load_every(mut self, every: Delay) -> Self {
        self.options.measure_load_every = Some(every);
        self
    }

    /// Marks initial LPs that always cancel lazily. For the others the kernel decides.
    pub fn lazy(mut self, is_lazy: impl FnMut(usize) -> bool) -> Self {
        self.options.lazy = Some(self.indices().map(is_lazy).collect());
        self
    }

    /// The cache of the workers: by default the one selected on the thread that calls `run`.
    pub fn cache(mut self, cache: Cache) -> Self {
        self.options.cache = Some(cache);
        self
    }

    /// The most external calls in flight at once, on all hosts together: 16 by default. The earliest
    /// in simulated time go first.
    pub fn calls(mut self, in_flight: usize) -> Self {
        self.options.calls.limits.in_flight = Some(in_flight);
        self
    }

    /// Bounds the external calls that are wasted on events that get undone, as a share of those that
    /// are used: 0.25 by default. With 0, only events that cannot be undone make calls.
    pub fn waste(mut self, share: f64) -> Self {
        self.options.calls.limits.waste = Some(share);
        self
    }

    /// Ends the run, in a consistent state, when it needs more external calls than this.
    pub fn max_calls(mut self, most: u64) -> Self {
        self.options.calls.limits.total = Some(most);
        self
    }

    /// Takes the answers of external calls from this file, and appends each new one before it is
    /// used. Without a journal, the [cache](Self::cache) keeps them.
    pub fn journal(mut self, path: impl Into<PathBuf>) -> Self {
        self.options.calls.journal = Some(path.into());
        self
    }

    /// Makes no external call. An answer that the [journal](Self::journal) lacks fails the run.
    pub fn replay(mut self) -> Self {
        self.options.calls.is_replay = true;
        self
    }

    /// The bytes that states, events and speculation may take: by default half of the machine's.
    /// Near the budget the kernel speculates less. If that is not enough, the run fails.
    pub fn memory(mut self, bytes: u64) -> Self {
        self.options.memory = Some(bytes);
        self
    }

    /// Ends the run, in a consistent state, when it has taken this long.
    ///
    /// If a handler then runs on for a tenth of the limit, and for half the time given to
    /// [`slow_handler_after`](Self::slow_handler_after), the run fails with [`Error::Stuck`].
    pub fn wall_limit(mut self, limit: Duration) -> Self {
        self.options.wall_limit = Some(limit);
        self
    }

    /// Ends the run, in a consistent state, when `flag` is raised, as by a signal handler.
    pub fn interrupt(mut self, flag: Arc<AtomicBool>) -> Self {
        self.options.interrupt = Some(flag);
        self
    }

    /// Writes each table to `folder` as CSV, while the run goes on. Times are in ticks.
    pub fn output(mut self, folder: impl Into<PathBuf>) -> Self {
        self.observers.folder = Some(folder.into());
        self
    }

    /// Adds a callback that gets every committed row, in order.
    pub fn on_row(mut self, callback: impl FnMut(&Row) + 'static) -> Self {
        self.observers.rows.push(Box::new(callback));
        self
    }

    /// Adds the chosen events to the output, as the table `trace`.
    pub fn trace(mut self, trace: Trace) -> Self {
        self.observers.trace = Some(trace);
        self
    }

    /// Calls `sampler` with all states at each multiple of `every`, from zero on, while events
    /// remain. The workers pause for it.
    pub fn sample(mut self, every: Delay, sampler: impl FnMut(&mut Sample<P>) + 'static) -> Self {
        self.samplers.push((every, Box::new(sampler)));
        self.observers.needs_samples = true;
        self
    }

    /// Lets a run skip the samplers that it has so far, while nothing reads their rows. That saves
    /// stopping the workers for them, and bringing the states of other hosts to the first.
    pub fn sample_only_for_rows(mut self) -> Self {
        self.observers.needs_samples = false;
        self
    }

    /// Adds a callback that is called about twenty times a second, and at the end.
    pub fn on_progress(mut self, mut callback: impl FnMut(&Progress) + 'static) -> Self {
        let mut earlier = self.observers.progress.take();
        self.observers.progress = Some(Box::new(move |progress| {
            earlier.iter_mut().for_each(|earlier| earlier(progress));
            callback(progress);
        }));
        self
    }

    /// Sets a callback for handlers that run for very long, in place of a line on standard error.
    pub fn on_slow_handler(mut self, callback: impl FnMut(&SlowHandler) + 'static) -> Self {
        self.observers.slow_handler = Some(Box::new(callback));
        self
    }

    /// How long a handler may run before it is reported: 10 s by default.
    pub fn slow_handler_after(mut self, after: Duration) -> Self {
        self.options.slow_handler_after = after;
        self
    }

    /// Stores the run in this file whenever it ends other than by an error.
    pub fn checkpoint(mut self, path: impl Into<PathBuf>) -> Self {
        self.observers.checkpoint = Some(path.into());
        self
    }

    /// Also replaces the [checkpoint](Self::checkpoint) at each multiple of this simulated time.
    pub fn checkpoint_every(mut self, every: Delay) -> Self {
        self.observers.checkpoint_every = Some(every);
        self
    }

    /// Also replaces the [checkpoint](Self::checkpoint) whenever `flag` is raised, as by a signal
    /// handler, and lowers the flag. The run goes on.
    pub fn checkpoint_on(mut self, flag: Arc<AtomicBool>) -> Self {
        self.observers.checkpoint_on = Some(flag);
        self
    }

    /// Text to keep in checkpoints, such as what it takes to set the simulation up again.
    pub fn label(mut self, label: impl Into<String>) -> Self {
        self.observers.label = label.into();
        self
    }

    /// Continues a stored run in place of the initial states, with its seed and end time.
    ///
    /// A later [`until`](Self::until) moves the end. Other [`params`](Self::params), or a later
    /// [`seed`](Self::seed), branch off from the stored past.
    pub fn resume(mut self, checkpoint: Checkpoint) -> Self {
        let (options, header) = (&mut self.options, &checkpoint.header);
        (options.seed, options.tie_seed) = (header.seed, Some(header.tie_seed));
        (options.until, options.lp_count) = (header.until, header.lp_count);
        Self { origin: Origin::Checkpoint(Box::new(checkpoint)), ..self }
    }

    /// Runs the simulation to its end.
    pub fn run(self) -> Result<Outcome<P>, Error> {
        supervisor::run(self.into_setup(), None).map(Outcome::new)
    }

    /// Runs all the workers on this thread, under a schedule that `schedule_seed` draws: who steps
    /// when, how long messages take, what the clock shows, and for some seeds which links between
    /// simulated hosts break, and where [`Balance::Auto`] moves LPs and how many workers it uses.
    /// The same seed repeats the same rollbacks, which makes this the way to test a model, or the
    /// kernel, under speculation.
    pub fn run_scheduled(self, schedule_seed: u64) -> Result<Outcome<P>, Error> {
        supervisor::run(self.into_setup(), Some(schedule_seed)).map(Outcome::new)
    }

    /// Runs on this thread, and also returns how long the events would take with a core for each of
    /// the [threads](Self::threads). That is a projection, for benchmarks.
    #[doc(hidden)]
    pub fn project(self, projection: crate::Projection) -> Result<(Outcome<P>, Duration), Error> {
        let projected = supervisor::project(self.into_setup(), projection);
        projected.map(|(finished, time)| (Outcome::new(finished), time))
    }

    pub(crate) fn from_parts(
        origin: Origin<Vec<P>>,
        options: RunOptions,
        observers: Observers,
    ) -> Self {
        let origin = origin.and_then(|states| Ok(Initial::Built(states)));
        Self { origin, options, observers, samplers: Vec::new() }
    }

    fn into_setup(self) -> Setup<'static> {
        let all = 0..self.options.lp_count;
        self.into_setup_of(all)
    }

    /// A set-up with only the initial states that have these indices.
    fn into_setup_of(self, indices: std::ops::Range<usize>) -> Setup<'static> {
        Setup {
            model: ModelType::of::<P>(),
            origin: self.origin.and_then(|initial| initial.unstarted(indices)),
            options: self.options,
            observers: Observers { samplers: Some(Box::new(self.samplers)), ..self.observers },
        }
    }

    fn indices(&self) -> std::ops::Range<usize> {
        0..if matches!(self.origin, Origin::Refused(_)) { 0 } else { self.options.lp_count }
    }
}
