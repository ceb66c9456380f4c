//! One host's membership of a run: joining, control messages between hosts, and leaving.

use super::admissions::Admissions;
use super::handshake::{Hello, HostInfo, Welcome};
use super::link::Link;
use super::listener::{self, AdmissionPolicy};
use super::noise::SharedKey;
use super::{HostId, HostOptions, LinkEvent, LinkSet, NetError, ReceivedMessage, address, dialer};
use crate::codec;
use crate::lp::WorkerId;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

/// How long a supervisor waits for a message before it checks for anything else.
pub(crate) const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// One host's links to all the others, for one run. See
/// [`Simulation::run_on_cluster`](crate::Simulation::run_on_cluster).
pub struct Cluster {
    pub(crate) links: Arc<LinkSet>,
    pub(crate) me: HostId,
    pub(crate) hosts: Vec<HostInfo>,
    inbox: Receiver<LinkEvent>,
    pub(super) setup_data: Vec<u8>,
    /// Where the first host listens, and this host's options, for when the hosts regroup.
    pub(super) url: String,
    pub(super) options: HostOptions,
    pub(super) admissions: Arc<Admissions>,
}

/// The bulk data that follows a control message.
pub(crate) struct Payload(ReceivedMessage, usize);

impl std::ops::Deref for Payload {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0.bytes[self.1..]
    }
}

impl Cluster {
    pub(super) fn alone(options: &HostOptions) -> Result<Self, NetError> {
        let hosts = vec![HostInfo::me(options)?];
        let (links, inbox) =
            LinkSet::start(SharedKey::new(options.secret.as_ref()), options.patience)?;
        Ok(Self {
            links,
            me: 0,
            hosts,
            inbox,
            setup_data: Vec::new(),
            url: String::new(),
            options: options.clone(),
            admissions: Arc::default(),
        })
    }

    /// Joins the run whose first host listens at `url`, and waits until all its hosts are there.
    /// It gives up when `keep_waiting` says no.
    pub fn join(
        url: &str,
        options: &HostOptions,
        mut keep_waiting: impl FnMut() -> bool,
    ) -> Result<Self, NetError> {
        let (first, mut cluster) = (address::resolve(url)?, Self::alone(options)?);
        let own_address = address::own_toward(first).ok();
        let me = HostInfo {
            machine: own_address.filter(|ip| !ip.is_loopback()),
            ..cluster.hosts.remove(0)
        };
        let (token, since) = (me.token, Instant::now());
        let hello = Hello { token, newcomer: Some((me, options.all_terms())) };
        let unreachable = || NetError::Unreachable { url: url.into(), waited: since.elapsed() };
        let accepted = loop {
            match dialer::dial(&cluster.links, first, &hello) {
                Some(verdict) => break verdict?,
                None if since.elapsed() > options.join_timeout || !keep_waiting() => {
                    return Err(unreachable());
                }
                None => std::thread::sleep(POLL_INTERVAL),
            }
        };
        (cluster.me, cluster.url) = (accepted.me, url.into());
        let link = Link::new(0, url, 0);
        link.lock().attach(accepted.connection);
        cluster.links.add(Arc::clone(&link));
        dialer::keep_connected(&cluster.links, link, first, token, Some(accepted.receiver))?;

        let (welcome, _) = cluster.receive_from_first::<Welcome>(&mut keep_waiting)?;
        let mut listening = None;
        if cluster.me + 1 < welcome.hosts {
            let interfaces =
                address::local(first.ip(), welcome.beyond_loopback && options.secret.is_some());
            let port =
                listener::open(&cluster.links, (interfaces, 0).into(), KnownPeersOnly)?.port();
            listening = Some(SocketAddr::new(own_address.unwrap_or(first.ip()), port));
        }
        cluster.send_control(0, &listening, &[]);
        let (hosts, setup_data) = cluster.receive_from_first(&mut keep_waiting)?;
        (cluster.hosts, cluster.setup_data) = (hosts, setup_data.to_vec());
        cluster.link_to_peers(first.ip(), token)?;
        Ok(cluster)
    }

    fn receive_from_first<T: DeserializeOwned>(
        &self,
        keep_waiting: &mut impl FnMut() -> bool,
    ) -> Result<(T, Payload), NetError> {
        while keep_waiting() {
            if let Some((_, value, payload)) = self.receive_control(POLL_INTERVAL)? {
                return Ok((value, payload));
            }
        }
        Err(NetError::Ended { host: "this host".into(), cause: "it gave up waiting".into() })
    }

