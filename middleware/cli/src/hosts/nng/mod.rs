//! Hosts that are linked by nng: those of `--processes`, of `--listen` and `join`, and the ranks of a
//! launch without MPI.

mod children;
mod dial;
mod first;
mod rendezvous;
mod secret;

pub use dial::{by_launcher, by_url};
pub use first::FirstHost;
pub use secret::make as make_secret;

use crate::request::options::Options;

/// This host's options. `threads` is the default for when the user gave no `--threads`.
fn host_options(options: &Options, threads: usize) -> rewarp_kernel::HostOptions {
    let mut host = rewarp_kernel::HostOptions::default();
    host.threads = options.threads.unwrap_or(threads);
    host.patience = options.network.peer_timeout.unwrap_or(host.patience);
    host.join_timeout = options.network.join_timeout.unwrap_or(host.join_timeout);
    host
}
