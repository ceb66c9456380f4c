//! The `--out` folder.

use crate::program::{ENGINES, rewarp, wait_for};

const TILEWORLD: &str = "run tileworld --set agents=8 --set width=32 --set height=32 --until 60";

#[test]
fn tables_are_the_same_on_every_engine_and_run_json_is_the_document() {
    let rewarp = rewarp();
    for engine in ENGINES {
        let run = rewarp.json(&format!("{TILEWORLD} --engine {engine} --threads 2 --out {engine}"));
        let saved = rewarp.read(&format!("{engine}/run.json"));
        assert_eq!(serde_json::from_str::<serde_json::Value>(&saved).unwrap(), run);
        for table in ["census", "pickups", "deliveries"] {
            let read = |folder| rewarp.read(&format!("{folder}/{table}.csv"));
            assert_eq!(read(engine), read("sequential"), "{table}");
        }
        let deliveries = rewarp.read(&format!("{engine}/deliveries.csv"));
        assert_eq!(run["results"]["tiles_delivered"], deliveries.lines().count() - 1);
    }
}

#[test]
fn an_earlier_result_is_replaced_only_when_asked() {
    let rewarp = rewarp();
    rewarp.json(&format!("{TILEWORLD} --out result"));
    rewarp.write("result/mine.csv", "kept");
    let earlier = rewarp.read("result/run.json");

    let phold = "run phold --set lps=4 --until 30 --out result";
    rewarp.fails(2, phold, &["result", "--overwrite"]);
    for mistake in [
        "--set lps=0",
        "--checkpoint-every 1",
        "--checkpoint no/such/folder",
        "--checkpoint /dev/null",
        "--checkpoint ./result/run.json",
        "--record result/load.csv",
        "--record c --checkpoint ./c",
    ] {
        rewarp.fails(2, &format!("{phold} --overwrite {mistake}"), &[]);
    }
    rewarp.fails(1, &format!("{phold} --overwrite --memory 100"), &["budget of 0.1 KiB"]);
    rewarp.fails(2, "sweep jphold --set k_min=30 --out result --overwrite", &["above k_max"]);
    rewarp.fails(2, "sweep phold --vary lps=1,000 --out result --overwrite", &["as 1000"]);
    assert_eq!(rewarp.read("result/run.json"), earlier);

    rewarp.json(&format!("{phold} --overwrite"));
    assert!(rewarp.path("result/load.csv").exists() && !rewarp.path("result/census.csv").exists());
    assert_eq!(rewarp.read("result/mine.csv"), "kept");
}

#[test]
fn a_running_commands_folder_is_refused_and_a_killed_ones_is_cleared() {
    let rewarp = rewarp();
    let running = rewarp.start(&format!("{TILEWORLD} --until 1e6 --threads 1 --out result"));
    wait_for("a table", || rewarp.path("result/census.csv").exists());
    let phold = "run phold --set lps=4 --until 30 --out result --overwrite";
    rewarp.fails(2, phold, &["still running"]);
    drop(running);
    rewarp.json(phold);
    assert!(!rewarp.path("result/census.csv").exists());
}

#[test]
fn a_refused_resume_removes_nothing() {
    let rewarp = rewarp();
    rewarp
        .json("run jphold --set lps=4 --set k_max=5 --until 20 --checkpoint c --record r --out o");
    let files = || ["c", "r", "o/run.json"].map(|file| std::fs::read(rewarp.path(file)).unwrap());
    let earlier = files();
    for mistake in ["--until 5", "--change 5:k_max=4", "--record ./c"] {
        let branch = "resume c --set k_max=6 --record r --out o --overwrite";
        rewarp.fails(2, &format!("{branch} {mistake}"), &[]);
        assert!(files() == earlier, "{mistake}");
    }
}

#[test]
fn an_input_file_is_not_replaced() {
    let (rewarp, graph) = (rewarp(), "p edge 2 1\ne 1 2\n");
    rewarp.write("o/g.csv", graph);
    let run = "run colouring --set graph=o/g.csv";
    rewarp.fails(2, &format!("{run} --checkpoint o/g.csv"), &["is no checkpoint"]);
    rewarp.fails(2, &format!("{run} --out ./o --overwrite"), &["is an input"]);
    assert_eq!(rewarp.read("o/g.csv"), graph);
}

#[test]
fn a_models_warning_reaches_the_report() {
    let rewarp = rewarp();
    rewarp.write("g.col", "p edge 2 2\ne 1 2\ne 2 2\n");
    let run = rewarp.json("run colouring --set graph=g.col --out o");
    assert!(run["warnings"][0].as_str().unwrap().contains("g.col"), "{run}");
    assert!(rewarp.read("o/report.html").contains("<p class=warning>g.col"));
}

#[test]
fn compare_saves_its_document() {
    let rewarp = rewarp();
    let ended = rewarp.run("compare phold --set lps=4 --until 5 --out result --json");
    assert_eq!(rewarp.read("result/compare.json"), ended.stdout);
    rewarp.fails(2, "compare phold --out result", &["--overwrite"]);
}

#[test]
fn a_trace_can_be_limited_to_some_lps_and_a_span_of_time() {
    let rewarp = rewarp();
    let phold = "run phold --set lps=8 --until 30";
    let run = rewarp.json(&format!("{phold} --out all --trace"));
    rewarp.json(&format!("{phold} --out some --trace-lps 1,4-5 --trace-from 10 --trace-until 20s"));
    let (all, some) = (rewarp.read("all/trace.csv"), rewarp.read("some/trace.csv"));
    assert!(run["events"]["committed"].as_u64() < Some(all.lines().count() as u64));

    let is_chosen = |row: &&str| {
        let cells: Vec<_> = row.split(',').collect();
        (10e9..20e9).contains(&cells[0].parse::<f64>().unwrap())
            && ["1", "4", "5"].contains(&cells[1])
    };
    let chosen: Vec<_> = all.lines().skip(1).filter(is_chosen).collect();
    assert!(!chosen.is_empty());
    assert_eq!(some.lines().skip(1).collect::<Vec<_>>(), chosen);
}
