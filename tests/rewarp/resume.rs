//! Checkpoints, `resume` and what-if branches.

use std::fs;

use crate::program::{ENGINES, result, rewarp, wait_for};

const JPHOLD: &str = "run jphold --set lps=50 --set k_max=10 --seed 3";

#[test]
fn a_run_that_is_killed_again_and_again_loses_and_doubles_no_row() {
    let rewarp = rewarp();
    let run = "run tileworld --set agents=16 --set width=64 --set height=64 --until 400";
    let unbroken = rewarp.json(&format!("{run} --engine sequential --out unbroken"));

    let mut command = format!("{run} --out broken --checkpoint saved --checkpoint-every 5");
    let mut reached = 0.0;
    for engine in ENGINES.into_iter().rev() {
        let running = rewarp.start(&format!("{command} --engine {engine} --threads 3"));
        let saved = || rewarp::Checkpoint::open(rewarp.path("saved")).map(|c| c.time().as_secs());
        wait_for("a later checkpoint", || saved().is_ok_and(|time| time > reached + 10.0));
        drop(running);
        (reached, command) = (saved().unwrap(), "resume saved".to_owned());
    }
    assert!(reached < 400.0 && !rewarp.path("broken/run.json").exists(), "it was never cut short");

    assert_eq!(result(&rewarp.json("resume saved --threads 2")), result(&unbroken));
    for table in ["census", "pickups", "deliveries"] {
        let read = |folder| rewarp.read(&format!("{folder}/{table}.csv"));
        assert!(read("broken") == read("unbroken"), "{table} differs");
    }
    assert!(rewarp.path("broken/run.json").exists());
}

#[test]
fn a_checkpoint_carries_its_map() {
    let rewarp = rewarp();
    rewarp.write(
        "field.map",
        format!("height 20\nwidth 20\nmap\n{}", "...@................\n".repeat(20)),
    );
    let run = "run tileworld --set map=field.map --set agents=4";
    let unbroken = rewarp.json(&format!("{run} --until 40"));
    rewarp.json(&format!("{run} --until 20 --checkpoint saved"));
    fs::remove_file(rewarp.path("field.map")).unwrap();
    assert_eq!(result(&rewarp.json("resume saved --until 40")), result(&unbroken));
}

#[test]
fn a_what_if_branches_and_leaves_the_shared_past_alone() {
    let rewarp = rewarp();
    rewarp.json(&format!("{JPHOLD} --until 20 --checkpoint saved --out trunk"));
    let past = || (fs::read(rewarp.path("saved")).unwrap(), rewarp.read("trunk/run.json"));
    let before = past();

    let branch = rewarp.json("resume saved --until 60 --set energy=true --out branch");
    assert!(branch["results"]["given_up"].as_u64() > Some(0));
    assert!(rewarp.read("branch/report.html").contains("the checkpoint as it was at 20 s"));
    assert!(rewarp.read("branch/load.csv").lines().count() > 1);
    assert_eq!(result(&rewarp.json("resume saved --until 60 --set energy=true")), result(&branch));
    rewarp.fails(2, "resume saved --set energy=true --out trunk", &["--overwrite"]);
    rewarp.fails(2, "resume saved --set lps=51", &["lps", "initial state"]);
    rewarp.fails(2, "resume saved --seed 4", &["--seed"]);
    assert!(past() == before);

    let unbroken = rewarp.json(&format!("{JPHOLD} --until 60"));
    assert_eq!(result(&rewarp.json("resume saved --until 60 --set lps=5e1")), result(&unbroken));
    assert_ne!(branch["digest"], unbroken["digest"]);
}

#[test]
fn a_resumed_run_knows_its_folder_from_another_runs() {
    let rewarp = rewarp();
    rewarp.json(&format!("{JPHOLD} --until 25 --checkpoint saved --out first --trace-lps 0"));
    fs::rename(rewarp.path("first"), rewarp.path("moved")).unwrap();
    rewarp.json(&format!("{JPHOLD} --until 60 --out first --trace-lps 0"));

    rewarp.fails(2, "resume saved --until 60", &["first", "earlier result"]);
    rewarp.json("resume saved --until 60 --out moved");
    for table in ["load.csv", "trace.csv"] {
        assert_eq!(rewarp.read(&format!("moved/{table}")), rewarp.read(&format!("first/{table}")));
    }
}

#[test]
fn a_resume_cuts_back_no_other_result() {
    let rewarp = rewarp();
    rewarp.json(&format!("{JPHOLD} --until 20 --out first --checkpoint first/c --trace"));
    for file in fs::read_dir(rewarp.path("first")).unwrap().map(Result::unwrap) {
        rewarp
            .write(&format!("copy/{}", file.file_name().display()), fs::read(file.path()).unwrap());
    }
    fs::copy(rewarp.path("first/c"), rewarp.path("old")).unwrap();
    rewarp.json("resume first/c --until 60");
    let whole = rewarp.read("first/load.csv");

    fs::remove_file(rewarp.path("copy/trace.csv")).unwrap();
    rewarp.fails(0, "resume copy/c --until 45", &["trace.csv is gone"]);
    assert_eq!(rewarp.read("copy/load.csv").lines().count(), 6);
    rewarp.fails(2, "resume old --until 30", &["up to 60 s", "--overwrite"]);
    rewarp.write("first/trace.csv", "time\n");
    rewarp.fails(1, "resume old --until 30 --overwrite", &["rows are missing"]);
    assert_eq!(rewarp.read("first/load.csv"), whole);
    fs::rename(rewarp.path("first"), rewarp.path("moved")).unwrap();
    rewarp.fails(2, "resume old --until 30", &["folder is gone"]);
}

#[test]
fn a_cut_or_foreign_checkpoint_is_refused() {
    let (rewarp, rally) = (rewarp(), crate::program::example("rally"));
    rally.json("run --checkpoint saved");
    let bytes = fs::read(rally.path("saved")).unwrap();
    rewarp.write("cut", &bytes[..bytes.len() / 2]);
    rewarp.write("foreign", bytes);
    rewarp.fails(2, "resume cut", &["cut"]);
    rewarp.fails(2, "resume foreign", &["another program", "`rally`"]);
}
