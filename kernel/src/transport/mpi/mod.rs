//! Links between the ranks of an MPI job.
//!
//! MPI gives order, delivery and start-up, and ends the job when a rank dies. So there is no
//! resending, heartbeat, port or secret here. Control messages have a tag of their own, and stay in MPI
//! until the supervisor asks for one. That holds their senders back when it is slow.

mod endpoint;

use super::GvtReport;
use super::hosts::{Arrival, BACKLOG, Cluster, Host, HostId, Links, MessageKind, Payload, Router};
use super::hosts::{POLL_INTERVAL, build_id};
use crate::lock::lock;
use crate::{LinkTraffic, NetError, codec};
use endpoint::{Endpoint, LONGEST};
use std::collections::BTreeMap;
use std::ffi::c_int;
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::time::{Duration, Instant};

const ROUTED: c_int = 0;
const CONTROL: c_int = 1;
/// A supervisor that waits looks for messages without a break for this long, and then sleeps between
/// looks for a tenth of the time so far, up to the limit.
const EAGER_WAIT: Duration = Duration::from_micros(200);
const LONGEST_SLEEP: Duration = Duration::from_millis(1);
/// How long a rank that fails tries to tell the others.
const GOODBYE_TIMEOUT: Duration = Duration::from_millis(700);
/// When a rank exits with an error, the launcher kills the rest. So the others stay this long, for
/// rank 0 to print the error first.
const LINGER: Duration = Duration::from_secs(3);
/// While services were used this recently, a thread looks for their messages this often. Workers do
/// not look while a handler runs.
const SERVICE_POLLING: (Duration, Duration) = (Duration::from_secs(1), Duration::from_micros(250));

struct Open {
    endpoint: Endpoint,
    /// By host, for those to which something was sent.
    traffic: BTreeMap<HostId, LinkTraffic>,
    service_used: Option<Instant>,
}

impl Open {
    /// A message that fills a whole piece goes on in the next.
    fn receive(&mut self, tag: c_int) -> Option<(HostId, Payload)> {
        let mut bytes = Vec::new();
        let (host, mut pieces) = (self.endpoint.receive(None, tag, &mut bytes)?, 1);
        while bytes.len() == pieces * LONGEST {
            pieces += usize::from(self.endpoint.receive(Some(host), tag, &mut bytes).is_some());
        }
        let payload = Payload::new(bytes, None);
        if payload.kind == MessageKind::Service {
            self.service_used = Some(Instant::now());
        }
        Some((host, payload))
    }
}

struct MpiLinks {
    me: HostId,
    ranks: usize,
    /// It is `None` once the links are closed.
    open: Mutex<Option<Open>>,
    /// Held from taking an arrival until it is routed, so that arrivals keep their order.
    router: Mutex<Option<Router>>,
    names: OnceLock<Vec<String>>,
}

impl Cluster {
    /// Starts MPI, and forms a cluster of all the job's ranks, each with its own number of `threads`.
    /// Every rank gets the `setup_data` of rank 0.
    ///
    /// A process can do this once, and must run its simulation on the same thread. A run that succeeds
    /// ends MPI. After an error the process should exit with a failure, which ends the job.
    pub fn over_mpi(threads: usize, setup_data: &[u8]) -> Result<Self, NetError> {
        let mut endpoint = Endpoint::start()?;
        let (me, ranks) = (endpoint.rank(), endpoint.unsent.len());
        let own = Host::this(&endpoint.machine_name(), threads)?;
        let open =
            Mutex::new(Some(Open { endpoint, traffic: BTreeMap::new(), service_used: None }));
        let links = Arc::new(MpiLinks {
            me,
            ranks,
            open,
            router: Mutex::default(),
            names: OnceLock::new(),
        });
        let (hosts, setup_data) =
            links.meet(own, setup_data).map_err(|it| links.as_links().fail(it))?;
        links.names.get_or_init(|| hosts.iter().map(|host| host.name.clone()).collect());
        let weak = Arc::downgrade(&links);
        let poller =
            std::thread::Builder::new().name("rewarp-mpi".into()).spawn(|| poll_for_services(weak));
        poller.map_err(|cause| NetError::System(cause.to_string()))?;
        Ok(Self::new(links, me, hosts, setup_data))
    }
}

fn poll_for_services(links: Weak<MpiLinks>) {
    while let Some(links) = links.upgrade()
        && let Some(used) = links.with_open(|open| open.service_used)
    {
        let is_wanted = used.is_some_and(|used| used.elapsed() < SERVICE_POLLING.0);
        if is_wanted {
            links.poll();
        }
        std::thread::sleep(if is_wanted { SERVICE_POLLING.1 } else { POLL_INTERVAL });
    }
}

fn pause_after(waited: Duration) {
    match waited < EAGER_WAIT {
        true => std::thread::yield_now(),
        false => std::thread::sleep((waited / 10).min(LONGEST_SLEEP)),
    }
}

impl MpiLinks {
    fn as_links(&self) -> &dyn Links {
        self
    }

    fn with_open<T>(&self, work: impl FnOnce(&mut Open) -> T) -> Option<T> {
        lock(&self.open).as_mut().map(work)
    }

