//! `sweep`, in one process and under a launcher.

use serde_json::Value;

use crate::program::{result, rewarp, wait_for};
use crate::reports::{RASTER, commands};

const SWEEP: &str = "sweep phold --until 9 --vary lps=4,8 --vary Remote=0,0.5,1";

fn runs(sweep: &Value) -> &[Value] {
    sweep["runs"].as_array().unwrap()
}

fn digests(sweep: &Value) -> Vec<[&Value; 2]> {
    runs(sweep).iter().map(|run| [&run["seed"], &run["digest"]]).collect()
}

#[test]
fn each_run_has_its_own_seed_and_repeats_alone() {
    let rewarp = rewarp();
    let sweep = rewarp.json(&format!("{SWEEP} --replications 3 --threads 3 --out o"));
    let seeds: std::collections::BTreeSet<_> =
        runs(&sweep).iter().map(|run| run["seed"].as_u64()).collect();
    assert_eq!((runs(&sweep).len(), seeds.len()), (18, 18));
    let run = &runs(&sweep)[10];
    assert_eq!(run["varied"], serde_json::json!({ "lps": "8", "remote": "0.5" }));
    let alone = rewarp
        .json(&format!("run phold --until 9 --set lps=8 --set remote=0.5 --seed {}", run["seed"]));
    assert_eq!(result(run), result(&alone));

    let handled = [4, 10, 16].map(|run| runs(&sweep)[run]["results"]["handled"].as_f64().unwrap());
    let mean = handled.iter().sum::<f64>() / 3.0;
    let deviation = (handled.iter().map(|it| (it - mean).powi(2)).sum::<f64>() / 2.0).sqrt();
    let half = 4.302_652_73 * deviation / 3f64.sqrt();
    let summary = rewarp.read("o/summary.csv");
    assert!(summary.starts_with("lps,remote,measure,n,mean,sd,ci95_low,ci95_high\n") && half > 0.0);
    let row = summary.lines().find_map(|row| row.strip_prefix("8,0.5,results.handled,3,")).unwrap();
    let found: Vec<f64> = row.split(',').map(|cell| cell.parse().unwrap()).collect();
    assert!(
        (0..4).all(|at| (found[at] - [mean, deviation, mean - half, mean + half][at]).abs() < 1e-6)
    );

    let [whole, first] = [0, 1].map(|at| rewarp.shell(&commands(&rewarp, "o")[at]).json());
    assert_eq!((digests(&whole), result(&first)), (digests(&sweep), result(&runs(&sweep)[0])));
}

#[test]
fn runs_share_the_cache_and_a_failed_one_leaves_the_rest() {
    let rewarp = rewarp();
    let jphold = "sweep jphold --set lps=4 --until 9 --set k_max=5 --cache hard --threads 1";
    let ended = rewarp.run(&format!("{jphold} --vary k_min=9,5 --replications 3 --out o --json"));
    assert!(
        ended.status == Some(1) && ended.stderr.contains("3 of the 6 runs failed"),
        "{}",
        ended.stderr
    );
    let sweep: Value = serde_json::from_str(&ended.stdout).unwrap();
    assert_eq!((runs(&sweep).len(), &sweep["cache"]["blocks"][0]["misses"]), (3, &1.into()));
    assert_eq!(sweep["failures"][2]["error"], "k_min (9) is above k_max (5)");
    for file in ["o/runs.csv", "o/report.html"] {
        assert_eq!(rewarp.read(file).matches("is above k_max").count(), 3);
    }
    let again = format!("{jphold} --vary k_min=9,5 --replications 3 --out o");
    rewarp.fails(1, &again, &["holds 3 of the 6 runs", "3 of the 6 runs failed"]);
    assert_eq!(rewarp.read("o/sweep.jsonl").matches("is above k_max").count(), 6);
}

