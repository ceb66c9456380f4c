//! The first host, while it admits the others.

use super::cluster::LOOK;
use super::door::{self, Keeper};
use super::link::Link;
use super::member::{Hello, Member, Welcome};
use super::{Cluster, HostOptions, NetError, Node, address};
use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The hosts that have come so far.
#[derive(Debug)]
#[non_exhaustive]
pub struct Arrivals {
    /// How many are there, the first included.
    pub joined: usize,
    /// Who was turned away since the last look, and why.
    pub refused: Vec<String>,
}

/// A first host that is waiting for the others.
pub struct Gathering {
    cluster: Cluster,
    address: SocketAddr,
    admitted: Receiver<Result<Member, String>>,
}

/// The places in a run, as the first host's listener and its supervisor both see them.
#[derive(Default)]
pub(super) struct Seats(Mutex<Count>);

#[derive(Default)]
pub(super) struct Count {
    wanted: usize,
    taken: usize,
    /// Whether the run's own hosts are about to call again, for the next listener.
    pub is_regrouping: bool,
    /// The tokens of hosts that would be admitted if there were room.
    pub latecomers: BTreeSet<u64>,
}

impl Seats {
    pub fn lock(&self) -> MutexGuard<'_, Count> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Usher {
    seats: Arc<Seats>,
    admits_latecomers: bool,
    terms: Vec<(String, String)>,
    told_of_secret: bool,
    news: mpsc::Sender<Result<Member, String>>,
}

impl Keeper for Usher {
    fn admit(&mut self, hello: Hello, node: &Node) -> Option<Result<Arc<Link>, String>> {
        let Some((member, terms)) = hello.newcomer else {
            return Some(Err("this is another run".into()));
        };
        let differs = |(name, theirs): &(String, String)| {
            let (_, ours) = self.terms.iter().find(|term| term.0 == *name && term.1 != *theirs)?;
            Some(format!("the {name} differs: the run has {ours}, and the joining host {theirs}"))
        };
        let mut seats = self.seats.lock();
        if seats.is_regrouping {
            return None;
        }
        let is_full = seats.taken == seats.wanted;
        let full = || {
            (is_full && !self.admits_latecomers)
                .then(|| format!("the run has its {} hosts", seats.wanted))
        };
        if let Some(cause) = terms.iter().find_map(differs).or_else(full) {
            let _ = self.news.send(Err(format!("{}: {cause}", member.name)));
            return Some(Err(cause));
        }
        if is_full {
            seats.latecomers.insert(member.token);
            return None;
        }
        let link = Link::new(seats.taken, &member.name, member.token);
        node.add(Arc::clone(&link));
        seats.taken += 1;
        let _ = self.news.send(Ok(member));
        Some(Ok(link))
    }

    fn expects_more(&self) -> bool {
        let seats = self.seats.lock();
        seats.taken < seats.wanted || self.admits_latecomers
    }

    /// Only once, since anyone can cause it.
    fn wrong_secret(&mut self) {
        if !std::mem::replace(&mut self.told_of_secret, true) {
            let _ = self.news.send(Err("a caller: its secret differs from the run's".into()));
        }
    }
}

impl Gathering {
    /// Listens at `url`, as in `tcp://*:7000`, for a run of `hosts` in all. Port 0 picks a free one.
    pub fn open(url: &str, hosts: usize, options: &HostOptions) -> Result<Self, NetError> {
        let address = address::resolve(url)?;
        if !address.ip().is_loopback() && options.secret.is_none() {
            return Err(NetError::NoSecret(url.into()));
        }
        let (mut cluster, (news, admitted)) = (Cluster::alone(options)?, mpsc::channel());
        *cluster.seats.lock() = Count { wanted: hosts.max(1), taken: 1, ..Count::default() };
        let usher = Usher {
            seats: Arc::clone(&cluster.seats),
            admits_latecomers: options.admits_latecomers,
            terms: options.all_terms(),
            told_of_secret: false,
            news,
        };
        let address = door::open(&cluster.node, address, usher)?;
        cluster.url = address::url(address);
        Ok(Self { cluster, address, admitted })
    }

    /// The address to join: with the real port, and this machine's name for "every interface".
    pub fn url(&self) -> String {
        match sysinfo::System::host_name().filter(|_| self.address.ip().is_unspecified()) {
            Some(name) => format!("tcp://{name}:{}", self.address.port()),
            None => address::url(self.address),
        }
    }

    /// Waits for the hosts, and gives each the `briefing`: whatever it needs to set up the same
    /// simulation. `keep_waiting` is asked about a hundred times a second.
    pub fn wait(
        self,
        briefing: &[u8],
        mut keep_waiting: impl FnMut(&Arrivals) -> bool,
    ) -> Result<Cluster, NetError> {
        let wanted = self.cluster.seats.lock().wanted;
        self.gather(briefing, &mut |arrivals| match keep_waiting(arrivals) {
            true => Ok(true),
            false => Err(NetError::TooFew { joined: arrivals.joined, wanted }),
        })
    }

    /// Goes on with the hosts that have come when `keep_waiting` says no.
    pub(super) fn gather(
        self,
        briefing: &[u8],
        keep_waiting: &mut dyn FnMut(&Arrivals) -> Result<bool, NetError>,
    ) -> Result<Cluster, NetError> {
        let Self { mut cluster, address, admitted } = self;
        let mut hosts = cluster.seats.lock().wanted;
        let welcome = Welcome { hosts, beyond_loopback: !address.ip().is_loopback() };
        let mut ready = 1;
        while ready < hosts {
            let mut refused = Vec::new();
            for news in admitted.recv_timeout(LOOK / 10).into_iter().chain(admitted.try_iter()) {
                match news {
                    Ok(member) => {
                        cluster.tell(cluster.members.len(), &welcome, &[]);
                        cluster.members.push(member);
                    }
                    Err(cause) => refused.push(cause),
                }
            }
            if let Some((host, address, _)) =
                cluster.hear(LOOK).map_err(|error| cluster.fail(error))?
            {
                cluster.members[host].address = address;
                ready += 1;
            }
            let arrivals = Arrivals { joined: cluster.members.len(), refused };
            if !keep_waiting(&arrivals).map_err(|error| cluster.fail(error))? {
                let mut seats = cluster.seats.lock();
                (seats.wanted, hosts) = (seats.taken, seats.taken);
            }
        }
        cluster.briefing = briefing.into();
        (1..hosts).for_each(|host| cluster.tell(host, &cluster.members, briefing));
        Ok(cluster)
    }
}
