//! What a host tells the first host when it joins.

use super::{NetError, Secret};
use crate::transport::hosts::{Host, build_id};
use crate::{MAX_THREADS, machine};
use serde::{Deserialize, Serialize};
use std::net::SocketAddr;
use std::time::Duration;

/// The settings of one host.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HostOptions {
    /// Its workers: by default one for each core.
    pub threads: usize,
    /// What hosts prove to each other. Only a run on loopback may do without.
    pub secret: Option<Secret>,
    /// Names and values, such as `("seed", "7")`. A host that joins with a value other than the
    /// first host's is refused. The build is always among them.
    pub terms: Vec<(String, String)>,
    /// How long a peer may be silent before the run fails: 8 s by default. A link that is cut for
    /// less reconnects.
    pub patience: Duration,
    /// How long a joining host tries to reach the first: 60 s by default.
    pub join_timeout: Duration,
    /// On the first host: whether more hosts may join while the run goes on. By default none may.
    pub admits_latecomers: bool,
}

impl Default for HostOptions {
    fn default() -> Self {
        Self {
            threads: machine::cores().min(MAX_THREADS),
            secret: None,
            terms: Vec::new(),
            patience: Duration::from_secs(8),
            join_timeout: Duration::from_secs(60),
            admits_latecomers: false,
        }
    }
}

impl HostOptions {
    pub(super) fn all_terms(&self) -> Vec<(String, String)> {
        self.terms.iter().cloned().chain([("build".into(), build_id().into())]).collect()
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct HostInfo {
    pub token: u64,
    pub host: Host,
    /// Where later hosts dial it. A loopback address means the first host's machine.
    pub address: Option<SocketAddr>,
}

impl HostInfo {
    pub(super) fn me(options: &HostOptions) -> Result<Self, NetError> {
        let name = sysinfo::System::host_name().unwrap_or_else(|| "unnamed".into());
        // Names need not differ, so a machine is known by its address toward the first host.
        let host = Host { machine: String::new(), ..Host::this(&name, options.threads)? };
        Ok(Self { token: getrandom::u64().map_err(NetError::system)?, host, address: None })
    }
}

/// The first frame on a connection.
#[derive(Serialize, Deserialize)]
pub(super) struct Hello {
    pub token: u64,
    /// The host and the settings that must match the run's. It is `None` when a known host dials
    /// again.
    pub newcomer: Option<(HostInfo, Vec<(String, String)>)>,
}

/// The first host's answer to a newcomer, which then says where it listens.
#[derive(Serialize, Deserialize)]
pub(super) struct Welcome {
    pub hosts: usize,
    pub beyond_loopback: bool,
}