#[test]
fn a_killed_sweep_goes_on_past_a_torn_line_and_no_other_takes_its_folder() {
    let (rewarp, long) =
        (rewarp(), "sweep phold --set lps=64 --until 50 --threads 1 --replications");
    let lines = || {
        std::fs::read_to_string(rewarp.path("o/sweep.jsonl")).unwrap_or_default().lines().count()
    };
    let running = rewarp.start(&format!("{long} 9000 --out o"));
    wait_for("three runs", || lines() > 3);
    rewarp.fails(2, &format!("{long} 9000 --out o --overwrite"), &["still running"]);
    running.signal("INT");
    let ended = running.wait();
    assert!(
        ended.status == Some(1) && ended.stderr.contains("goes on from there"),
        "{}",
        ended.stderr
    );
    let (before, running) = (lines(), rewarp.start(&format!("{long} 9000 --out o")));
    wait_for("one more", || lines() > before);
    drop(running);

    let kept = rewarp.read("o/sweep.jsonl");
    let kept = &kept[..kept.len() - 20];
    rewarp.write("o/sweep.jsonl", kept);
    let all = format!("{long} {}", lines() + 2);
    for other in
        ["--seed 2", "--set remote=1", "--until 51", "--vary remote=0,1", "--replications 1"]
    {
        rewarp.fails(2, &format!("{all} --out o {other}"), &["sweep.jsonl", "--overwrite"]);
    }
    let sweep = rewarp.json(&format!("{all} --out o --threads 2"));
    assert_eq!(digests(&sweep), digests(&rewarp.json(&all)));
    assert!(rewarp.read("o/sweep.jsonl").starts_with(kept.rsplit_once('\n').unwrap().0));
    assert_eq!(lines(), runs(&sweep).len() + 1, "no run is done twice");
    assert_eq!(runs(&rewarp.json(&format!("{SWEEP} --out o --overwrite"))).len() + 1, lines());
}

#[test]
fn ranks_share_the_runs_and_the_first_stands_in_for_one_that_never_comes() {
    let rewarp = rewarp();
    let sweep = "sweep jphold --set lps=4 --set k_max=5 --until 9 --replications 9";
    let rank = |rank, rest: &str| {
        let step = format!("env SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=3 SLURM_PROCID={rank}");
        rewarp.start_under(&step, &format!("{sweep} {rest} --json"))
    };
    let alone = rewarp.json(sweep);
    let elsewhere = crate::program::rewarp();
    elsewhere.json(&format!("{sweep} --out o"));
    let table = elsewhere.read("o/load.csv");
    assert_eq!(table.lines().count(), 10);
    let calls = |sweep: &Value| sweep["cache"]["blocks"][0]["calls"].as_u64().unwrap();
    for rest in ["", "--out o", "--out o --overwrite"] {
        let [third, second, first] = [2, 1, 0].map(|number| rank(number, rest));
        let spread = first.wait().json();
        assert_eq!(digests(&spread), digests(&alone));
        assert!(rest.is_empty() || rewarp.read("o/load.csv") == table);
        assert!(calls(&spread) < calls(&alone) / 2, "rank 0 does a third of the work");
        for ended in [second.wait(), third.wait()] {
            assert_eq!((ended.status, &*ended.stdout, &*ended.stderr), (Some(0), "", ""));
        }
    }
    assert_eq!(std::fs::read_dir(rewarp.path(".")).unwrap().count(), 1);

    let lonely = rank(0, "--join-timeout 0.1").wait();
    assert!(
        digests(&lonely.json()) == digests(&alone) && lonely.stderr.contains("rank 2 is silent")
    );
    let lost = rank(1, "--join-timeout 0.1").wait();
    assert!(lost.status == Some(1) && lost.stderr.contains("--rendezvous"), "{}", lost.stderr);
}

#[test]
fn a_bad_list_is_refused_before_anything_is_written() {
    let rewarp = rewarp();
    for (rest, cause) in [
        ("--vary lsp=1,2", "did you mean `lps`"),
        ("--vary lps=1,0", "out of range"),
        ("--vary lps=1000,1e3", "lists `1000` twice"),
        ("--vary lps=1 --vary LPS=2", "names lps twice"),
        ("--vary lps", "KEY=VALUE"),
        ("--vary lps=1,2 --replications 1e5", "limit of 100000"),
    ] {
        rewarp.fails(2, &format!("sweep phold {rest} --out o"), &[cause]);
    }
    assert!(!rewarp.path("o").exists());
}

#[test]
fn varied_text_stays_text() {
    let (rewarp, names) = (rewarp(), ["=1+1", "<script>"]);
    names.iter().for_each(|name| rewarp.write(name, RASTER));
    rewarp.json(&format!(
        "sweep sugarscape --set agents=2 --until 3 --vary landscape={} --out o",
        names.join(",")
    ));
    for table in ["o/runs.csv", "o/summary.csv", "o/society.csv"] {
        assert!(rewarp.read(table).lines().nth(1).unwrap().starts_with("'=1+1,"));
    }
    let html = rewarp.read("o/report.html");
    assert!(html.contains("&lt;script&gt;\n</text>") && !html.contains("<script"));
}

