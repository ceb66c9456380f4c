//! Runs a simulation in this process alone, or on several hosts. A host is one process of a
//! distributed run.
//!
//! However the hosts were started, the first one reads all input and writes all output, and sends
//! the model to the others.

#[cfg(feature = "net")]
mod children;
#[cfg(feature = "net")]
mod first;
#[cfg(feature = "net")]
mod join;
#[cfg(feature = "net")]
mod rendezvous;
#[cfg(feature = "net")]
mod secret;
#[cfg(not(feature = "net"))]
mod without_net;

use std::sync::{Arc, atomic::AtomicBool};

use rewarp_kernel::Engine;
use rewarp_model::InputError;

#[cfg(not(feature = "net"))]
pub use without_net::{FirstHost, JoinedRun, make_secret};
#[cfg(feature = "net")]
pub use {first::FirstHost, join::JoinedRun, secret::make as make_secret};

use crate::erased::{AnyModel, AnyOutcome, AnySimulation, Setup};
use crate::failure::Failure;
use crate::launcher::Launcher;
use crate::request::options::{Network, Options};

/// How the other hosts are started.
#[cfg_attr(not(feature = "net"), expect(dead_code))]
pub enum Startup {
    /// This process starts them, and there are this many in all.
    Processes(usize),
    /// The user starts them with `join`.
    Listen {
        url: String,
        hosts: usize,
    },
    Launcher(Launcher),
}

impl Startup {
    /// `None` for a run in this process alone.
    fn chosen(options: &Options) -> Result<Option<Self>, InputError> {
        let Network { processes, listen, hosts, rendezvous, .. } = &options.network;
        let refuse = |cause: &str| Err(InputError::new(cause));
        let startup = match (*processes, Launcher::found(&options.network), listen, *hosts) {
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
        Ok(Some(startup))
    }
}

/// The hosts of one run. Opening them binds the first host's address, so that a bad address fails
/// before anything is written.
pub struct Hosts(Option<FirstHost>);

impl Hosts {
    pub fn open(model: &dyn AnyModel, seed: u64, options: &Options) -> Result<Self, Failure> {
        let first_host =
            Startup::chosen(options)?.map(|startup| FirstHost::open(startup, model, seed, options));
        Ok(Self(first_host.transpose()?))
    }

    pub fn run(
        self,
        simulation: Box<dyn AnySimulation>,
        interrupted: &Arc<AtomicBool>,
    ) -> Result<AnyOutcome, Failure> {
        let simulation = simulation.with(Setup::Interrupt(Arc::clone(interrupted)));
        match self.0 {
            Some(first_host) => first_host.run(simulation, interrupted),
            None => Ok(simulation.run()?),
        }
    }
}

/// This host's options. `threads` is the default for when the user gave no `--threads`.
#[cfg(feature = "net")]
fn host_options(options: &Options, threads: usize) -> rewarp_kernel::HostOptions {
    let mut host = rewarp_kernel::HostOptions::default();
    host.threads = options.threads.unwrap_or(threads);
    host.patience = options.network.peer_timeout.unwrap_or(host.patience);
    host.join_timeout = options.network.join_timeout.unwrap_or(host.join_timeout);
    host
}
