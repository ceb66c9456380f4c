//! Runs over MPI. `MPIRUN` may name another launcher than Open MPI's.

use serde_json::Value;

use crate::hosts::TILES;
use crate::launchers::OPEN_MPI;
use crate::program::{Program, example, result, rewarp, wait_for};
use crate::town::Town;

fn mpirun(ranks: usize) -> String {
    format!("{} -np {ranks}", std::env::var("MPIRUN").unwrap_or(OPEN_MPI.into()))
}

#[track_caller]
fn on(ranks: usize, program: &Program, arguments: &str) -> Value {
    let run = program.start_under(&mpirun(ranks), &format!("{arguments} --json")).wait().json();
    assert!(run["transport"] == "mpi" && run["processes"] == ranks, "{run}");
    run
}

#[test]
#[ignore = "needs MPI; ./test runs it"]
fn every_kind_of_model_gives_its_result_on_any_ranks_and_threads() {
    let rewarp = rewarp();
    let runs = [
        (2, "run phold --set lps=64 --set remote=1 --until 200", "--threads 3"),
        (5, "run phold --set lps=3 --until 50", "--engine conservative"),
        (3, "run jphold --set lps=24 --set k_min=22 --set k_max=26 --until 4", "--cache hard"),
        (3, TILES, ""),
        (4, "run sugarscape --set agents=300 --until 6", ""),
        (3, "run tumour --set agents=200 --set tile=16 --until 6", ""),
        (2, "run market --set agents=200 --until 4", "--threads 2"),
        (2, "run crowd --set agents=300 --until 12", "--balance bisect"),
    ];
    for (ranks, model, layout) in runs {
        let (run, alone) = (on(ranks, &rewarp, &format!("{model} {layout}")), rewarp.json(model));
        assert_eq!((result(&run), &run["traffic"]), (result(&alone), &alone["traffic"]), "{model}");
    }
}

#[test]
#[ignore = "needs MPI; ./test runs it"]
fn a_checkpoint_in_parts_resumes_on_any_number_of_ranks_with_whole_tables() {
    let (rewarp, model) = (rewarp(), "run phold --set lps=50");
    let whole = rewarp.json(&format!("{model} --until 100 --out whole"));
    let parts = || std::fs::read_dir(rewarp.path("c.parts")).map_or(0, Iterator::count);
    on(
        3,
        &rewarp,
        &format!("{model} --until 25 --checkpoint c --checkpoint-every 10 --out o --record r"),
    );
    assert_eq!(parts(), 3);
    on(2, &rewarp, "resume c --until 45");
    on(4, &rewarp, "resume c --until 65");
    assert_eq!(parts(), 4);
    let part = std::fs::read_dir(rewarp.path("c.parts")).unwrap().next().unwrap().unwrap().path();
    let bytes = std::fs::read(&part).unwrap();
    std::fs::write(&part, &bytes[..bytes.len() - 1]).unwrap();
    rewarp.fails(2, "resume c --until 85", &["its part", "truncated"]);
    std::fs::write(&part, bytes).unwrap();
    rewarp.json("resume c --until 85");
    assert_eq!(parts(), 0);
    assert_eq!(result(&on(2, &rewarp, "resume c --until 100")), result(&whole));
    assert_eq!(rewarp.read("o/load.csv"), rewarp.read("whole/load.csv"));
}

#[test]
#[ignore = "needs MPI; ./test runs it"]
fn a_failure_on_any_rank_is_printed_once_and_ends_the_job() {
    let ended = example("mistakes").start_under(&mpirun(3), "run --set overdraw=true").wait();
    assert_eq!(
        (ended.status, ended.stderr.matches("overdrawn").count()),
        (Some(1), 1),
        "{}",
        ended.stderr
    );
}

#[test]
#[ignore = "needs MPI; ./test runs it"]
fn the_launcher_passes_on_a_request_for_a_checkpoint() {
    let rewarp = rewarp();
    let arguments =
        "run phold --set lps=64 --until 1e9 --wall-limit 8s --checkpoint c --out o --json";
    let running = rewarp.start_under(&mpirun(2), arguments);
    wait_for("a row", || rewarp.path("o/load.csv").exists());
    running.signal("USR1");
    wait_for("the checkpoint", || rewarp.path("c").exists());
    let early = rewarp::Checkpoint::open(rewarp.path("c")).map(|it| it.time().ticks());
    let run = running.wait().json();
    assert!(run["end_reason"] == "wall_limit" && early.ok() < run["end_ticks"].as_u64());
}

#[test]
#[ignore = "needs MPI; ./test runs it"]
fn ranks_share_their_external_calls() {
    let (town, model) = (Town::fickle(), "run --until 3h --journal j");
    let run = town.start_under(&mpirun(3), &format!("{model} --json")).wait().json();
    assert!(run["transport"] == "mpi" && town.asks_nothing_twice_from(0));
    assert_eq!(result(&town.json(&format!("{model} --replay"))), result(&run));
}

#[test]
#[ignore = "needs MPI; ./test runs it"]
fn bad_input_ends_all_ranks_though_the_launcher_does_not_see_the_failure() {
    let rewarp = rewarp();
    rewarp.write("succeed", "\"$@\"\ntrue\n");
    let launcher = format!("{} sh succeed", mpirun(2));
    let ended = rewarp.start_under(&launcher, "run phold --set lps=x").wait();
    assert_eq!(ended.stderr.matches("error: lps").count(), 1, "{}", ended.stderr);
}