#[test]
fn the_plan_shows_how_a_list_was_read() {
    let ended = rewarp().run("sweep phold --until 1 --vary lps=1,500 --json");
    assert_eq!(runs(&ended.json()).len(), 2);
    assert!(ended.stderr.starts_with("plan: 2 runs of phold"), "{}", ended.stderr);
    assert!(ended.stderr.contains("lps takes 2 values: `1`, `500`"), "{}", ended.stderr);
}

#[test]
fn the_models_tables_are_kept_with_each_runs_parameters_and_seed() {
    let (rewarp, model) = (rewarp(), "tileworld --set width=24 --set height=24 --until 40");
    let sweep = format!("sweep {model} --vary agents=3,6 --threads 3 --out o --replications");
    rewarp.json(&format!("{sweep} 1"));
    let all = rewarp.json(&format!("{sweep} 2"));
    for table in ["census", "pickups"] {
        let mut expected = String::new();
        for run in runs(&all) {
            let (agents, seed) = (run["varied"]["agents"].as_str().unwrap(), &run["seed"]);
            rewarp.json(&format!(
                "run {model} --set agents={agents} --seed {seed} --out 1 --overwrite"
            ));
            let alone = rewarp.read(&format!("1/{table}.csv"));
            let (header, rows) = alone.split_once('\n').unwrap();
            if expected.is_empty() {
                expected = format!("agents,run,replication,seed,{header}\n");
            }
            let start = format!("{agents},{},{},{seed}", run["run"], run["replication"]);
            expected.extend(rows.lines().map(|row| format!("{start},{row}\n")));
        }
        assert_eq!(rewarp.read(&format!("o/{table}.csv")), expected);
    }

    rewarp.write("o/sweep.jsonl", rewarp.read("o/sweep.jsonl").replace('\n', "\r\n") + "\r\n");
    rewarp.fails(0, &format!("{sweep} 2"), &["holds 4 of the 4 runs"]);
    let (whole, spool) = (rewarp.read("o/pickups.csv"), rewarp.read("o/sweep.rows"));
    rewarp.write("o/sweep.rows", &spool[..spool.len() - 9]);
    rewarp.fails(0, &format!("{sweep} 2"), &["lacks the rows of 1 runs"]);
    assert_eq!(rewarp.read("o/pickups.csv"), whole);

    rewarp.json(&format!("{sweep} 1 --overwrite --no-tables"));
    assert!(!rewarp.path("o/pickups.csv").exists());
    rewarp.write("o/pickups.csv", "mine");
    rewarp.fails(2, &format!("{sweep} 2"), &["2 of them did not keep", "not this sweep's table"]);
    assert_eq!(rewarp.read("o/pickups.csv"), "mine");
}

#[test]
fn a_wall_limit_ends_a_sweep_cleanly_and_the_next_goes_on() {
    let rewarp = rewarp();
    // With no population a run is over at once. With one, it would take years.
    let endless = "sweep phold --set lps=4 --until 1e9 --vary population=0,1 --threads 1 --out o";
    let mut first = Value::Null;
    wait_for("the first run to fit in the limit", || {
        let ended = rewarp.run(&format!("{endless} --wall-limit 0.3 --json"));
        assert!(ended.stderr.contains("the same command goes on"), "{}", ended.stderr);
        first = ended.json();
        first["missing"] == 1
    });
    assert!(runs(&first).len() == 1 && rewarp.read("o/report.html").contains("lacks 1 of its 2"));
    let again = rewarp.json(&format!("{endless} --wall-limit 0.1"));
    assert_eq!((runs(&again), &again["failures"]), (runs(&first), &serde_json::json!([])));

    let cut = rewarp.json(&format!("{SWEEP} --out p --wall-limit 1ns"));
    assert_eq!(cut["missing"], 6);
    let whole = rewarp.json(&format!("{SWEEP} --out p --wall-limit 1h"));
    assert!(whole["missing"] == 0 && digests(&whole) == digests(&rewarp.json(SWEEP)));
}
