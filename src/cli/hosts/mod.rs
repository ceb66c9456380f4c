//! Where a run takes place: in this process, or on several hosts.
//!
//! Whichever way they were started, the first host reads all input and writes all output. The
//! others get the model from it.

#[cfg(feature = "net")]
mod children;
#[cfg(feature = "net")]
mod first;
#[cfg(feature = "net")]
mod join;
mod launcher;
#[cfg(feature = "net")]
mod rendezvous;
#[cfg(feature = "net")]
mod secret;
mod summary;
#[cfg(not(feature = "net"))]
mod without_net;

use std::{path::PathBuf, sync::Arc, sync::atomic::AtomicBool, time::Duration};

use rewarp_kernel::{Engine, Outcome, Simulation};
use rewarp_model::{InputError, Model};

pub use launcher::Launcher;
pub use summary::HostSummary;
#[cfg(not(feature = "net"))]
pub use without_net::{First, Invitation, make_secret};
#[cfg(feature = "net")]
pub use {first::First, join::Invitation, secret::make as make_secret};

use super::{Failure, options::Options};

/// The most hosts in one run. Each has a link and a thread for every other.
pub const MAX_HOSTS: u64 = 1_024;

/// The options that concern hosts.
#[derive(Clone, Default)]
pub struct Network {
    pub processes: Option<usize>,
    pub listen: Option<String>,
    pub hosts: Option<usize>,
    pub secret_file: Option<PathBuf>,
    pub rendezvous: Option<PathBuf>,
    pub peer_timeout: Option<Duration>,
    pub join_timeout: Option<Duration>,
}

/// How the other hosts come to a run.
#[cfg_attr(not(feature = "net"), expect(dead_code))]
pub enum Start {
    /// This process starts them, and there are this many in all.
    Processes(usize),
    /// The user starts them with `join`.
    Listen {
        url: String,
        hosts: usize,
    },
    Launcher(Launcher),
}

impl Start {
    /// `None` for a run in this process alone.
    fn chosen(options: &Options) -> Result<Option<Self>, InputError> {
        let Network { processes, listen, hosts, rendezvous, .. } = &options.network;
        let refuse = |cause: &str| Err(InputError::new(cause));
        let start = match (*processes, Launcher::found(&options.network), listen, *hosts) {
            (Some(_), _, Some(_), _) => return refuse("give either --processes or --listen"),
            (_, _, None, Some(_)) => return refuse("--hosts needs --listen URL"),
            (Some(_), Some(_), ..) | (_, Some(_), _, Some(_)) => {
                return refuse(
                    "the launcher sets the number of processes; leave out --processes and --hosts",
                );
            }
            (_, Some(launcher), ..) => Self::Launcher(launcher),
            (_, None, ..) if rendezvous.is_some() => {
                return refuse(
                    "--rendezvous needs a launcher, such as mpirun or srun, with several ranks",
                );
            }
            (_, _, Some(_), None) => return refuse("--listen needs --hosts N, the first included"),
            (_, _, Some(url), Some(hosts)) => Self::Listen { url: url.clone(), hosts },
            (Some(count @ 2..), ..) => Self::Processes(count),
            _ => return Ok(None),
        };
        if options.engine() == Engine::Sequential {
            return refuse("the sequential engine runs in one process only");
        }
        Ok(Some(start))
    }
}

/// The hosts of one run. They are chosen, and their address is taken, before anything is written.
pub struct Hosts(Option<First>);

impl Hosts {
    pub fn open<M: Model>(model: &M, seed: u64, options: &Options) -> Result<Self, Failure> {
        let first = Start::chosen(options)?.map(|start| First::open(start, model, seed, options));
        Ok(Self(first.transpose()?))
    }

    pub fn run<P: rewarp_kernel::Process>(
        self,
        simulation: Simulation<P>,
        interrupted: &Arc<AtomicBool>,
    ) -> Result<Outcome<P>, Failure> {
        let simulation = simulation.interrupt(Arc::clone(interrupted));
        match self.0 {
            Some(first) => first.lead(simulation, interrupted),
            None => Ok(simulation.run()?),
        }
    }
}

/// A process's share of this machine's cores, when `processes` run on it.
pub fn share_of_cores(processes: usize) -> usize {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    (cores / processes).clamp(1, rewarp_kernel::MAX_THREADS)
}

/// What this host brings to a run, with `threads` unless the user chose.
#[cfg(feature = "net")]
fn host_options(options: &Options, threads: usize) -> rewarp_kernel::HostOptions {
    let mut host = rewarp_kernel::HostOptions::default();
    host.threads = options.threads.unwrap_or(threads);
    host.patience = options.network.peer_timeout.unwrap_or(host.patience);
    host.join_timeout = options.network.join_timeout.unwrap_or(host.join_timeout);
    host
}
