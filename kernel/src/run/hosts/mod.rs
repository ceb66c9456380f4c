//! One run across hosts.
//!
//! The first host starts or restores the whole model and deals each host its parts. Workers then
//! talk directly, as threads do. Between legs the first host's supervisor asks the others for what
//! it needs, so output, samples, checkpoints and the outcome all come from one place.

mod assist;
mod lead;
mod protocol;
mod uplink;

use super::fleet::Local;
use super::port::Wiring;
use super::threads::{self, Threads};
use crate::net::{Cluster, HostId};
use crate::parcel::{self, Detail};
use crate::part::Part;
use crate::placement::WorkerId;
use crate::step::Worker;
use crate::timewarp::{Policy, TimeWarp};
use crate::{Error, Outcome, Process, Simulation, machine};
use rewarp_cache::Cache;
use std::marker::PhantomData;
use std::ops::Range;
use std::time::Duration;

/// An entry that cost more than this is worth a message to every host.
const WORTH_SHARING: Duration = Duration::from_micros(250);

impl<P: Process> Simulation<P> {
    /// Runs the simulation on all the hosts of `cluster`, of which this is the first, while the
    /// others [serve](Assistant::serve). Each host has the threads that it joined with.
    ///
    /// The result is that of [`run`](Self::run). The memory budget is for all hosts together, and
    /// a commit hook runs on the host that holds its LP.
    pub fn lead(self, cluster: Cluster) -> Result<Outcome<P>, Error> {
        conclude(&cluster, lead::run(self, &cluster))
    }

    /// What a host that joins this simulation's run needs of it: the model, its parameters and
    /// the seed, which must be the first host's, and its own interrupt flag and cache, which takes
    /// the settings of the first host's.
    pub fn assistant(&self) -> Assistant<P> {
        Assistant { plan: self.plan.clone(), process: PhantomData }
    }
}

/// A simulation without states, which the first host of a run will send.
#[must_use = "an assistant does nothing until it serves"]
pub struct Assistant<P> {
    plan: super::Plan,
    process: PhantomData<fn() -> P>,
}

impl<P: Process> Assistant<P> {
    /// Lends this host to the run that the first host of `cluster` leads, until that ends.
    pub fn serve(self, cluster: Cluster) -> Result<(), Error> {
        conclude(&cluster, assist::run::<P>(self.plan, &cluster))
    }
}

fn conclude<T>(cluster: &Cluster, result: Result<T, Error>) -> Result<T, Error> {
    result.map_err(|error| cluster.fail(error)).inspect(|_| cluster.finish())
}

/// The numbers of the workers on `host`.
fn workers_of(cluster: &Cluster, host: HostId) -> Range<WorkerId> {
    let first = cluster.members[..host].iter().map(|member| member.threads).sum();
    first..first + cluster.members[host].threads
}

fn all_workers(cluster: &Cluster) -> usize {
    workers_of(cluster, cluster.members.len() - 1).end
}

type Own<'a, 'b, P> = Local<'a, TimeWarp<P>, Threads<'b, TimeWarp<P>>>;

/// Lends this host's workers to `supervise`, and returns their parts afterwards.
fn with_own_workers<P: Process, T>(
    cluster: &Cluster,
    parts: Vec<Part<P>>,
    policy: Policy,
    cache: &Cache,
    supervise: impl FnOnce(Own<P>) -> Result<T, Error>,
) -> Result<(T, Vec<Part<P>>), Error> {
    let near = workers_of(cluster, cluster.me);
    let policy =
        Policy { near: Some(near.clone()), crowded: near.len() > machine::cores(), ..policy };
    let worker = |(id, part)| TimeWarp::new(id, part, policy.clone());
    let mut workers = near.clone().zip(parts).map(worker).collect();
    let wiring = Wiring::new(near, || Some(Box::new(uplink::Outgoing::new(cluster))));
    uplink::route(cluster, &wiring);
    cache.share_above(WORTH_SHARING);
    let result =
        threads::with_crew(wiring, cache, |crew| supervise(Local { workers: &mut workers, crew }))?;
    Ok((result, workers.into_iter().map(Worker::into_part).collect()))
}

/// Sends this host's new costly cache entries to the others. They are only a help, so a link
/// that is behind goes without.
fn share_entries(cluster: &Cluster, cache: &Cache) {
    let Some(entries) = cache.take_shared() else { return };
    let others = (0..cluster.members.len()).filter(|&host| host != cluster.me);
    for host in others.filter(|&host| !cluster.node.is_congested(host)) {
        cluster.tell(host, &protocol::Word::Entries, &entries);
    }
}

fn unreadable(cause: String) -> Error {
    Error::Worker(format!("a state or an event cannot pass between hosts: {cause}"))
}

fn pack<P: Process>(parts: &[&Part<P>], detail: Detail) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    parcel::pack(parts, detail, &mut bytes, |_| Ok(())).map_err(unreadable)?;
    Ok(bytes)
}
