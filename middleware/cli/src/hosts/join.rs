//! A host other than the first: it connects to the run, receives the model, and works until the
//! end.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rewarp_cache::Cache;
use rewarp_kernel::{Cluster, HostOptions, NetError};
use rewarp_model::{InputError, Setting};
use serde::{Deserialize, Serialize};

use super::{host_options, rendezvous, secret};
use crate::erased::{AnyModel, AnySimulation, Setup};
use crate::failure::Failure;
use crate::launcher::{Launcher, share_of_cores};
use crate::request::{Command, Request, options::Options};
use crate::{caching, signals, terminal};

/// What the first host sends to the others. Parameters include the content of any file they name.
#[derive(Serialize, Deserialize)]
pub struct RunDescription {
    pub model: String,
    pub parameters: Vec<Setting>,
    pub seed: u64,
}

/// A connection to a run in which this host has not started to work yet.
pub struct JoinedRun {
    cluster: Cluster,
    description: RunDescription,
    interrupted: Arc<AtomicBool>,
}

impl JoinedRun {
    /// Connects to `url`. If `model` or `--seed` is given, it must match the run's.
    pub fn by_url(url: &str, model: Option<&str>, options: &Options) -> Result<Self, Failure> {
        let mut host = host_options(options, share_of_cores(1));
        host.terms.extend(model.map(|name| ("model".into(), name.into())));
        host.terms.extend(options.seed.map(|seed| ("seed".into(), seed.to_string())));
        Self::dial(url, host, options)
    }

    pub fn by_launcher(launcher: &Launcher, options: &Options) -> Result<Self, Failure> {
        let host = host_options(options, launcher.threads());
        if let Some(url) = &options.network.listen {
            return Self::dial(url, host, options);
        }
        let interrupted = signals::listen()?;
        let file = rendezvous::file(launcher, &options.network);
        Self::new(join_by_rendezvous(&file, host, &interrupted)?, interrupted)
    }

    fn dial(url: &str, mut host: HostOptions, options: &Options) -> Result<Self, Failure> {
        host.secret = secret::given(&options.network)?;
        let interrupted = signals::listen()?;
        Self::new(Cluster::join(url, &host, || !interrupted.load(Relaxed))?, interrupted)
    }

    fn new(cluster: Cluster, interrupted: Arc<AtomicBool>) -> Result<Self, Failure> {
        let description = serde_json::from_slice(cluster.setup_data())
            .map_err(|_| InputError::new("this run was not started from the command line"))?;
        Ok(Self { cluster, description, interrupted })
    }

    pub fn model(&self) -> &str {
        &self.description.model
    }

    pub fn serve(self, defaults: &dyn AnyModel, request: &Request) -> Result<(), Failure> {
        // The mode does not matter: the first host's cache settings replace it.
        let cache = Cache::new(rewarp_cache::Mode::default());
        // Ctrl-C on a host that the user joined by hand makes only that host leave. On any other
        // host it interrupts the whole run.
        let may_leave = request.command == Command::Join && !request.attached;
        let simulation = match self.simulation(defaults, &cache, &request.options) {
            Ok(simulation) => simulation,
            Err(error) => {
                self.cluster.abandon(&error);
                return Err(error.into());
            }
        };
        terminal::note(format_args!(
            "note: joined {}, seed {}",
            defaults.name(),
            self.description.seed
        ));
        match may_leave {
            true => simulation.serve(self.cluster, Some(self.interrupted))?,
            false => {
                simulation.with(Setup::Interrupt(self.interrupted)).serve(self.cluster, None)?
            }
        }
        caching::check_no_mismatch(&cache, &[])?;
        caching::save(&cache, &request.options);
        Ok(())
    }

    fn simulation(
        &self,
        defaults: &dyn AnyModel,
        cache: &Cache,
        options: &Options,
    ) -> Result<Box<dyn AnySimulation>, InputError> {
        let model = defaults.with(&self.description.parameters)?;
        caching::load(cache, options)?;
        Ok(model.simulation(self.description.seed)?.with(Setup::Cache(cache.clone())))
    }
}

/// Joins at the address in the rendezvous file, and starts again if a newer file replaces it.
fn join_by_rendezvous(
    file: &Path,
    mut host: HostOptions,
    interrupted: &AtomicBool,
) -> Result<Cluster, Failure> {
    let since = Instant::now();
    while since.elapsed() < host.join_timeout && !interrupted.load(Relaxed) {
        if let Some((url, secret)) = rendezvous::read(file) {
            host.secret = Some(secret);
            let is_replaced = || rendezvous::read(file).is_some_and(|(newer, _)| newer != url);
            match Cluster::join(&url, &host, || !interrupted.load(Relaxed) && !is_replaced()) {
                Err(NetError::Unreachable { .. }) if is_replaced() => continue,
                result => return Ok(result?),
            }
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    Err(Failure::NoRendezvous(file.into()))
}
