//! Runs a simulation in this process alone, or on several hosts. A host is one process of a
//! distributed run.
//!
//! However the hosts were started, the first one reads all input and writes all output, and describes
//! the run to the others.

#[cfg(feature = "hosts")]
mod description;
#[cfg(feature = "hosts")]
mod join;
#[cfg(feature = "mpi")]
mod mpi;
#[cfg(feature = "net")]
mod nng;
#[cfg(not(feature = "net"))]
#[path = "without_nng.rs"]
mod nng;
mod startup;

use std::sync::{Arc, atomic::AtomicBool};

use rewarp_cache::embed::has_external_blocks;
use rewarp_kernel::Share;
use rewarp_model::InputError;

#[cfg(feature = "hosts")]
pub use join::JoinedRun;
#[cfg(not(feature = "hosts"))]
pub use nng::JoinedRun;
pub use nng::make_secret;
use startup::Startup;

use crate::erased::{AnyModel, AnyOutcome, AnySimulation, Setup};
use crate::failure::Failure;
use crate::request::options::Options;

/// Builds the first host's simulation, with no more of the model than that host needs.
pub fn simulation(
    model: &dyn AnyModel,
    seed: u64,
    options: &Options,
) -> Result<Box<dyn AnySimulation>, InputError> {
    let hosts = match Startup::chosen(options)? {
        Some(Startup::Processes(count)) => Some(count),
        Some(Startup::Launcher(launcher)) => Some(launcher.size),
        Some(Startup::Listen { .. }) | None => None,
    };
    share_of(model, seed, hosts.map(|hosts| Share { host: 0, hosts }))
}

/// In a program with external blocks, the first host starts all LPs, and so needs the whole.
fn share_of(
    model: &dyn AnyModel,
    seed: u64,
    share: Option<Share>,
) -> Result<Box<dyn AnySimulation>, InputError> {
    match share.filter(|_| !has_external_blocks()) {
        Some(share) => share.scope(|| model.simulation(seed)),
        None => model.simulation(seed),
    }
}

/// Lets the other ranks of a launch end, when `run` or `resume` has failed on this one.
pub fn release_other_ranks(_options: &Options, _failure: &Failure) {
    #[cfg(feature = "mpi")]
    if crate::launcher::Launcher::found(&_options.network).is_some_and(|it| it.rank == 0)
        && startup::uses_mpi(&_options.network)
    {
        mpi::release_other_ranks(_failure);
    }
}

/// The hosts of one run. Opening them binds the first host's address, so that a bad address fails
/// before anything is written.
pub enum Hosts {
    Alone,
    Nng(Box<nng::FirstHost>),
    #[cfg(feature = "mpi")]
    Mpi(rewarp_kernel::Cluster),
}

impl Hosts {
    pub fn open(model: &dyn AnyModel, seed: u64, options: &Options) -> Result<Self, Failure> {
        Ok(match Startup::chosen(options)? {
            None => Self::Alone,
            #[cfg(feature = "mpi")]
            Some(Startup::Launcher(launcher)) if startup::uses_mpi(&options.network) => {
                let description = description::RunDescription::encode(model, seed)?;
                Self::Mpi(mpi::cluster(&launcher, options, &description)?)
            }
            Some(startup) => Self::Nng(nng::FirstHost::open(startup, model, seed, options)?.into()),
        })
    }

    pub fn run(
        self,
        simulation: Box<dyn AnySimulation>,
        interrupted: &Arc<AtomicBool>,
    ) -> Result<AnyOutcome, Failure> {
        let simulation = simulation.with(Setup::Interrupt(Arc::clone(interrupted)));
        match self {
            Self::Alone => Ok(simulation.run()?),
            Self::Nng(first_host) => first_host.run(simulation, interrupted),
            #[cfg(feature = "mpi")]
            Self::Mpi(cluster) => {
                let outcome =
                    simulation.with(Setup::CheckpointInParts).run_on_each_host(cluster)?;
                Ok(outcome.expect("rank 0 gets the outcome"))
            }
        }
    }
}