    /// Rank 0 hears from every other, and then tells them all.
    fn meet(&self, own: Host, setup_data: &[u8]) -> Result<(Vec<Host>, Vec<u8>), NetError> {
        let mut bytes = Vec::new();
        if self.me > 0 {
            self.as_links().send_value(0, MessageKind::Control, &(build_id(), own), &[]);
        } else {
            let (mut hosts, mut refusal) = (BTreeMap::from([(0, own)]), None);
            while hosts.len() < self.ranks {
                let hello = self.as_links().receive_value::<(String, Host)>(POLL_INTERVAL)?;
                let Some((rank, (build, host), _)) = hello else { continue };
                if build != build_id() {
                    let ours = build_id();
                    refusal = Some(format!(
                        "the build differs: the run has {ours}, and rank {rank} {build}"
                    ));
                }
                hosts.insert(rank, host);
            }
            let verdict = refusal.map_or(Ok(Vec::from_iter(hosts.into_values())), Err);
            codec::encode(&verdict, &mut bytes).map_err(NetError::System)?;
            bytes.extend_from_slice(setup_data);
        }
        self.with_open(|open| open.endpoint.broadcast(&mut bytes));
        let rest = &mut &bytes[..];
        let verdict: Result<_, String> = codec::decode(rest).map_err(NetError::System)?;
        Ok((verdict.map_err(NetError::Refused)?, rest.to_vec()))
    }

    fn route_arrivals(&self, router: &Option<Router>) {
        let Some(route) = router else { return };
        let next = |open: &mut Open| match open.receive(ROUTED) {
            Some((host, payload)) => Some(Arrival::Message(host, payload)),
            None => {
                open.endpoint.complete_sends(false);
                open.endpoint.take_reduced().map(Arrival::Reduced)
            }
        };
        std::iter::from_fn(|| self.with_open(next)?).for_each(route);
    }
}

impl Links for MpiLinks {
    fn transport(&self) -> &'static str {
        "mpi"
    }

    fn name_of(&self, host: HostId) -> String {
        let name = self.names.get().map(|names| format!(" ({})", names[host]));
        format!("rank {host}{}", name.unwrap_or_default())
    }

    fn send(&self, host: HostId, mut message: Vec<u8>) {
        let is_service = message[0] == MessageKind::Service as u8;
        let is_routed = is_service || message[0] == MessageKind::Batches as u8;
        self.with_open(|open| {
            let new = LinkTraffic { from: self.me, to: host, ..LinkTraffic::default() };
            let traffic = open.traffic.entry(host).or_insert(new);
            (traffic.messages, traffic.bytes) =
                (traffic.messages + 1, traffic.bytes + message.len() as u64);
            let (tag, pieces) = (if is_routed { ROUTED } else { CONTROL }, message.len() / LONGEST);
            traffic.frames += 1 + pieces as u64;
            for _ in 0..pieces {
                let rest = message.split_off(LONGEST);
                message.shrink_to_fit();
                open.endpoint.send(host, tag, std::mem::replace(&mut message, rest), !is_routed);
            }
            open.endpoint.send(host, tag, message, !is_routed);
            open.service_used = is_service.then(Instant::now).or(open.service_used);
        });
    }

    fn is_congested(&self, host: HostId) -> bool {
        self.with_open(|open| open.endpoint.unsent[host] > BACKLOG).unwrap_or(false)
    }

    fn route(&self, router: Router) {
        *lock(&self.router) = Some(router);
    }

    fn receive(&self, wait: Duration) -> Result<Option<(HostId, Payload)>, NetError> {
        let since = Instant::now();
        loop {
            let received = self.with_open(|open| {
                open.endpoint.complete_sends(true);
                open.receive(CONTROL)
            });
            // Whatever was sent before a control message must be handled before it.
            self.route_arrivals(&lock(&self.router));
            match received.flatten() {
                Some((host, payload)) if payload.kind == MessageKind::Goodbye => {
                    let cause = String::from_utf8_lossy(&payload).into_owned();
                    return Err(NetError::Ended { host: self.name_of(host), cause });
                }
                None if since.elapsed() < wait => pause_after(since.elapsed()),
                received => return Ok(received),
            }
        }
    }

    fn traffic(&self) -> Vec<LinkTraffic> {
        self.with_open(|open| open.traffic.values().copied().collect()).unwrap_or_default()
    }

    fn close(&self, error: Option<&str>) {
        if let Some(error) = error {
            let goodbye = [&[MessageKind::Goodbye as u8], error.as_bytes()].concat();
            let told = if self.me == 0 { 1..self.ranks } else { 0..1 };
            told.for_each(|host| self.send(host, goodbye.clone()));
        }
        let Some(mut open) = lock(&self.open).take() else { return };
        let since = Instant::now();
        // MPI may end only when every message has been taken, so those that still come are dropped.
        loop {
            let has_failed =
                std::iter::from_fn(|| open.receive(ROUTED).or_else(|| open.receive(CONTROL)))
                    .any(|(_, payload)| payload.kind == MessageKind::Goodbye);
            let is_sent = open.endpoint.complete_sends(false) & open.endpoint.complete_sends(true);
            match error {
                None if has_failed => break,
                None if is_sent && open.endpoint.have_all_arrived() => {
                    return open.endpoint.finish();
                }
                Some(_) if is_sent || since.elapsed() > GOODBYE_TIMEOUT => break,
                _ => pause_after(since.elapsed()),
            }
        }
        std::thread::sleep(if self.me > 0 { LINGER } else { Duration::ZERO });
    }

    fn has_collective(&self) -> bool {
        true
    }

    fn reduce(&self, report: GvtReport) {
        self.with_open(|open| open.endpoint.reduce(report));
    }

    /// If another thread is routing, that will do.
    fn poll(&self) {
        if let Ok(router) = self.router.try_lock() {
            self.route_arrivals(&router);
        }
    }
}