    fn link_to_peers(&self, first: IpAddr, token: u64) -> Result<(), NetError> {
        for (host, info) in
            self.hosts.iter().enumerate().skip(1).filter(|(host, _)| *host != self.me)
        {
            let link = Link::new(host, &info.name, info.token);
            self.links.add(Arc::clone(&link));
            if let Some(mut address) = info.address.filter(|_| host < self.me) {
                if address.ip().is_loopback() && !first.is_loopback() {
                    address.set_ip(first);
                }
                dialer::keep_connected(&self.links, link, address, token, None)?;
            }
        }
        Ok(())
    }

    /// The ids of the workers on `host`.
    pub(crate) fn workers_of(&self, host: HostId) -> std::ops::Range<WorkerId> {
        let first = self.hosts[..host].iter().map(|info| info.threads).sum();
        first..first + self.hosts[host].threads
    }

    /// The numbers of all hosts but this one.
    pub(crate) fn others(&self) -> impl Iterator<Item = HostId> {
        (0..self.hosts.len()).filter(|&host| host != self.me)
    }

    /// Whether a host that is not in the run has asked the first to join.
    pub(crate) fn has_latecomers(&self) -> bool {
        !self.admissions.lock().latecomers.is_empty()
    }

    /// The first host calls this before it tells the others to regroup. One of them may dial again
    /// before the old listener has closed, and must then be neither refused nor counted as a
    /// latecomer.
    pub(crate) fn expect_regroup(&self) {
        self.admissions.lock().is_regrouping = true;
    }

    /// On another host: its part of [`regroup`](Self::regroup).
    pub(crate) fn rejoin(&mut self) -> Result<(), NetError> {
        self.finish();
        *self = Self::join(&self.url, &self.options, || true)?;
        Ok(())
    }

    /// On a host that joined: the data that the first host gave to
    /// [`ClusterListener::wait`](crate::ClusterListener::wait).
    pub fn setup_data(&self) -> &[u8] {
        &self.setup_data
    }

    /// Leaves without running, and tells the other hosts why.
    pub fn abandon(self, cause: impl std::fmt::Display) {
        self.fail(cause);
    }

    pub(crate) fn send_control(&self, host: HostId, value: &impl Serialize, payload: &[u8]) {
        self.links.send_control(host, value, payload);
    }

    /// The next message for this supervisor, if one comes within `wait`.
    pub(crate) fn receive_control<T: DeserializeOwned>(
        &self,
        wait: Duration,
    ) -> Result<Option<(HostId, T, Payload)>, NetError> {
        let ended = |host, cause| NetError::Ended { host: self.links.name_of(host), cause };
        match self.inbox.recv_timeout(wait) {
            Ok(LinkEvent::Control(host, received)) => {
                let mut rest = received.bytes.get(1..).unwrap_or_default();
                let value = codec::decode(&mut rest).map_err(|cause| ended(host, cause))?;
                let read = received.bytes.len() - rest.len();
                Ok(Some((host, value, Payload(received, read))))
            }
            Ok(LinkEvent::Failed(error)) => Err(error),
            Ok(LinkEvent::Left(0)) => Err(ended(0, "it left".into())),
            // A host leaves in good order only when it has given its last results.
            Ok(LinkEvent::Left(_)) | Err(_) => Ok(None),
        }
    }

    /// Leaves in good order, once the peers have all that was sent.
    pub(crate) fn finish(&self) {
        self.links.close(None);
    }

    /// Leaves, and tells the peers of `error`.
    pub(crate) fn fail<E: std::fmt::Display>(&self, error: E) -> E {
        let cause = error.to_string();
        self.links.close(Some(if cause.is_empty() { "it failed" } else { &cause }));
        error
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.fail("it left before the run was over");
    }
}

/// Admits only peers from the first host's list. One may dial before that list has arrived here,
/// and is then left to try again.
struct KnownPeersOnly;

impl AdmissionPolicy for KnownPeersOnly {
    fn admit(&mut self, _: Hello, _: &LinkSet) -> Option<Result<Arc<Link>, String>> {
        None
    }

    fn expects_more(&self) -> bool {
        false
    }
}
