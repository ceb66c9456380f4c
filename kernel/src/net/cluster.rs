//! One host's place among the others: joining, messages between supervisors, and leaving.

use super::door::{self, Keeper};
use super::gathering::{Gathering, Seats};
use super::link::Link;
use super::member::{Hello, Member, Welcome};
use super::noise::SharedKey;
use super::{Arrival, Delivery, HostId, HostOptions, NetError, Node, address, dialer};
use crate::codec;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

/// How long a supervisor waits for a message before it looks at other things.
pub(crate) const LOOK: Duration = Duration::from_millis(10);

/// One host's links to all the others, for one run. See
/// [`Simulation::lead`](crate::Simulation::lead).
pub struct Cluster {
    pub(crate) node: Arc<Node>,
    pub(crate) me: HostId,
    pub(crate) members: Vec<Member>,
    inbox: Receiver<Arrival>,
    pub(super) briefing: Vec<u8>,
    /// Where the first host listens, and this host's options, for when the hosts regroup.
    pub(super) url: String,
    options: HostOptions,
    pub(super) seats: Arc<Seats>,
}

/// The bytes that follow the value in a message.
pub(crate) struct Tail(Delivery, usize);

impl std::ops::Deref for Tail {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0.bytes[self.1..]
    }
}

impl Cluster {
    pub(super) fn alone(options: &HostOptions) -> Result<Self, NetError> {
        let members = vec![Member::me(options)?];
        let (node, inbox) = Node::start(SharedKey::new(options.secret.as_ref()), options.patience)?;
        Ok(Self {
            node,
            me: 0,
            members,
            inbox,
            briefing: Vec::new(),
            url: String::new(),
            options: options.clone(),
            seats: Arc::default(),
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
        let me = Member {
            machine: own_address.filter(|ip| !ip.is_loopback()),
            ..cluster.members.remove(0)
        };
        let (token, since) = (me.token, Instant::now());
        let hello = Hello { token, newcomer: Some((me, options.all_terms())) };
        let unreachable = || NetError::Unreachable { url: url.into(), waited: since.elapsed() };
        let accepted = loop {
            match dialer::dial(&cluster.node, first, &hello) {
                Some(verdict) => break verdict?,
                None if since.elapsed() > options.join_timeout || !keep_waiting() => {
                    return Err(unreachable());
                }
                None => std::thread::sleep(LOOK),
            }
        };
        (cluster.me, cluster.url) = (accepted.me, url.into());
        let link = Link::new(0, url, 0);
        link.lock().attach(accepted.connection);
        cluster.node.add(Arc::clone(&link));
        dialer::keep(&cluster.node, link, first, token, Some(accepted.line))?;

        let (welcome, _) = cluster.await_first::<Welcome>(&mut keep_waiting)?;
        let mut listening = None;
        if cluster.me + 1 < welcome.hosts {
            let interfaces =
                address::local(first.ip(), welcome.beyond_loopback && options.secret.is_some());
            let port = door::open(&cluster.node, (interfaces, 0).into(), RosterOnly)?.port();
            listening = Some(SocketAddr::new(own_address.unwrap_or(first.ip()), port));
        }
        cluster.tell(0, &listening, &[]);
        let (members, briefing) = cluster.await_first(&mut keep_waiting)?;
        (cluster.members, cluster.briefing) = (members, briefing.to_vec());
        cluster.link_to_peers(first.ip(), token)?;
        Ok(cluster)
    }

    fn await_first<T: DeserializeOwned>(
        &self,
        keep_waiting: &mut impl FnMut() -> bool,
    ) -> Result<(T, Tail), NetError> {
        while keep_waiting() {
            if let Some((_, value, tail)) = self.hear(LOOK)? {
                return Ok((value, tail));
            }
        }
        Err(NetError::Ended { host: "this host".into(), cause: "it gave up waiting".into() })
    }

    fn link_to_peers(&self, first: IpAddr, token: u64) -> Result<(), NetError> {
        for (host, member) in
            self.members.iter().enumerate().skip(1).filter(|(host, _)| *host != self.me)
        {
            let link = Link::new(host, &member.name, member.token);
            self.node.add(Arc::clone(&link));
            if let Some(mut address) = member.address.filter(|_| host < self.me) {
                if address.ip().is_loopback() && !first.is_loopback() {
                    address.set_ip(first);
                }
                dialer::keep(&self.node, link, address, token, None)?;
            }
        }
        Ok(())
    }

    /// Whether a host that is not in the run has asked the first to join.
    pub(crate) fn has_latecomers(&self) -> bool {
        !self.seats.lock().latecomers.is_empty()
    }

    /// On the first host, before it tells the others: one of them may call again before this
    /// listener has closed, and must then be neither refused nor taken for a latecomer.
    pub(crate) fn expect_regroup(&self) {
        self.seats.lock().is_regrouping = true;
    }

    /// On the first host: parts from the others, and gathers those that stay and the latecomers.
    pub(crate) fn regroup(&mut self, leaving: usize) -> Result<(), NetError> {
        self.finish();
        let hosts = self.members.len() - leaving + self.seats.lock().latecomers.len();
        let (gathering, since) =
            (Gathering::open(&self.url, hosts, &self.options)?, Instant::now());
        // The first host holds all the LPs now, so it can do without a host that does not come.
        *self = gathering
            .gather(&self.briefing, &mut |_| Ok(since.elapsed() < self.options.patience))?;
        Ok(())
    }

    /// On another host: its part of [`regroup`](Self::regroup).
    pub(crate) fn rejoin(&mut self) -> Result<(), NetError> {
        self.finish();
        *self = Self::join(&self.url, &self.options, || true)?;
        Ok(())
    }

    /// What the first host gave to [`Gathering::wait`], on a host that joined.
    pub fn briefing(&self) -> &[u8] {
        &self.briefing
    }

    /// Leaves without running, and tells the other hosts why.
    pub fn abandon(self, cause: impl std::fmt::Display) {
        self.fail(cause);
    }

    pub(crate) fn tell(&self, host: HostId, value: &impl Serialize, tail: &[u8]) {
        self.node.tell(host, value, tail);
    }

    /// The next message for this supervisor, if one comes within `wait`.
    pub(crate) fn hear<T: DeserializeOwned>(
        &self,
        wait: Duration,
    ) -> Result<Option<(HostId, T, Tail)>, NetError> {
        let ended = |host, cause| NetError::Ended { host: self.node.name_of(host), cause };
        match self.inbox.recv_timeout(wait) {
            Ok(Arrival::Control(host, delivery)) => {
                let mut rest = delivery.bytes.get(1..).unwrap_or_default();
                let value = codec::decode(&mut rest).map_err(|cause| ended(host, cause))?;
                let read = delivery.bytes.len() - rest.len();
                Ok(Some((host, value, Tail(delivery, read))))
            }
            Ok(Arrival::Failed(error)) => Err(error),
            Ok(Arrival::Left(0)) => Err(ended(0, "it left".into())),
            // A host leaves in good order only when it has given its last results.
            Ok(Arrival::Left(_)) | Err(_) => Ok(None),
        }
    }

    /// Leaves in good order, once the peers have all that was sent.
    pub(crate) fn finish(&self) {
        self.node.close(None);
    }

    /// Leaves, and tells the peers of `error`.
    pub(crate) fn fail<E: std::fmt::Display>(&self, error: E) -> E {
        let cause = error.to_string();
        self.node.close(Some(if cause.is_empty() { "it failed" } else { &cause }));
        error
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.fail("it left before the run was over");
    }
}

/// Another host knows its peers from the roster, which a quick one may be ahead of.
struct RosterOnly;

impl Keeper for RosterOnly {
    fn admit(&mut self, _: Hello, _: &Node) -> Option<Result<Arc<Link>, String>> {
        None
    }

    fn expects_more(&self) -> bool {
        false
    }
}
