//! How the hosts of a run are started, as the options and the environment say.

use rewarp_kernel::Engine;
use rewarp_model::InputError;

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
    pub fn chosen(options: &Options) -> Result<Option<Self>, InputError> {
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

/// Whether the ranks of a launch talk over MPI. The options that only nng has choose that instead.
#[cfg(feature = "mpi")]
pub fn uses_mpi(network: &Network) -> bool {
    network.listen.is_none() && network.rendezvous.is_none()
}
