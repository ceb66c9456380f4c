//! Runs under a cluster's launcher.

use crate::hosts::TILES;
use crate::program::{result, rewarp};

#[test]
#[ignore = "needs Open MPI; ./test runs it"]
fn open_mpi_starts_four_ranks_and_only_the_first_prints() {
    let rewarp = rewarp();
    let mpirun = "env OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 mpirun --oversubscribe -np 4";
    let run = rewarp.start_under(mpirun, &format!("{TILES} --json")).wait().json();
    assert_eq!(run["processes"], 4);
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
