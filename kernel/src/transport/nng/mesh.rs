//! One host's links over nng: how it joins, and how the run then uses them.

use super::admissions::Admissions;
use super::handshake::{Hello, HostInfo, Welcome};
use super::link::Link;
use super::listener::{self, AdmissionPolicy};
use super::noise::SharedKey;
use super::{ClusterListener, HostId, HostOptions, LinkEvent, LinkSet, NetError, address, dialer};
use crate::LinkTraffic;
use crate::lock::lock;
use crate::transport::hosts::{Cluster, Links, MessageKind, POLL_INTERVAL, Payload, Router};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::net::{IpAddr, SocketAddr};
use std::sync::mpsc::Receiver;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

pub(super) struct Mesh {
    pub links: Arc<LinkSet>,
    pub me: HostId,
    pub hosts: Vec<HostInfo>,
    inbox: Mutex<Receiver<LinkEvent>>,
    pub setup_data: Vec<u8>,
    /// Where the first host listens, and this host's options, for when the hosts regroup.
    pub url: String,
    options: HostOptions,
    pub admissions: Arc<Admissions>,
}

impl Cluster {
    /// Joins the run whose first host listens at `url`, and waits until all its hosts are there.
    /// It gives up when `keep_waiting` says no.
    pub fn join(
        url: &str,
        options: &HostOptions,
        keep_waiting: impl FnMut() -> bool,
    ) -> Result<Self, NetError> {
        Mesh::join(url, options, keep_waiting).map(Mesh::into_cluster)
    }
}

impl Mesh {
    pub fn into_cluster(self) -> Cluster {
        let hosts = self.hosts.iter().map(|info| info.host.clone()).collect();
        let (me, setup_data) = (self.me, self.setup_data.clone());
        Cluster::new(Arc::new(self), me, hosts, setup_data)
    }

    pub fn alone(options: &HostOptions) -> Result<Self, NetError> {
        let hosts = vec![HostInfo::me(options)?];
        let (links, inbox) =
            LinkSet::start(SharedKey::new(options.secret.as_ref()), options.patience)?;
        Ok(Self {
            links,
            me: 0,
            hosts,
            inbox: inbox.into(),
            setup_data: Vec::new(),
            url: String::new(),
            options: options.clone(),
            admissions: Arc::default(),
        })
    }

    pub fn join(
        url: &str,
        options: &HostOptions,
        mut keep_waiting: impl FnMut() -> bool,
    ) -> Result<Self, NetError> {
        let (first, mut mesh) = (address::resolve(url)?, Self::alone(options)?);
        let own_address = address::own_toward(first).ok();
        let mut me = mesh.hosts.remove(0);
        me.host.machine.extend(own_address.filter(|ip| !ip.is_loopback()).map(|ip| ip.to_string()));
        let (token, since) = (me.token, Instant::now());
        let hello = Hello { token, newcomer: Some((me, options.all_terms())) };
        let unreachable = || NetError::Unreachable { url: url.into(), waited: since.elapsed() };
        let accepted = loop {
            match dialer::dial(&mesh.links, first, &hello) {
                Some(verdict) => break verdict?,
                None if since.elapsed() > options.join_timeout || !keep_waiting() => {
                    return Err(unreachable());
                }
                None => std::thread::sleep(POLL_INTERVAL),
            }
        };
        (mesh.me, mesh.url) = (accepted.me, url.into());
        let link = Link::new(0, url, 0);
        link.lock().attach(accepted.connection);
        mesh.links.add(Arc::clone(&link));
        dialer::keep_connected(&mesh.links, link, first, token)?;

        let (welcome, _) = mesh.receive_from_first::<Welcome>(&mut keep_waiting)?;
        let mut listening = None;
        if mesh.me + 1 < welcome.hosts {
            let interfaces =
                address::local(first.ip(), welcome.beyond_loopback && options.secret.is_some());
            let port = listener::open(&mesh.links, (interfaces, 0).into(), KnownPeersOnly)?.port();
            listening = Some(SocketAddr::new(own_address.unwrap_or(first.ip()), port));
        }
        mesh.send_control(0, &listening, &[]);
        let (hosts, setup_data) = mesh.receive_from_first(&mut keep_waiting)?;
        (mesh.hosts, mesh.setup_data) = (hosts, setup_data.to_vec());
        mesh.link_to_peers(first.ip(), token)?;
        Ok(mesh)
    }

