//! Runs under a cluster's launcher.

use crate::hosts::TILES;
use crate::program::{result, rewarp};

/// Open MPI's launcher, which is told to use only shared memory and loopback.
pub const OPEN_MPI: &str = "env OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 \
    OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader OMPI_MCA_oob_tcp_if_include=127.0.0.0/8 \
    mpirun --oversubscribe";

#[test]
#[ignore = "needs Open MPI; ./test runs it"]
fn open_mpi_starts_four_ranks_and_only_the_first_prints() {
    let rewarp = rewarp();
    let mpirun = &format!("{OPEN_MPI} -np 4");
    let run = rewarp.start_under(mpirun, &format!("{TILES} --rendezvous . --json")).wait().json();
    assert!(run["processes"] == 4 && run["transport"] == "nng");
    assert_eq!(result(&run), result(&rewarp.json(TILES)));
    assert_eq!(std::fs::read_dir(rewarp.path(".")).unwrap().count(), 0);

    let sweep = "sweep phold --set lps=8 --until 9 --vary remote=0,1 --replications 4";
    let spread = rewarp.start_under(mpirun, &format!("{sweep} --json")).wait().json();
    assert_eq!(spread["summary"], rewarp.json(sweep)["summary"]);

    let refused = rewarp.start_under(mpirun, "run phold --set lsp=3").wait();
    assert_eq!((refused.status, refused.stderr.matches("lsp").count()), (Some(2), 1));
}

#[test]
fn the_ranks_of_a_slurm_step_connect_despite_a_stale_rendezvous_file() {
    let rewarp = rewarp();
    rewarp.write("shared/.rewarp-7-0-3", "");
    let rank = |rank| {
        let step = "SLURM_JOB_ID=7 SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=3 SLURM_STEP_NUM_NODES=1";
        let arguments = format!("{TILES} --rendezvous shared --json");
        rewarp.start_under(&format!("env {step} SLURM_PROCID={rank}"), &arguments)
    };
    let [third, second, first] = [2, 1, 0].map(rank);
    assert_eq!(result(&first.wait().json()), result(&rewarp.json(TILES)));
    for ended in [second.wait(), third.wait()] {
        assert_eq!((ended.status, &*ended.stdout, &*ended.stderr), (Some(0), "", ""));
    }
    assert_eq!(std::fs::read_dir(rewarp.path("shared")).unwrap().count(), 0);
}

#[test]
#[cfg(target_os = "linux")]
fn two_launches_with_no_id_do_not_find_each_other() {
    let rewarp = rewarp();
    // As MPICH's launcher does, it starts the ranks with nothing that names the launch.
    let rank = |rank| format!("PMI_RANK={rank} PMI_SIZE=2 MPI_LOCALNRANKS=2 \"$@\"");
    rewarp.write("launch", format!("{} &\nsleep 0.3; {}\nwait", rank(1), rank(0)));
    let run = |seed| format!("run phold --set lps=16 --until 9 --seed {seed}");
    let launch =
        |seed| rewarp.start_under("sh launch", &format!("{} --rendezvous . --json", run(seed)));
    for (seed, running) in (1..).zip([1, 2, 3].map(launch)) {
        let document = running.wait().json();
        assert_eq!(result(&document), result(&rewarp.json(&run(seed))));
        let process = |host: usize| document["hosts"][host]["name"].as_str().unwrap().to_owned();
        assert_ne!(process(0), process(1));
    }
}

#[test]
fn a_shell_under_srun_runs_alone() {
    let step = "env SLURM_PROCID=0 SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=4711";
    let rewarp = rewarp();
    assert_eq!(
        rewarp.start_under(step, "run phold --until 1 --json").wait().json()["processes"],
        1
    );
}
