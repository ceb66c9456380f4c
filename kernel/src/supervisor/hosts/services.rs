//! Messages that are answered at once, on whichever thread they arrive: those of the shared cache,
//! and those between the hosts' callers and the broker of external calls on the first host.

use crate::lock::lock;
use crate::transport::hosts::{Cluster, HostId, Links, MessageKind, Payload};
use rewarp_cache::Cache;
use rewarp_cache::embed::{Caller, Peers, Reply, Request};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

#[derive(Serialize, Deserialize)]
enum ServiceMessage {
    CallRequest(Request),
    CallReply(Reply),
    /// The payload is a cache entry, for the owner of this hash.
    Offer(u64),
    Question {
        hash: u64,
        number: u64,
    },
    /// The payload is the entries that the question of this number asked for.
    Entries(u64),
}

/// The links hold the services, so these must not hold the links.
#[derive(Clone)]
struct Outlet(Weak<dyn Links>);

impl Outlet {
    fn send(&self, host: HostId, message: &ServiceMessage, payload: &[u8]) {
        self.0
            .upgrade()
            .inspect(|links| links.send_value(host, MessageKind::Service, message, payload));
    }
}

/// The caller of a host other than the first. If one serves this whole process, it is replaced.
pub(super) fn remote_caller(cluster: &Cluster) -> Caller {
    let outlet = Outlet(Arc::downgrade(&cluster.links));
    let caller =
        Caller::remote(cluster.me, move |it| outlet.send(0, &ServiceMessage::CallRequest(it), &[]));
    if Caller::installed().is_some() {
        caller.install();
    }
    caller
}

pub(super) struct Services {
    outlet: Outlet,
    me: HostId,
    hosts: usize,
    cache: Cache,
    caller: Option<Caller>,
    questions: AtomicU64,
    waiting: Mutex<BTreeMap<u64, Sender<Payload>>>,
}

impl Services {
    /// Connects the cache and the caller to the other hosts, until [`stop`](Self::stop).
    pub fn start(cluster: &Cluster, cache: &Cache, caller: Option<Caller>) -> Arc<Self> {
        let outlet = Outlet(Arc::downgrade(&cluster.links));
        if let Some(caller) = caller.as_ref().filter(|_| cluster.me == 0) {
            let outlet = outlet.clone();
            let send = move |it: Reply| outlet.send(it.host(), &ServiceMessage::CallReply(it), &[]);
            caller.connect_hosts(Some(Box::new(send)));
        }
        let (me, hosts, (questions, waiting)) =
            (cluster.me, cluster.hosts.len(), Default::default());
        let services =
            Arc::new(Self { outlet, me, hosts, cache: cache.clone(), caller, questions, waiting });
        cache.connect((hosts > 1).then(|| services.clone() as _));
        services
    }

    pub fn stop(&self) {
        self.cache.connect(None);
    }

    /// All hosts are the same build, so a message can always be read.
    pub fn serve(&self, from: HostId, mut payload: Payload) {
        match (payload.read(), &self.caller) {
            (Ok(ServiceMessage::CallRequest(request)), Some(caller)) => caller.serve(request),
            (Ok(ServiceMessage::CallReply(reply)), Some(caller)) => caller.receive(reply),
            (Ok(ServiceMessage::Offer(hash)), _) => _ = self.cache.keep_for_peers(hash, &payload),
            (Ok(ServiceMessage::Question { hash, number }), _) => {
                let entries = self.cache.entries_for_peer(hash);
                self.outlet.send(from, &ServiceMessage::Entries(number), &entries);
            }
            (Ok(ServiceMessage::Entries(number)), _) => {
                lock(&self.waiting).remove(&number).inspect(|asker| _ = asker.send(payload));
            }
            _ => {}
        }
    }

    fn owner_of(&self, hash: u64) -> HostId {
        ((u128::from(hash) * self.hosts as u128) >> 64) as HostId
    }

    /// Entries only save time, so a host whose link is congested is left alone.
    fn links_to(&self, host: HostId) -> Option<Arc<dyn Links>> {
        self.outlet.0.upgrade().filter(|links| !links.is_congested(host))
    }
}

impl Peers for Services {
    fn is_owner(&self, hash: u64) -> bool {
        self.owner_of(hash) == self.me
    }

    fn offer(&self, hash: u64, entries: &[u8]) {
        if self.links_to(self.owner_of(hash)).is_some() {
            self.outlet.send(self.owner_of(hash), &ServiceMessage::Offer(hash), entries);
        }
    }

    fn ask(&self, hash: u64, patience: Duration) -> Option<Vec<u8>> {
        let (links, since) = (self.links_to(self.owner_of(hash))?, Instant::now());
        let (number, (sender, answer)) = (self.questions.fetch_add(1, Relaxed), mpsc::channel());
        lock(&self.waiting).insert(number, sender);
        self.outlet.send(self.owner_of(hash), &ServiceMessage::Question { hash, number }, &[]);
        let mut entries = None;
        while entries.is_none() && since.elapsed() < patience {
            links.poll();
            std::thread::yield_now();
            entries = answer.try_recv().ok();
        }
        lock(&self.waiting).remove(&number);
        entries.map(|entries| entries.to_vec())
    }
}