    fn receive_from_first<T: DeserializeOwned>(
        &self,
        keep_waiting: &mut impl FnMut() -> bool,
    ) -> Result<(T, Payload), NetError> {
        while keep_waiting() {
            if let Some((_, value, payload)) = self.as_links().receive_value(POLL_INTERVAL)? {
                return Ok((value, payload));
            }
        }
        Err(NetError::Ended { host: "this host".into(), cause: "it gave up waiting".into() })
    }

    fn link_to_peers(&self, first: IpAddr, token: u64) -> Result<(), NetError> {
        for (host, info) in
            self.hosts.iter().enumerate().skip(1).filter(|(host, _)| *host != self.me)
        {
            let link = Link::new(host, &info.host.name, info.token);
            self.links.add(Arc::clone(&link));
            if let Some(mut address) = info.address.filter(|_| host < self.me) {
                if address.ip().is_loopback() && !first.is_loopback() {
                    address.set_ip(first);
                }
                dialer::keep_connected(&self.links, link, address, token)?;
            }
        }
        Ok(())
    }

    pub fn as_links(&self) -> &dyn Links {
        self
    }

    pub fn send_control(&self, host: HostId, value: &impl Serialize, payload: &[u8]) {
        self.as_links().send_value(host, MessageKind::Control, value, payload);
    }
}

impl Links for Mesh {
    fn transport(&self) -> &'static str {
        "nng"
    }

    fn name_of(&self, host: HostId) -> String {
        self.links.name_of(host)
    }

    fn send(&self, host: HostId, message: Vec<u8>) {
        self.links.send(host, &message);
    }

    fn is_congested(&self, host: HostId) -> bool {
        self.links.is_congested(host)
    }

    fn route(&self, router: Router) {
        self.links.route(router);
    }

    fn receive(&self, wait: Duration) -> Result<Option<(HostId, Payload)>, NetError> {
        if !wait.is_zero() {
            self.stop_polling();
        }
        match lock(&self.inbox).recv_timeout(wait) {
            Ok(LinkEvent::Control(host, payload)) => Ok(Some((host, payload))),
            Ok(LinkEvent::Failed(error)) => Err(error),
            Ok(LinkEvent::Left(0)) => {
                Err(NetError::Ended { host: self.name_of(0), cause: "it left".into() })
            }
            // A host leaves in good order only when it has given its last results.
            Ok(LinkEvent::Left(_)) | Err(_) => Ok(None),
        }
    }

    fn traffic(&self) -> Vec<LinkTraffic> {
        self.links.traffic(self.me)
    }

    fn close(&self, error: Option<&str>) {
        self.links.close(error);
    }

    fn poll(&self) {
        self.links.poll();
    }

    fn stop_polling(&self) {
        self.links.stop_polling();
    }

    fn has_latecomers(&self) -> bool {
        !self.admissions.lock().latecomers.is_empty()
    }

    fn can_regroup(&self) -> bool {
        true
    }

    /// A host may dial again before the old listener has closed, and must then be neither refused nor
    /// counted as a latecomer.
    fn expect_regroup(&self) {
        self.admissions.lock().is_regrouping = true;
    }

    fn regroup(&self, leaving: usize) -> Result<Cluster, NetError> {
        self.close(None);
        if self.me > 0 {
            return Cluster::join(&self.url, &self.options, || true);
        }
        let hosts = self.hosts.len() - leaving + self.admissions.lock().latecomers.len();
        let (listener, since) =
            (ClusterListener::open(&self.url, hosts, &self.options)?, Instant::now());
        // The first host holds all the LPs now, so it can do without a host that does not come.
        let keep_waiting = &mut |_: &_| Ok(since.elapsed() < self.options.patience);
        listener.gather(&self.setup_data, keep_waiting).map(Self::into_cluster)
    }
}

impl Drop for Mesh {
    fn drop(&mut self) {
        self.close(Some("it left before the run was over"));
    }
}

/// Admits only peers from the first host's list. One may dial before that list has arrived here,
/// and is then left to try again.
struct KnownPeersOnly;

impl AdmissionPolicy for KnownPeersOnly {
    fn admit(&mut self, _: Hello, _: &LinkSet) -> Option<Result<Arc<Link>, String>> {
        None
    }
}
