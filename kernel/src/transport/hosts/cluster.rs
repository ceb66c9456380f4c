//! One host's membership of a run, on any transport.

use super::{HostId, Links, MessageKind, Payload};
use crate::lp::WorkerId;
use crate::{MAX_THREADS, NetError, machine};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

/// What the hosts of a run know of each other.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Host {
    pub name: String,
    pub threads: usize,
    pub speed: f64,
    /// Its machine's default budget.
    pub memory: u64,
    /// The same for the hosts of one machine.
    pub machine: String,
}

impl Host {
    pub fn this(machine_name: &str, threads: usize) -> Result<Self, NetError> {
        if !(1..=MAX_THREADS).contains(&threads) {
            return Err(NetError::Refused(format!("threads must be from 1 to {MAX_THREADS}")));
        }
        Ok(Self {
            name: format!("{machine_name}, process {}", std::process::id()),
            threads,
            speed: machine::machine_speed(),
            memory: machine::default_memory(),
            machine: machine_name.into(),
        })
    }
}

/// A hash of this program, since any change to it may change a result.
pub(crate) fn build_id() -> &'static str {
    static BUILD: OnceLock<String> = OnceLock::new();
    BUILD.get_or_init(|| {
        let read = |path| {
            let mut hash = xxhash_rust::xxh3::Xxh3::new();
            let mut file = std::io::BufReader::with_capacity(1 << 17, std::fs::File::open(path)?);
            std::io::copy(&mut file, &mut hash).map(|_| hash.digest())
        };
        // On Linux this is the running program even if its file has been replaced.
        let hash =
            read("/proc/self/exe".into()).or_else(|_| std::env::current_exe().and_then(read));
        format!("{} {:016x}", env!("CARGO_PKG_VERSION"), hash.unwrap_or(0))
    })
}

/// One host's links to all the others, for one run. See
/// [`Simulation::run_on_cluster`](crate::Simulation::run_on_cluster).
pub struct Cluster {
    pub(crate) links: Arc<dyn Links>,
    pub(crate) me: HostId,
    pub(crate) hosts: Vec<Host>,
    /// The id of each host's first worker, and then the number of all workers.
    first_workers: Vec<WorkerId>,
    setup_data: Vec<u8>,
}

impl Cluster {
    pub(in crate::transport) fn new(
        links: Arc<dyn Links>,
        me: HostId,
        hosts: Vec<Host>,
        setup_data: Vec<u8>,
    ) -> Self {
        let mut first_workers = vec![0];
        hosts
            .iter()
            .enumerate()
            .for_each(|(at, it)| first_workers.push(first_workers[at] + it.threads));
        Self { links, me, hosts, first_workers, setup_data }
    }

    /// This host's number. The first is 0.
    pub fn host(&self) -> usize {
        self.me
    }

    /// How many hosts there are.
    pub fn host_count(&self) -> usize {
        self.hosts.len()
    }

    /// The data that the first host gave when the cluster was formed.
    pub fn setup_data(&self) -> &[u8] {
        &self.setup_data
    }

    /// Leaves without running, and tells the other hosts why.
    pub fn abandon(self, cause: impl std::fmt::Display) {
        self.links.fail(cause);
    }

    /// The ids of the workers on `host`.
    pub(crate) fn workers_of(&self, host: HostId) -> std::ops::Range<WorkerId> {
        self.first_workers[host]..self.first_workers[host + 1]
    }

    /// The numbers of all hosts but this one.
    pub(crate) fn others(&self) -> impl Iterator<Item = HostId> {
        (0..self.hosts.len()).filter(|&host| host != self.me)
    }

    /// Sends a control message, and then `payload`, to the supervisor of `host`.
    pub(crate) fn send_control(&self, host: HostId, value: &impl Serialize, payload: &[u8]) {
        self.links.send_value(host, MessageKind::Control, value, payload);
    }

    /// The next message for this supervisor, if one comes within `wait`.
    pub(crate) fn receive_control<T: DeserializeOwned>(
        &self,
        wait: Duration,
    ) -> Result<Option<(HostId, T, Payload)>, NetError> {
        self.links.receive_value(wait)
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.links.fail("it left before the run was over");
    }
}
