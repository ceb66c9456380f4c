//! Starts MPI in a rank of a launch.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rewarp_kernel::Cluster;
use rewarp_model::InputError;

use crate::failure::Failure;
use crate::launcher::Launcher;
use crate::request::options::Options;

static IS_STARTED: AtomicBool = AtomicBool::new(false);

/// The other ranks wait for rank 0 to start MPI, with no time limit. So it does that even if it has
/// failed first, and tells them.
pub fn release_other_ranks(failure: &Failure) {
    if !IS_STARTED.load(Relaxed) {
        Cluster::over_mpi(1, &[]).into_iter().for_each(|cluster| cluster.abandon(failure));
    }
}

pub fn cluster(
    launcher: &Launcher,
    options: &Options,
    description: &[u8],
) -> Result<Cluster, Failure> {
    IS_STARTED.store(true, Relaxed);
    let cluster = Cluster::over_mpi(options.threads.unwrap_or(launcher.threads()), description)?;
    // A launcher that does not speak this MPI's protocol makes each rank a job of its own.
    if cluster.host_count() != launcher.size {
        let (started, linked) = (launcher.size, cluster.host_count());
        return Err(InputError::new(format!(
            "the launcher started {started} ranks, but MPI linked {linked}; use the launcher of the MPI \
             that this program was built with, or `srun --mpi=pmix`, or give --rendezvous DIR for nng"
        ))
        .into());
    }
    Ok(cluster)
}
