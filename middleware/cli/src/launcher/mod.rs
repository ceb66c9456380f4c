//! Detects a launch by `mpirun`, `mpiexec` or `srun`, from the environment variables that they set.

mod processes;

use crate::request::options::Network;

/// This process's rank, among two or more processes that a launcher started.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Launcher {
    pub rank: usize,
    pub size: usize,
    /// How many ranks share this machine, if that is known.
    pub on_this_machine: Option<usize>,
    /// The cores that the launcher set aside for this rank.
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
        let marks =
            ["PMIX_NAMESPACE", "SLURM_JOB_ID", "SLURM_STEP_ID", "SLURM_RESTART_COUNT", "PBS_JOBID"];
        let mut job: Vec<_> = marks.into_iter().filter_map(&variable).collect();
        let mpi = |rank, size, local| Some((rank, place(rank, size)?, number(local)));
        let by_mpirun =
            mpi("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_SIZE")
                .or_else(|| mpi("PMI_RANK", "PMI_SIZE", "MPI_LOCALNRANKS"));
        // `srun --mpi=pmi2` sets `PMI_RANK` too, but unlike `mpiexec` no local size.
        let is_srun = |it: &(&str, (usize, usize), Option<usize>)| {
            it.0 == "PMI_RANK"
                && it.2.is_none()
                && Some(it.1) == place("SLURM_PROCID", "SLURM_STEP_NUM_TASKS")
        };
        let ((rank, size), on_this_machine, cores) = match by_mpirun.filter(|it| !is_srun(it)) {
            Some((rank_variable, place, local)) => {
                let launcher = processes::launcher(rank_variable);
                if variable("PMIX_NAMESPACE").is_none() {
                    job.push(
                        launcher
                            .filter(|_| local == Some(place.1))
                            .map_or_else(arguments_hash, |it| it.to_string()),
                    );
                }
                (place, local, launcher.and_then(|launcher| bound_cores(launcher, local)))
            }
            None if variable("SLURM_PTY_PORT").is_some()
                && !expected
                && is_under_a_shell(number("SLURM_TASK_PID")) =>
            {
                return None;
            }
            None => {
                // Slurm also gives a batch script a rank and a size, though it is a single process.
                // Trust them only within a job step, or if the options show that a launch is expected.
                let in_step =
                    expected || number("SLURM_STEP_ID").or(number("SLURM_STEPID")).is_some();
                let whole_job = || place("SLURM_PROCID", "SLURM_NTASKS").filter(|_| in_step);
                let (rank, size) =
                    place("SLURM_PROCID", "SLURM_STEP_NUM_TASKS").or_else(whole_job)?;
                let machines = number("SLURM_STEP_NUM_NODES").or(number("SLURM_NNODES"));
                let local = machines.map(|machines| size.div_ceil(machines.max(1)));
                ((rank, size), local, number("SLURM_CPUS_PER_TASK"))
            }
        };
        job.push(size.to_string());
        let job = job.join("-").replace(|letter: char| !letter.is_ascii_alphanumeric(), "-");
        let [on_this_machine, cores] =
            [on_this_machine, cores].map(|it| it.filter(|&count| count > 0));
        (size > 1 && rank < size).then_some(Self { rank, size, on_this_machine, cores, job })
    }

    pub fn threads(&self) -> usize {
        let share = || share_of_cores(self.on_this_machine.unwrap_or(1));
        self.cores.map_or_else(share, |cores| cores.min(rewarp_kernel::MAX_THREADS))
    }
}

/// Whether this process, in a step of `srun --pty`, was started from the step's shell. Only task 0 has
/// the terminal, so no other rank will come.
fn is_under_a_shell(task: Option<usize>) -> bool {
    task.map(|task| task as u32).is_none_or(|task| {
        task != std::process::id() && processes::reads_a_terminal(task) != Some(false)
    })
}

/// The cores of a rank that its launcher has bound to some. Ranks that are bound to one socket share it.
fn bound_cores(launcher: u32, local_ranks: Option<usize>) -> Option<usize> {
    let (own, all) =
        (processes::allowed_cores(std::process::id())?, processes::allowed_cores(launcher)?);
    (own < all).then(|| share_of_cores(1).min(all / local_ranks.unwrap_or(1).max(1)).max(1))
}

/// Tells apart the launches of a launcher that gives them no id, as far as anything can.
fn arguments_hash() -> String {
    let arguments: Vec<_> = std::env::args_os().skip(1).map(|it| it.into_encoded_bytes()).collect();
    format!("{:x}", xxhash_rust::xxh3::xxh3_64(&arguments.join(&0)))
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
    fn a_shell_under_srun_is_no_launch_but_the_task_itself_is() {
        let step = "SLURM_PROCID=0 SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=4711";
        assert_eq!(read(step, false), None);
        assert!(read(&format!("{step} SLURM_TASK_PID={}", std::process::id()), false).is_some());
    }

    #[test]
    fn only_srun_goes_by_the_cpus_per_task() {
        let cores = |launch: &str| {
            let pairs =
                format!("SLURM_CPUS_PER_TASK=977 SLURM_PROCID=1 SLURM_STEP_NUM_TASKS=2 {launch}");
            let value = |name: &str| {
                pairs.split(' ').find_map(|it| it.strip_prefix(name)?.strip_prefix('='))
            };
            Launcher::read(|name| value(name).map(Into::into), false).unwrap().cores == Some(977)
        };
        assert!(cores("") && cores("PMI_RANK=1 PMI_SIZE=2"));
        assert!(!cores("OMPI_COMM_WORLD_RANK=1 OMPI_COMM_WORLD_SIZE=2"));
        assert!(!cores("PMI_RANK=1 PMI_SIZE=2 MPI_LOCALNRANKS=2"));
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
