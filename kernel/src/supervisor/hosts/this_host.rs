//! What the first host and the joined hosts do alike.

use super::protocol::ControlMessage;
use super::services::Services;
use crate::api::{Config, Outputs};
use crate::checkpoint::Part;
use crate::engine::{TimeWarpOptions, WorkerKind};
use crate::lp::{AnyPartition, Detail, PartitionType, Partitions, Placement};
use crate::supervisor::executor::{Workers, with_threads};
use crate::supervisor::local::{LocalWorkers, take_partitions};
use crate::supervisor::{InitialStates, ModelType, Origin};
use crate::transport::hosts::{Cluster, Payload, connect_workers};
use crate::{Error, machine, unwind};
use rewarp_cache::Cache;

pub(super) struct ThisHost<'a> {
    pub cluster: &'a Cluster,
    pub cache: &'a Cache,
    pub model: ModelType,
}

impl ThisHost<'_> {
    /// Starts this host's workers, lends them to `supervise`, and returns their partitions.
    pub fn with_workers(
        &self,
        partitions: Partitions,
        mut options: TimeWarpOptions,
        supervise: &mut dyn FnMut(LocalWorkers) -> Result<(), Error>,
    ) -> Result<Partitions, Error> {
        let ids = self.cluster.workers_of(self.cluster.me);
        options.oversubscribed = ids.len() > machine::cores();
        options.local_workers = (self.cluster.hosts.len() > 1).then(|| ids.clone());
        options.has_collective = self.cluster.links.has_collective();
        let worker = |(id, partition)| {
            (self.model.new_worker)(
                partition,
                WorkerKind::TimeWarp(id, options.clone()),
                &[Default::default()],
            )
        };
        let mut workers: Workers = ids.zip(partitions).map(worker).collect();
        let services = Services::start(self.cluster, self.cache, options.calls.map(|it| it.caller));
        let serving = services.clone();
        let transports = connect_workers(self.cluster, move |from, it| serving.serve(from, it));
        let ended = with_threads(transports, self.cache, &mut |executor| {
            supervise(LocalWorkers { workers: &mut workers, executor })
        });
        services.stop();
        ended?;
        Ok(take_partitions(&mut workers))
    }

    /// Runs the `start` handlers of this host's share, and returns a partition for every worker.
    pub fn start_share(
        &self,
        origin: Origin<Box<dyn InitialStates + '_>>,
        config: &Config,
        placement: &Placement,
    ) -> Result<(Partitions, Outputs), Error> {
        match origin {
            Origin::States(states) => {
                let start = || self.cache.scope(|| states.start(config, placement));
                unwind::quietly(start).map_err(Error::Worker)
            }
            Origin::Refused(cause) => Err(Error::Setup(cause)),
            Origin::Checkpoint(_) => Err(Error::Setup("this host has no initial states".into())),
        }
    }

    /// Restores some parts of a checkpoint, and returns a partition for every worker.
    pub fn restore(
        &self,
        parts: &[Part],
        config: &Config,
        placement: &Placement,
    ) -> Result<Partitions, Error> {
        let (model, first) =
            (self.model.partitions, self.cluster.workers_of(self.cluster.me).start);
        let mut partitions = model.empty(config, placement);
        parts.iter().try_for_each(|part| part.restore(model, &mut partitions, first))?;
        Ok(partitions)
    }

    /// Empty partitions for this host's workers.
    pub fn empty_partitions(&self, config: &Config, placement: &Placement) -> Partitions {
        let own = self.cluster.workers_of(self.cluster.me);
        self.model.partitions.empty(config, placement).drain(own).collect()
    }

    /// Sends away the LPs that `placement` puts on other hosts, and takes in those that it puts
    /// here. `await_migrants` waits for the LPs from each other host.
    pub fn migrate(
        &self,
        local: &mut LocalWorkers,
        placement: &Placement,
        await_migrants: &mut dyn FnMut() -> Result<Vec<Payload>, Error>,
    ) -> Result<(), Error> {
        let first = self.cluster.workers_of(self.cluster.me).start;
        let all =
            self.model.partitions.redistribute(take_partitions(local.workers), placement, first);
        self.exchange(local, all, await_migrants)
    }

    /// Takes a partition for every worker of the run. It sends those of other hosts to them, adds what
    /// they send to its own, and gives those to its workers.
    pub fn exchange(
        &self,
        local: &mut LocalWorkers,
        mut partitions: Partitions,
        await_migrants: &mut dyn FnMut() -> Result<Vec<Payload>, Error>,
    ) -> Result<(), Error> {
        let (cluster, model) = (self.cluster, self.model.partitions);
        let own = cluster.workers_of(cluster.me);
        for host in cluster.others() {
            let theirs: Partitions =
                partitions[cluster.workers_of(host)].iter_mut().map(|it| it.take()).collect();
            let theirs: Vec<_> = theirs.iter().map(|it| &**it).collect();
            let migrants = encode(model, &theirs, Detail::Everything)?;
            cluster.send_control(host, &ControlMessage::Migrants, &migrants);
        }
        for migrants in await_migrants()? {
            model.decode(&migrants, &mut partitions, own.start).map_err(untransferable)?;
        }
        partitions[own.clone()].iter_mut().for_each(|partition| partition.sort_by_id());
        local.install(partitions.drain(own).collect());
        Ok(())
    }
}

pub(super) fn untransferable(cause: impl std::fmt::Display) -> Error {
    Error::Worker(format!("a state or an event cannot pass between hosts: {cause}"))
}

pub(super) fn encode(
    model: &dyn PartitionType,
    partitions: &[&dyn AnyPartition],
    detail: Detail,
) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    model.encode(partitions, detail, &mut bytes, &mut |_| Ok(())).map_err(untransferable)?;
    Ok(bytes)
}
