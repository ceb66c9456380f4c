//! The first host, while it waits for the others to join.

use super::admissions::{AdmissionState, Admissions};
use super::handshake::{Hello, HostInfo, Welcome};
use super::link::Link;
use super::listener::{self, AdmissionPolicy};
use super::mesh::Mesh;
use super::{HostOptions, LinkSet, NetError, address};
use crate::transport::hosts::{Cluster, POLL_INTERVAL};
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};

/// The hosts that have come so far.
#[derive(Debug)]
#[non_exhaustive]
pub struct JoinProgress {
    /// How many are there, the first included.
    pub joined: usize,
    /// Who was refused since the last call, and why.
    pub refused: Vec<String>,
}

/// A first host that is waiting for the others.
pub struct ClusterListener {
    mesh: Mesh,
    address: SocketAddr,
    admitted: Receiver<Result<HostInfo, String>>,
}

struct FirstHostPolicy {
    admissions: Arc<Admissions>,
    admits_latecomers: bool,
    terms: Vec<(String, String)>,
    told_of_secret: bool,
    decisions: mpsc::Sender<Result<HostInfo, String>>,
}

impl AdmissionPolicy for FirstHostPolicy {
    fn admit(&mut self, hello: Hello, links: &LinkSet) -> Option<Result<Arc<Link>, String>> {
        let Some((info, terms)) = hello.newcomer else {
            return Some(Err("this is another run".into()));
        };
        let differs = |(name, theirs): &(String, String)| {
            let (_, ours) = self.terms.iter().find(|term| term.0 == *name && term.1 != *theirs)?;
            Some(format!("the {name} differs: the run has {ours}, and the joining host {theirs}"))
        };
        let mut admissions = self.admissions.lock();
        if admissions.is_regrouping {
            return None;
        }
        let is_full = admissions.taken == admissions.wanted;
        let full = || {
            (is_full && !self.admits_latecomers)
                .then(|| format!("the run has its {} hosts", admissions.wanted))
        };
        if let Some(cause) = terms.iter().find_map(differs).or_else(full) {
            let _ = self.decisions.send(Err(format!("{}: {cause}", info.host.name)));
            return Some(Err(cause));
        }
        if is_full {
            admissions.latecomers.insert(info.token);
            return None;
        }
        let link = Link::new(admissions.taken, &info.host.name, info.token);
        links.add(Arc::clone(&link));
        admissions.taken += 1;
        let _ = self.decisions.send(Ok(info));
        Some(Ok(link))
    }

    /// It is reported only once, since any stranger can cause it.
    fn wrong_secret(&mut self) {
        if !std::mem::replace(&mut self.told_of_secret, true) {
            let _ = self.decisions.send(Err("a caller: its secret differs from the run's".into()));
        }
    }
}

impl ClusterListener {
    /// Listens at `url`, as in `tcp://*:7000`, for a run of `hosts` in all. Port 0 picks a free one.
    pub fn open(url: &str, hosts: usize, options: &HostOptions) -> Result<Self, NetError> {
        let address = address::resolve(url)?;
        if !address.ip().is_loopback() && options.secret.is_none() {
            return Err(NetError::NoSecret(url.into()));
        }
        let (mut mesh, (decisions, admitted)) = (Mesh::alone(options)?, mpsc::channel());
        *mesh.admissions.lock() =
            AdmissionState { wanted: hosts.max(1), taken: 1, ..AdmissionState::default() };
        let policy = FirstHostPolicy {
            admissions: Arc::clone(&mesh.admissions),
            admits_latecomers: options.admits_latecomers,
            terms: options.all_terms(),
            told_of_secret: false,
            decisions,
        };
        let address = listener::open(&mesh.links, address, policy)?;
        mesh.url = address::url(address);
        Ok(Self { mesh, address, admitted })
    }

    /// The address to join: with the real port, and this machine's name for "every interface".
    pub fn url(&self) -> String {
        match sysinfo::System::host_name().filter(|_| self.address.ip().is_unspecified()) {
            Some(name) => format!("tcp://{name}:{}", self.address.port()),
            None => address::url(self.address),
        }
    }

    /// Waits for the hosts, and gives each the `setup_data`: whatever it needs to set up the same
    /// simulation. `keep_waiting` is asked about a hundred times a second.
    pub fn wait(
        self,
        setup_data: &[u8],
        mut keep_waiting: impl FnMut(&JoinProgress) -> bool,
    ) -> Result<Cluster, NetError> {
        let wanted = self.mesh.admissions.lock().wanted;
        let keep_waiting = &mut |arrivals: &JoinProgress| match keep_waiting(arrivals) {
            true => Ok(true),
            false => Err(NetError::TooFew { joined: arrivals.joined, wanted }),
        };
        self.gather(setup_data, keep_waiting).map(Mesh::into_cluster)
    }

    /// Goes on with the hosts that have come when `keep_waiting` says no.
    pub(super) fn gather(
        self,
        setup_data: &[u8],
        keep_waiting: &mut dyn FnMut(&JoinProgress) -> Result<bool, NetError>,
    ) -> Result<Mesh, NetError> {
        let Self { mut mesh, address, admitted } = self;
        let mut hosts = mesh.admissions.lock().wanted;
        let welcome = Welcome { hosts, beyond_loopback: !address.ip().is_loopback() };
        let mut ready = 1;
        while ready < hosts {
            let mut refused = Vec::new();
            for decisions in
                admitted.recv_timeout(POLL_INTERVAL / 10).into_iter().chain(admitted.try_iter())
            {
                match decisions {
                    Ok(info) => {
                        mesh.send_control(mesh.hosts.len(), &welcome, &[]);
                        mesh.hosts.push(info);
                    }
                    Err(cause) => refused.push(cause),
                }
            }
            if let Some((host, address, _)) = mesh
                .as_links()
                .receive_value(POLL_INTERVAL)
                .map_err(|error| mesh.as_links().fail(error))?
            {
                mesh.hosts[host].address = address;
                ready += 1;
            }
            let arrivals = JoinProgress { joined: mesh.hosts.len(), refused };
            if !keep_waiting(&arrivals).map_err(|error| mesh.as_links().fail(error))? {
                let mut admissions = mesh.admissions.lock();
                (admissions.wanted, hosts) = (admissions.taken, admissions.taken);
            }
        }
        mesh.setup_data = setup_data.into();
        (1..hosts).for_each(|host| mesh.send_control(host, &mesh.hosts, setup_data));
        Ok(mesh)
    }
}
