//! One run across hosts.
//!
//! The first host starts or restores the whole model and deals each host its parts. Workers then
//! talk directly, as threads do. Between legs the first host's supervisor asks the others for what
//! it needs, so output, samples, checkpoints and the outcome all come from one place.
//!
//! When a host joins or leaves, the first takes all parts back, gathers the hosts anew and deals
//! again, so nothing else has to know of it.

mod assist;
mod lead;
mod protocol;
mod uplink;

use super::fleet::{self, Local, Workers};
use super::threads;
use crate::net::{Cluster, HostId, Tail};
use crate::parcel::{self, Detail};
use crate::part::Part;
use crate::placement::{Placement, WorkerId};
use crate::step::Worker;
use crate::timewarp::{Policy, TimeWarp};
use crate::{Error, Outcome, Process, Simulation, machine};
use protocol::Word;
use rewarp_cache::Cache;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

/// An entry that cost more than this is worth a message to every host.
const WORTH_SHARING: Duration = Duration::from_micros(250);

impl<P: Process> Simulation<P> {
    /// Runs the simulation on all the hosts of `cluster`, of which this is the first, while the
    /// others [serve](Assistant::serve). Each host has the threads that it joined with.
    ///
    /// The result is that of [`run`](Self::run). The memory budget is for all hosts together, and
    /// a commit hook runs on the host that holds its LP.
    pub fn lead(self, mut cluster: Cluster) -> Result<Outcome<P>, Error> {
        let result = lead::run(self, &mut cluster);
        conclude(&cluster, result)
    }

    /// What a host that joins this simulation's run needs of it: the model, its parameters and
    /// the seed, which must be the first host's, and its own interrupt flag and cache, which takes
    /// the settings of the first host's.
    pub fn assistant(&self) -> Assistant<P> {
        Assistant { plan: self.plan.clone(), leave: Arc::default(), process: PhantomData }
    }
}

/// A simulation without states, which the first host of a run will send.
#[must_use = "an assistant does nothing until it serves"]
pub struct Assistant<P> {
    plan: super::Plan,
    leave: Arc<AtomicBool>,
    process: PhantomData<fn() -> P>,
}

impl<P: Process> Assistant<P> {
    /// Hands this host's LPs back and leaves when `flag` is raised. The run goes on without it.
    pub fn leave_on(self, flag: Arc<AtomicBool>) -> Self {
        Self { leave: flag, ..self }
    }

    /// Lends this host to the run that the first host of `cluster` leads, until that ends.
    pub fn serve(self, mut cluster: Cluster) -> Result<(), Error> {
        let result = assist::run::<P>(&self.plan, &self.leave, &mut cluster);
        conclude(&cluster, result)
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

/// Lends this host's workers to `supervise`, and returns their parts afterwards.
fn with_own_workers<P: Process>(
    cluster: &Cluster,
    parts: Vec<Part<P>>,
    policy: Policy,
    cache: &Cache,
    supervise: &mut dyn FnMut(Local) -> Result<(), Error>,
) -> Result<Vec<Part<P>>, Error> {
    let near = workers_of(cluster, cluster.me);
    let crowded = near.len() > machine::cores();
    let policy =
        Policy { near: (cluster.members.len() > 1).then(|| near.clone()), crowded, ..policy };
    let worker = |(id, part)| Box::new(TimeWarp::new(id, part, policy.clone())) as Box<dyn Worker>;
    let mut workers: Workers = near.clone().zip(parts).map(worker).collect();
    cache.share_above(WORTH_SHARING);
    threads::with_crew(uplink::wire(cluster, near), &mut workers, cache, supervise)?;
    Ok(fleet::parts_of(&mut workers).map(Part::take).collect())
}

/// Sends away the LPs that `placement` puts on other hosts, and seats those that it puts here.
/// `arrivals` waits for a parcel from each other host.
fn exchange<P: Process>(
    cluster: &Cluster,
    own: &mut Local,
    placement: &Placement,
    arrivals: &mut dyn FnMut() -> Result<Vec<Tail>, Error>,
) -> Result<(), Error> {
    let near = workers_of(cluster, cluster.me);
    let mut parts = own.unseat::<P>(placement, near.start);
    for host in (0..cluster.members.len()).filter(|&host| host != cluster.me) {
        let theirs: Vec<_> = parts[workers_of(cluster, host)].iter().collect();
        cluster.tell(host, &Word::Arrivals, &pack(&theirs, Detail::Everything)?);
    }
    for parcel in arrivals()? {
        parcel::unpack(&parcel, &mut parts, near.start).map_err(unreadable)?;
    }
    parts[near.clone()].iter_mut().for_each(|part| part.shard.arrange());
    own.seat(parts.drain(near).collect());
    Ok(())
}

/// Sends this host's new costly cache entries to the others. They are only a help, so a link
/// that is behind goes without.
fn share_entries(cluster: &Cluster, cache: &Cache) {
    let Some(entries) = cache.take_shared() else { return };
    let others = (0..cluster.members.len()).filter(|&host| host != cluster.me);
    for host in others.filter(|&host| !cluster.node.is_congested(host)) {
        cluster.tell(host, &Word::Entries, &entries);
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
