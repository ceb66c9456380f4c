//! A host other than the first: it connects to the run, builds the model, and works until the end.

use rewarp_cache::Cache;
use rewarp_cache::embed::{Broker, Caller, has_external_blocks};
use rewarp_kernel::{Cluster, Share};

use super::description::RunDescription;
use super::{nng, share_of};
use crate::erased::{AnyModel, Setup};
use crate::failure::Failure;
use crate::launcher::Launcher;
use crate::request::{Command, Request, options::Options};
use crate::{caching, signals, terminal};

/// A connection to a run in which this host has not started to work yet.
pub struct JoinedRun {
    cluster: Cluster,
    description: RunDescription,
}

impl JoinedRun {
    /// Connects to `url`. If `model` or `--seed` is given, it must match the run's.
    pub fn by_url(url: &str, model: Option<&str>, options: &Options) -> Result<Self, Failure> {
        Self::new(nng::by_url(url, model, options)?)
    }

    pub fn by_launcher(launcher: &Launcher, options: &Options) -> Result<Self, Failure> {
        #[cfg(feature = "mpi")]
        if super::startup::uses_mpi(&options.network) {
            signals::listen()?;
            return Self::new(super::mpi::cluster(launcher, options, &[])?);
        }
        Self::new(nng::by_launcher(launcher, options)?)
    }

    fn new(cluster: Cluster) -> Result<Self, Failure> {
        Ok(Self { description: RunDescription::decode(cluster.setup_data())?, cluster })
    }

    pub fn model(&self) -> &str {
        &self.description.model
    }

    pub fn serve(self, defaults: &dyn AnyModel, request: &Request) -> Result<(), Failure> {
        let Self { cluster, description: RunDescription { parameters, seed, answers, .. } } = self;
        // The mode does not matter: the first host's cache settings replace it.
        let (cache, interrupted) = (Cache::default(), signals::listen()?);
        if has_external_blocks() {
            Caller::new(&Broker::replaying(answers), Default::default()).install();
        }
        let share = Share { host: cluster.host(), hosts: cluster.host_count() };
        let built = caching::load(&cache, &request.options)
            .and_then(|()| share_of(&*defaults.with(&parameters)?, seed, Some(share)));
        let simulation = match built {
            Ok(simulation) => simulation.with(Setup::Cache(cache.clone())),
            Err(error) => {
                cluster.abandon(&error);
                return Err(error.into());
            }
        };
        terminal::note(format_args!("note: joined {}, seed {seed}", defaults.name()));
        // Ctrl-C on a host that the user joined by hand makes only that host leave. On any other
        // host it interrupts the whole run.
        if request.command == Command::Join && !request.attached {
            simulation.serve(cluster, interrupted)?;
        } else {
            simulation.with(Setup::Interrupt(interrupted)).run_on_each_host(cluster)?;
        }
        caching::check_no_mismatch(&cache, &[])?;
        caching::save(&cache, &request.options);
        Ok(())
    }
}
