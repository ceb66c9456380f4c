//! What the first host and the joined hosts do alike.

use super::protocol::ControlMessage;
use crate::engine::{TimeWarpOptions, WorkerKind};
use crate::lp::{AnyPartition, Detail, PartitionType, Partitions, Placement};
use crate::supervisor::ModelType;
use crate::supervisor::executor::{Workers, with_threads};
use crate::supervisor::local::{LocalWorkers, take_partitions};
use crate::transport::nng::{Cluster, Payload, connect_workers};
use crate::{Error, machine};
use rewarp_cache::Cache;
use std::time::Duration;

/// A cache entry that cost more than this is worth a message to every host.
const WORTH_SHARING: Duration = Duration::from_micros(250);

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
        let worker = |(id, partition)| {
            (self.model.new_worker)(
                partition,
                WorkerKind::TimeWarp(id, options.clone()),
                &[Default::default()],
            )
        };
        let mut workers: Workers = ids.zip(partitions).map(worker).collect();
        self.cache.share_above(WORTH_SHARING);
        with_threads(connect_workers(self.cluster), self.cache, &mut |executor| {
            supervise(LocalWorkers { workers: &mut workers, executor })
        })?;
        Ok(take_partitions(&mut workers))
    }

    /// Sends away the LPs that `placement` puts on other hosts, and takes in those that it puts
    /// here. `await_migrants` waits for the LPs from each other host.
    pub fn migrate(
        &self,
        local: &mut LocalWorkers,
        placement: &Placement,
        await_migrants: &mut dyn FnMut() -> Result<Vec<Payload>, Error>,
    ) -> Result<(), Error> {
        let (cluster, model) = (self.cluster, self.model.partitions);
        let own = cluster.workers_of(cluster.me);
        let mut partitions =
            model.redistribute(take_partitions(local.workers), placement, own.start);
        for host in cluster.others() {
            let theirs: Vec<_> =
                partitions[cluster.workers_of(host)].iter().map(|it| &**it).collect();
            cluster.send_control(
                host,
                &ControlMessage::Migrants,
                &encode(model, &theirs, Detail::Everything)?,
            );
        }
        for migrants in await_migrants()? {
            model.decode(&migrants, &mut partitions, own.start).map_err(untransferable)?;
        }
        partitions[own.clone()].iter_mut().for_each(|partition| partition.sort_by_id());
        local.install(partitions.drain(own).collect());
        Ok(())
    }

    /// Sends this host's new costly cache entries to the others. They only save time, so a host
    /// whose link is congested gets none.
    pub fn share_cache_entries(&self) {
        let Some(entries) = self.cache.take_shared() else { return };
        for host in self.cluster.others().filter(|&host| !self.cluster.links.is_congested(host)) {
            self.cluster.send_control(host, &ControlMessage::CacheEntries, &entries);
        }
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
