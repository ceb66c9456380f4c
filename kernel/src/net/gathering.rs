//! The first host, while it admits the others.

use super::cluster::LOOK;
use super::door::{self, Keeper};
use super::link::Link;
use super::member::{Hello, Member, Welcome};
use super::{Cluster, HostOptions, NetError, Node, address};
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};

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
    hosts: usize,
    address: SocketAddr,
    admitted: Receiver<Result<Member, String>>,
}

struct Usher {
    hosts: usize,
    seated: usize,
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
        let full =
            || (!self.expects_more()).then(|| format!("the run has its {} hosts", self.hosts));
        if let Some(cause) = terms.iter().find_map(differs).or_else(full) {
            let _ = self.news.send(Err(format!("{}: {cause}", member.name)));
            return Some(Err(cause));
        }
        let link = Link::new(self.seated, &member.name, member.token);
        node.add(Arc::clone(&link));
        self.seated += 1;
        let _ = self.news.send(Ok(member));
        Some(Ok(link))
    }

    fn expects_more(&self) -> bool {
        self.seated < self.hosts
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
        let (cluster, (news, admitted)) = (Cluster::alone(options)?, mpsc::channel());
        let usher =
            Usher { hosts, seated: 1, terms: options.all_terms(), told_of_secret: false, news };
        let address = door::open(&cluster.node, address, usher)?;
        Ok(Self { cluster, hosts, address, admitted })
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
        let Self { mut cluster, hosts, address, admitted } = self;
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
            if !keep_waiting(&Arrivals { joined: cluster.members.len(), refused }) {
                return Err(
                    cluster.fail(NetError::TooFew { joined: cluster.members.len(), wanted: hosts })
                );
            }
        }
        (1..hosts).for_each(|host| cluster.tell(host, &cluster.members, briefing));
        Ok(cluster)
    }
}
