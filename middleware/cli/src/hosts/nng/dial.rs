//! How a host other than the first finds the run, and links to it.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rewarp_kernel::{Cluster, HostOptions, NetError};

use super::{host_options, rendezvous, secret};
use crate::failure::Failure;
use crate::launcher::{Launcher, share_of_cores};
use crate::request::options::Options;
use crate::signals;

/// If `model` or `--seed` is given, it must match the run's.
pub fn by_url(url: &str, model: Option<&str>, options: &Options) -> Result<Cluster, Failure> {
    let mut host = host_options(options, share_of_cores(1));
    host.terms.extend(model.map(|name| ("model".into(), name.into())));
    host.terms.extend(options.seed.map(|seed| ("seed".into(), seed.to_string())));
    dial(url, host, options)
}

pub fn by_launcher(launcher: &Launcher, options: &Options) -> Result<Cluster, Failure> {
    let (host, interrupted) = (host_options(options, launcher.threads()), signals::listen()?);
    match &options.network.listen {
        Some(url) => dial(url, host, options),
        None => {
            join_by_rendezvous(&rendezvous::file(launcher, &options.network), host, &interrupted)
        }
    }
}

fn dial(url: &str, mut host: HostOptions, options: &Options) -> Result<Cluster, Failure> {
    host.secret = secret::given(&options.network)?;
    let interrupted = signals::listen()?;
    Ok(Cluster::join(url, &host, || !interrupted.load(Relaxed))?)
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
