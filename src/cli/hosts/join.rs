//! A host other than the first: it finds the run, learns the model, and serves until the end.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rewarp_cache::Cache;
use rewarp_kernel::{Assistant, Cluster, HostOptions, NetError};
use rewarp_model::{InputError, Model, Setting};
use serde::{Deserialize, Serialize};

use super::{Launcher, host_options, rendezvous, secret, share_of_cores};
use crate::cli::{
    Failure,
    arguments::{Command, Request},
    caching,
    options::Options,
    signals, terminal,
};

/// What the first host tells the others. Parameters carry the files that they name.
#[derive(Serialize, Deserialize)]
pub struct Briefing {
    pub model: String,
    pub parameters: Vec<Setting>,
    pub seed: u64,
}

/// A place in a run that has not begun.
pub struct Invitation {
    cluster: Cluster,
    briefing: Briefing,
    interrupted: Arc<AtomicBool>,
}

impl Invitation {
    /// A `model` or a seed that is given must be the run's.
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
        Self::new(follow_notice(&file, host, &interrupted)?, interrupted)
    }

    fn dial(url: &str, mut host: HostOptions, options: &Options) -> Result<Self, Failure> {
        host.secret = secret::given(&options.network)?;
        let interrupted = signals::listen()?;
        Self::new(Cluster::join(url, &host, || !interrupted.load(Relaxed))?, interrupted)
    }

    fn new(cluster: Cluster, interrupted: Arc<AtomicBool>) -> Result<Self, Failure> {
        let briefing = serde_json::from_slice(cluster.briefing())
            .map_err(|_| InputError::new("this run was not started from the command line"))?;
        Ok(Self { cluster, briefing, interrupted })
    }

    pub fn model(&self) -> &str {
        &self.briefing.model
    }

    pub fn serve<M: Model>(self, request: &Request) -> Result<(), Failure> {
        // The first host sends its cache's settings.
        let cache = Cache::new(rewarp_cache::Mode::default());
        // A host that a user lent can be taken back. A signal to any other is meant for the run.
        let is_lent = request.command == Command::Join && !request.attached;
        let assistant = match self.assistant::<M>(&cache, &request.options, is_lent) {
            Ok(assistant) => assistant,
            Err(error) => {
                self.cluster.abandon(&error);
                return Err(error.into());
            }
        };
        terminal::note(format_args!("note: joined {}, seed {}", M::NAME, self.briefing.seed));
        assistant.serve(self.cluster)?;
        caching::verdict(&cache, &[])?;
        caching::save(&cache, &request.options);
        Ok(())
    }

    fn assistant<M: Model>(
        &self,
        cache: &Cache,
        options: &Options,
        is_lent: bool,
    ) -> Result<Assistant<M::Process>, InputError> {
        let mut model = M::default();
        self.briefing.parameters.iter().try_for_each(|setting| model.set(setting))?;
        caching::load(cache, options)?;
        let simulation = model.simulation(self.briefing.seed)?.cache(cache.clone());
        let signalled = Arc::clone(&self.interrupted);
        Ok(match is_lent {
            true => simulation.assistant().leave_on(signalled),
            false => simulation.interrupt(signalled).assistant(),
        })
    }
}

/// Joins at the address in the rendezvous file, and starts again if a newer file replaces it.
fn follow_notice(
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
