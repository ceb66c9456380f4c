//! What a host tells the first host when it joins.

use super::{NetError, Secret};
use crate::{MAX_THREADS, machine};
use serde::{Deserialize, Serialize};
use std::net::{IpAddr, SocketAddr};
use std::sync::OnceLock;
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
        self.terms.iter().cloned().chain([("build".into(), build().into())]).collect()
    }
}

/// A hash of this program, since any change to it may change a result.
fn build() -> &'static str {
    static BUILD: OnceLock<String> = OnceLock::new();
    BUILD.get_or_init(|| {
        let read = |path| {
            let mut hash = xxhash_rust::xxh3::Xxh3::new();
            std::io::copy(&mut std::fs::File::open(path)?, &mut hash).map(|_| hash.digest())
        };
        // On Linux this is the running program even if its file has been replaced.
        let hash =
            read("/proc/self/exe".into()).or_else(|_| std::env::current_exe().and_then(read));
        format!("{} {:016x}", env!("CARGO_PKG_VERSION"), hash.unwrap_or(0))
    })
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct HostInfo {
    pub token: u64,
    pub name: String,
    pub threads: usize,
    pub speed: f64,
    /// Its machine's default budget.
    pub memory: u64,
    /// Where later hosts dial it. A loopback address means the first host's machine.
    pub address: Option<SocketAddr>,
    /// Its address toward the first host, unless they share a machine.
    pub machine: Option<IpAddr>,
}

impl HostInfo {
    pub(super) fn me(options: &HostOptions) -> Result<Self, NetError> {
        if !(1..=MAX_THREADS).contains(&options.threads) {
            return Err(NetError::Refused(format!("threads must be from 1 to {MAX_THREADS}")));
        }
        let host = sysinfo::System::host_name().unwrap_or_else(|| "unnamed".into());
        let name = format!("{host}, process {}", std::process::id());
        let token = getrandom::u64().map_err(NetError::system)?;
        Ok(Self {
            token,
            name,
            threads: options.threads,
            speed: machine::machine_speed(),
            memory: machine::default_memory(),
            address: None,
            machine: None,
        })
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
