//! Detects a launch by `mpirun`, `mpiexec` or `srun`, from the environment variables that they set.

use crate::request::options::Network;

/// This process's rank, among two or more processes that a launcher started.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Launcher {
    pub rank: usize,
    pub size: usize,
    /// How many ranks share this machine, if that is known.
    pub on_this_machine: Option<usize>,
    /// The cores that the launcher set aside for each rank.
    pub cores: Option<usize>,
    /// An id of this launch, safe to use in a file name.
    pub job: String,
}

impl Launcher {
    /// Returns `None` outside a launch, and with `--processes 1`, which asks for an independent
    /// run.
    pub fn found(network: &Network) -> Option<Self> {
        let expected =
            network.rendezvous.is_some() || (network.listen.is_some() && network.hosts.is_none());
        Self::read(|name| std::env::var(name).ok(), expected)
            .filter(|_| network.processes != Some(1))
    }

    fn read(variable: impl Fn(&str) -> Option<String>, expected: bool) -> Option<Self> {
        let number = |name| variable(name)?.trim().parse::<usize>().ok();
        let place = |rank, size| number(rank).zip(number(size));
        let slurm = || {
            // Slurm also gives a batch script a rank and a size, though it is a single process.
            // Trust them only within a job step, or if the options show that a launch is expected.
            let in_step = expected || number("SLURM_STEP_ID").or(number("SLURM_STEPID")).is_some();
            let whole_job = || place("SLURM_PROCID", "SLURM_NTASKS").filter(|_| in_step);
            let (rank, size) = place("SLURM_PROCID", "SLURM_STEP_NUM_TASKS").or_else(whole_job)?;
            let machines = number("SLURM_STEP_NUM_NODES").or(number("SLURM_NNODES"));
            Some(((rank, size), machines.map(|machines| size.div_ceil(machines.max(1)))))
        };
        let mpi = |rank, size, local| Some((place(rank, size)?, number(local)));
        let ((rank, size), on_this_machine) =
            mpi("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_SIZE")
                .or_else(|| mpi("PMI_RANK", "PMI_SIZE", "MPI_LOCALNRANKS"))
                .or_else(slurm)?;
        let marks = ["PMIX_NAMESPACE", "SLURM_JOB_ID", "SLURM_STEP_ID", "PBS_JOBID"];
        let job = marks
            .into_iter()
            .filter_map(&variable)
            .chain([size.to_string()])
            .collect::<Vec<_>>()
            .join("-");
        let job = job.replace(|letter: char| !letter.is_ascii_alphanumeric(), "-");
        let cores = number("SLURM_CPUS_PER_TASK").filter(|&cores| cores > 0);
        let on_this_machine = on_this_machine.filter(|&ranks| ranks > 0);
        (size > 1 && rank < size).then_some(Self { rank, size, on_this_machine, cores, job })
    }

    pub fn threads(&self) -> usize {
        let share = || share_of_cores(self.on_this_machine.unwrap_or(1));
        self.cores.map_or_else(share, |cores| cores.min(rewarp_kernel::MAX_THREADS))
    }
}

/// A process's share of this machine's cores, when `processes` run on it.
pub fn share_of_cores(processes: usize) -> usize {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    (cores / processes).clamp(1, rewarp_kernel::MAX_THREADS)
}

#[cfg(test)]
mod tests {
    use super::Launcher;

    fn read(environment: &str, expected: bool) -> Option<(usize, usize, Option<usize>, String)> {
        let pairs = || environment.split_whitespace().filter_map(|pair| pair.split_once('='));
        let variable = |name: &str| pairs().find(|pair| pair.0 == name).map(|pair| pair.1.into());
        Launcher::read(variable, expected).map(|l| (l.rank, l.size, l.on_this_machine, l.job))
    }

    #[test]
    fn a_batch_script_is_one_process_and_its_steps_are_several() {
        let script = "SLURM_PROCID=0 SLURM_NTASKS=8 SLURM_JOB_ID=77";
        assert_eq!(read(script, false), None);
        assert_eq!(read(script, true), Some((0, 8, None, "77-8".into())));
        let step =
            format!("{script} SLURM_STEP_ID=2 SLURM_STEP_NUM_TASKS=4 SLURM_STEP_NUM_NODES=2");
        assert_eq!(read(&step, false), Some((0, 4, Some(2), "77-2-4".into())));
    }

    #[test]
    fn mpirun_wins_over_the_job_around_it_and_one_rank_is_no_launch() {
        let job =
            "SLURM_PROCID=1 SLURM_STEP_NUM_TASKS=2 PMIX_NAMESPACE=../a@1 OMPI_COMM_WORLD_RANK";
        let four = read(&format!("{job}=3 OMPI_COMM_WORLD_SIZE=4"), false);
        assert_eq!(four, Some((3, 4, None, "---a-1-4".into())));
        assert_eq!(read(&format!("{job}=0 OMPI_COMM_WORLD_SIZE=1"), false), None);
    }
}
