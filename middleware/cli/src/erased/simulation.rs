//! A [`Simulation`] without its type.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use rewarp_cache::Cache;
use rewarp_dashboard::{ChangeValidator, Dashboard};
#[cfg(feature = "hosts")]
use rewarp_kernel::Cluster;
use rewarp_kernel::{
    Balance, Change, CheckReport, Checkpoint, Delay, Engine, Error, Progress, Row, Simulation,
    SlowHandler, Time, Trace,
};
use rewarp_model::{InputError, Model};

use super::outcome::AnyOutcome;

/// A call of the builder method of [`Simulation`] that has the same name.
pub enum Setup {
    Engine(Engine),
    TieSeed(u64),
    Until(Time),
    Threads(usize),
    Balance(Balance),
    Memory(u64),
    WallLimit(Duration),
    Cache(Cache),
    Interrupt(Arc<AtomicBool>),
    Change(Change),
    Resume(Box<Checkpoint>),
    Checkpoint(PathBuf),
    CheckpointEvery(Delay),
    CheckpointOn(Arc<AtomicBool>),
    #[cfg(feature = "hosts")]
    CheckpointInParts,
    Gather,
    Label(String),
    Output(PathBuf),
    Trace(Trace),
    WhenAccepted(Box<dyn FnOnce() -> Result<(), Error>>),
    OnRow(Box<dyn FnMut(&Row)>),
    OnProgress(Box<dyn FnMut(&Progress)>),
    OnSlowHandler(Box<dyn FnMut(&SlowHandler)>),
}

/// Methods without a comment forward to those of [`Simulation`].
pub trait AnySimulation {
    fn with(self: Box<Self>, setup: Setup) -> Box<dyn AnySimulation>;
    /// See [`Dashboard::attach`].
    fn with_dashboard(self: Box<Self>, dashboard: &Dashboard) -> Box<dyn AnySimulation>;
    fn end(&self) -> Option<Time>;
    /// See [`ChangeValidator::validate`].
    fn validate(&self, earlier: &[Change], added: &[Change]) -> Result<Vec<Change>, InputError>;
    fn check(self: Box<Self>) -> Result<CheckReport, Error>;
    fn run(self: Box<Self>) -> Result<AnyOutcome, Error>;
    #[cfg(feature = "hosts")]
    fn run_on_each_host(self: Box<Self>, cluster: Cluster) -> Result<Option<AnyOutcome>, Error>;
    #[cfg(feature = "net")]
    fn run_on_cluster(self: Box<Self>, cluster: Cluster) -> Result<AnyOutcome, Error>;
    /// Runs it as a host that has joined by hand, and leaves when `leave` is raised.
    #[cfg(feature = "hosts")]
    fn serve(self: Box<Self>, cluster: Cluster, leave: Arc<AtomicBool>) -> Result<(), Error>;
}

impl dyn AnySimulation {
    pub fn with_all(self: Box<Self>, setups: impl IntoIterator<Item = Setup>) -> Box<Self> {
        setups.into_iter().fold(self, Self::with)
    }
}

struct Typed<M: Model> {
    model: M,
    seed: u64,
    simulation: Simulation<M::Process>,
}

pub(super) fn of<M: Model>(model: &M, seed: u64) -> Result<Box<dyn AnySimulation>, InputError> {
    let simulation = crate::building::run(|| model.simulation(seed))?;
    Ok(Box::new(Typed { simulation, model: model.clone(), seed }))
}

impl<M: Model> AnySimulation for Typed<M> {
    fn with(mut self: Box<Self>, setup: Setup) -> Box<dyn AnySimulation> {
        let simulation = self.simulation;
        self.simulation = match setup {
            Setup::Engine(engine) => simulation.engine(engine),
            Setup::TieSeed(seed) => simulation.tie_seed(seed),
            Setup::Until(time) => simulation.until(time),
            Setup::Threads(threads) => simulation.threads(threads),
            Setup::Balance(balance) => simulation.balance(balance),
            Setup::Memory(bytes) => simulation.memory(bytes),
            Setup::WallLimit(limit) => simulation.wall_limit(limit),
            Setup::Cache(cache) => simulation.cache(cache),
            Setup::Interrupt(flag) => simulation.interrupt(flag),
            Setup::Change(change) => simulation.change(change),
            Setup::Resume(checkpoint) => simulation.resume(*checkpoint),
            Setup::Checkpoint(file) => simulation.checkpoint(file),
            Setup::CheckpointEvery(every) => simulation.checkpoint_every(every),
            Setup::CheckpointOn(flag) => simulation.checkpoint_on(flag),
            #[cfg(feature = "hosts")]
            Setup::CheckpointInParts => simulation.checkpoint_in_parts(),
            Setup::Gather => simulation.gather(),
            Setup::Label(label) => simulation.label(label),
            Setup::Output(folder) => simulation.output(folder),
            Setup::Trace(trace) => simulation.trace(trace),
            Setup::WhenAccepted(prepare) => simulation.when_accepted(prepare),
            Setup::OnRow(listener) => simulation.on_row(listener),
            Setup::OnProgress(listener) => simulation.on_progress(listener),
            Setup::OnSlowHandler(listener) => simulation.on_slow_handler(listener),
        };
        self
    }

    fn with_dashboard(mut self: Box<Self>, dashboard: &Dashboard) -> Box<dyn AnySimulation> {
        self.simulation = dashboard.attach(&self.model, self.seed, self.simulation);
        self
    }

    fn end(&self) -> Option<Time> {
        self.simulation.end()
    }

    fn validate(&self, earlier: &[Change], added: &[Change]) -> Result<Vec<Change>, InputError> {
        ChangeValidator::new(&self.model, self.seed, &self.simulation).validate(earlier, added)
    }

    fn check(self: Box<Self>) -> Result<CheckReport, Error> {
        self.simulation.check()
    }

    fn run(self: Box<Self>) -> Result<AnyOutcome, Error> {
        Ok(AnyOutcome::new(self.model, self.simulation.run()?))
    }

    #[cfg(feature = "hosts")]
    fn run_on_each_host(self: Box<Self>, cluster: Cluster) -> Result<Option<AnyOutcome>, Error> {
        let Self { model, simulation, .. } = *self;
        Ok(simulation.run_on_each_host(cluster)?.map(|outcome| AnyOutcome::new(model, outcome)))
    }

    #[cfg(feature = "net")]
    fn run_on_cluster(self: Box<Self>, cluster: Cluster) -> Result<AnyOutcome, Error> {
        Ok(AnyOutcome::new(self.model, self.simulation.run_on_cluster(cluster)?))
    }

    #[cfg(feature = "hosts")]
    fn serve(self: Box<Self>, cluster: Cluster, leave: Arc<AtomicBool>) -> Result<(), Error> {
        self.simulation.joining_host().leave_on(leave).serve(cluster)
    }
}
