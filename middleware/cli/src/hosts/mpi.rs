//! Starts MPI in a rank of a launch.

use rewarp_kernel::Cluster;
use rewarp_model::InputError;

use crate::failure::Failure;
use crate::launcher::Launcher;
use crate::request::options::Options;

pub fn cluster(
    launcher: &Launcher,
    options: &Options,
    description: &[u8],
) -> Result<Cluster, Failure> {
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
