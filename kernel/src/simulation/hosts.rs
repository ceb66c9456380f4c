//! Running a simulation on several hosts.

use crate::supervisor::{ModelType, RunOptions, hosts};
use crate::{Cluster, Error, Outcome, Process, Share, Simulation};
use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

impl<P: Process> Simulation<P> {
    /// Runs the simulation on all the hosts of `cluster`, of which this is the first, while the
    /// others [serve](JoiningHost::serve). Each host has the threads that it joined with.
    ///
    /// The result is that of [`run`](Self::run). The memory budget is for all hosts together, and
    /// a commit hook runs on the host that holds its LP.
    pub fn run_on_cluster(self, mut cluster: Cluster) -> Result<Outcome<P>, Error> {
        let result = hosts::run_as_first(self.gather().into_setup(), false, &mut cluster);
        close(&cluster, result.map(Outcome::new))
    }

    /// Runs the simulation on `cluster`, every host of which must call this with the same model,
    /// parameters and seed. The first host's other options hold, and it alone gets the outcome.
    ///
    /// Unlike with [`run_on_cluster`](Self::run_on_cluster), each host starts its own LPs, and sends
    /// none to the first unless a sample, a checkpoint or the outcome needs them. See
    /// [`from_fn`](Self::from_fn) and [`reduce`](Self::reduce).
    pub fn run_on_each_host(self, mut cluster: Cluster) -> Result<Option<Outcome<P>>, Error> {
        let share = Share { host: cluster.me, hosts: cluster.hosts.len() };
        let indices = share.of(self.options.lp_count);
        let result = if self.options.built_for.is_some_and(|it| it != share) {
            Err(Error::Setup("the model was built for another host of the run".into()))
        } else if cluster.me > 0 {
            let Self { origin, options, .. } = self;
            let own = Box::new(|| origin.and_then(|initial| initial.unstarted(indices)));
            hosts::run_as_joined(
                ModelType::of::<P>(),
                &options,
                Some(own),
                &false.into(),
                &mut cluster,
            )
            .map(|()| None)
        } else {
            // `start` handlers may make external calls, which only the first host can yet.
            let starts_apart = !rewarp_cache::embed::has_external_blocks();
            let setup = if starts_apart { self.into_setup_of(indices) } else { self.into_setup() };
            hosts::run_as_first(setup, starts_apart, &mut cluster).map(Outcome::new).map(Some)
        };
        close(&cluster, result)
    }

    /// Has each host write its own part of a [checkpoint](Self::checkpoint), into a folder with `.parts`
    /// added to its name. All hosts must share that folder. Any number of hosts can resume from it.
    pub fn checkpoint_in_parts(mut self) -> Self {
        self.observers.checkpoint_in_parts = true;
        self
    }

    /// What a host needs to join this simulation's run. The model, its parameters and the seed must
    /// be the first host's. The interrupt flag and the cache are this host's own, and the cache
    /// takes the first host's settings.
    pub fn joining_host(&self) -> JoiningHost<P> {
        JoiningHost { options: self.options.clone(), leave: Arc::default(), process: PhantomData }
    }
}

/// A simulation without states, which the first host of a run will send.
#[must_use = "a joining host does nothing until it serves"]
pub struct JoiningHost<P> {
    options: RunOptions,
    leave: Arc<AtomicBool>,
    process: PhantomData<fn() -> P>,
}

impl<P: Process> JoiningHost<P> {
    /// Hands this host's LPs back and leaves when `flag` is raised. The run goes on without it.
    pub fn leave_on(self, flag: Arc<AtomicBool>) -> Self {
        Self { leave: flag, ..self }
    }

    /// Lends this host to the run of the first host of `cluster`, until that ends.
    pub fn serve(self, mut cluster: Cluster) -> Result<(), Error> {
        let result = hosts::run_as_joined(
            ModelType::of::<P>(),
            &self.options,
            None,
            &self.leave,
            &mut cluster,
        );
        close(&cluster, result)
    }
}

/// Leaves the cluster, and tells the other hosts if this one has failed.
fn close<T>(cluster: &Cluster, result: Result<T, Error>) -> Result<T, Error> {
    result.map_err(|error| cluster.links.fail(error)).inspect(|_| cluster.links.close(None))
}
