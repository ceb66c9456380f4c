//! `--processes`, and `--listen` with `join`, on loopback.

use crate::program::{Program, Running, example, result, rewarp, signal, wait_for};

pub const TILES: &str = "run tileworld --until 12 --set agents=12 --set width=48 --set height=48";
const ENDLESS: &str = "run phold --until 1d --set lps=64 --checkpoint saved --checkpoint-every 50";
const LISTEN: &str = "--listen tcp://127.0.0.1:0 --threads 1";

/// The address that a first host announces.
pub fn url_of(first: &Running) -> String {
    let url = || Some(first.stderr().split_once("`join ")?.1.split_once('`')?.0.to_owned());
    wait_for("the address", || url().is_some() || first.stderr().contains("error"));
    url().unwrap_or_else(|| panic!("{}", first.stderr()))
}

fn wait_until_running(program: &Program) {
    wait_for("a checkpoint", || program.path("saved").exists());
}

#[test]
fn processes_give_the_sequential_result_and_tables() {
    let rewarp = rewarp();
    let alone = rewarp.json(&format!("{TILES} --engine sequential --out alone"));
    for (processes, more) in [(2, "--threads 2"), (3, "--engine conservative")] {
        let run = rewarp
            .json(&format!("{TILES} --processes {processes} {more} --out several --overwrite"));
        assert_eq!(result(&run), result(&alone));
        assert_eq!(run["processes"], processes);
        for table in alone["tables"].as_array().unwrap().iter().map(|name| name.as_str().unwrap()) {
            let table = format!("{table}.csv");
            assert_eq!(
                rewarp.read(&format!("several/{table}")),
                rewarp.read(&format!("alone/{table}"))
            );
        }
        for host in run["hosts"].as_array().unwrap() {
            let links = host["links"].as_array().unwrap();
            assert!(
                links.len() == processes - 1
                    && links.iter().all(|link| link["bytes"].as_u64() > Some(0))
            );
        }
    }
    let ended = rewarp.run(&format!("{TILES} --processes 2"));
    assert!(
        ended.stdout.contains("2 processes") && ended.stdout.contains("1 to 0"),
        "{}",
        ended.stdout
    );
    assert_eq!(ended.stderr, "");
}

#[test]
fn every_process_takes_the_cache_mode_and_counts_its_calls() {
    let comparison = rewarp().json(
        "compare jphold --until 3 --set lps=50 --set k_max=12 --processes 2 --engine conservative",
    );
    assert_eq!(comparison["identical"], true);
    let [off, hard] = ["off", "hard"].map(|mode| &comparison["modes"][mode]["run"]);
    assert_eq!(off["cache"]["blocks"][0]["hits"], 0);
    assert_eq!(hard["cache"]["blocks"][0]["bypassed"], 0);
    assert_eq!(hard["cache"]["blocks"][0]["calls"], hard["events"]["committed"]);
}

#[test]
fn the_shared_world_and_the_populations_run_on_processes() {
    for model in [
        "range-walk --set objects=200 --set agents=8 --set steps=6",
        "sensors --set agents=20 --until 5",
        "colouring --until 5",
        "bandit --set agents=20 --until 5",
        "sugarscape --set agents=200 --set steps=8",
        "market --set agents=200 --until 4",
        "crowd --set agents=600 --set steps=8 --set moving=true",
        "tumour --until 5",
        "wolf-sheep --set side=20 --set sheep=60 --set wolves=20 --until 8",
        "epidemic --set agents=200 --until 8",
    ] {
        let [alone, across] = ["--engine sequential", "--processes 2"]
            .map(|layout| rewarp().json(&format!("run {model} {layout}")));
        assert!(alone["events"]["committed"].as_u64() > Some(0), "{model}");
        assert_eq!(
            (result(&across), &across["traffic"]),
            (result(&alone), &alone["traffic"]),
            "{model}"
        );
    }
}

#[test]
fn a_users_model_runs_on_processes() {
    let rally = example("rally");
    assert_eq!(result(&rally.json("run --processes 2")), result(&rally.json("run")));
}

#[test]
fn a_joining_host_gets_the_map_and_must_match_the_run() {
    let (first, other) = (rewarp(), rewarp());
    first.write(
        "room.map",
        format!(
            "type octile\nheight 40\nwidth 40\nmap\n{}",
            format!("{}\n", "....@...".repeat(5)).repeat(40).replacen('@', ".", 100)
        ),
    );
    assert_eq!(first.run("secret key").status, Some(0));
    first.fails(2, "secret key", &["key", "exists"]);
    let secret = first.read("key");
    other.write("key", format!("\u{feff}{}\r\n", secret.trim()));
    other.write("wrong", "a secret that is long enough, but another");

    let run = "run tileworld --until 12 --set agents=12 --set map=room.map";
    let waiting = first.start(&format!("{run} {LISTEN} --hosts 2 --secret-file key --json"));
    let url = url_of(&waiting);
    other.fails(2, &format!("join {url} --secret-file wrong"), &["secret differs"]);
    other.fails(2, &format!("join {url}"), &["secret differs"]);
    other.fails(2, &format!("join {url} --secret-file key --seed 9"), &["seed differs", "9"]);
    other.fails(2, &format!("join {url} phold --secret-file key"), &["model differs", "phold"]);
    let stranger = example("rally")
        .start_under(&format!("env REWARP_SECRET={secret}"), &format!("join {url}"));
    assert!(stranger.wait().stderr.contains("build differs"));

    let (joined, ended) = (other.run(&format!("join {url} --secret-file key")), waiting.wait());
    assert_eq!(joined.status, Some(0), "{}", joined.stderr);
    assert_eq!(result(&ended.json()), result(&first.json(run)));
    assert!(
        [ended.stdout, ended.stderr, joined.stderr]
            .iter()
            .all(|text| !text.contains(secret.trim()))
    );
}

#[test]
fn listening_beyond_loopback_needs_a_sound_secret() {
    let rewarp = rewarp();
    rewarp.fails(2, "run phold --listen tcp://*:0 --hosts 2 --out out", &["secret FILE"]);
    assert!(!rewarp.path("out").exists());
    rewarp.write("key", "short");
    rewarp.fails(
        2,
        &format!("run phold {LISTEN} --hosts 2 --secret-file key"),
        &["key", "at least"],
    );
    rewarp.fails(1, &format!("run phold {LISTEN} --hosts 3 --join-timeout 50ms"), &["1 of 3"]);
}

#[test]
fn a_killed_or_frozen_host_is_named_and_the_run_resumes_without_it() {
    for (fault, victim) in [("KILL", 2), ("STOP", 1), ("KILL", 0)] {
        let rewarp = rewarp();
        let mut hosts =
            vec![rewarp.start(&format!("{ENDLESS} {LISTEN} --hosts 3 --peer-timeout 3s"))];
        let join = format!("join {} --threads 1 --peer-timeout 3s", url_of(&hosts[0]));
        hosts.extend([rewarp.start(&join), rewarp.start(&join)]);
        wait_until_running(&rewarp);
        let lost = hosts.remove(victim);
        lost.signal(fault);
        let name = if victim == 0 { "host 0".to_owned() } else { format!("process {}", lost.id()) };
        for ended in hosts.into_iter().map(Running::wait) {
            assert!(ended.status == Some(1) && ended.stderr.contains(&name), "{}", ended.stderr);
        }
        let resumed = rewarp.json("resume saved --processes 2 --wall-limit 100ms");
        let until = format!(
            "run phold --set lps=64 --until {}ns",
            resumed["end_ticks"].as_u64().unwrap() + 1_000_000_000
        );
        let further =
            rewarp.json(&format!("resume saved {}", &until[until.find("--until").unwrap()..]));
        assert_eq!(result(&further), result(&rewarp.json(&until)));
    }
}

#[test]
fn a_host_joins_a_running_simulation_and_leaves_it_on_ctrl_c() {
    let rewarp = rewarp();
    let first = rewarp.start(&format!("{ENDLESS} {LISTEN} --hosts 1 --json"));
    wait_until_running(&rewarp);
    let second = rewarp.start(&format!("join {} --threads 2", url_of(&first)));
    wait_for("the joining", || second.stderr().contains("joined"));
    second.signal("INT");
    assert_eq!(second.wait().status, Some(0));
    let left_at = rewarp.read_bytes("saved");
    wait_for("the run to go on", || rewarp.read_bytes("saved") != left_at);
    first.signal("INT");
    let run = first.wait().json();
    assert_eq!(run["balance"]["host_changes"], 2);
    let until = format!("--until {}ns", run["end_ticks"].as_u64().unwrap() + 1_000_000_000);
    assert_eq!(
        result(&rewarp.json(&format!("resume saved {until}"))),
        result(&rewarp.json(&format!("run phold --set lps=64 --engine sequential {until}")))
    );
}

#[cfg(target_os = "linux")]
fn children_of(run: &Running) -> Vec<u32> {
    let entries = std::fs::read_dir("/proc").unwrap().flatten();
    let is_child = |id: &u32| {
        let status = std::fs::read_to_string(format!("/proc/{id}/status")).unwrap_or_default();
        status.contains(&format!("PPid:\t{}\n", run.id()))
    };
    entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).filter(is_child).collect()
}

#[test]
#[cfg(target_os = "linux")]
fn a_run_that_loses_processes_goes_on_with_no_row_lost_or_doubled() {
    let (rewarp, model) = (rewarp(), "run phold --set lps=64 --until 4000");
    let whole = rewarp.json(&format!("{model} --engine sequential --out whole"));
    let layout =
        "--processes 3 --peer-timeout 3s --restarts 2 --checkpoint saved --checkpoint-every 500";
    let run = rewarp.start(&format!("{model} {layout} --out o --json"));
    let rows =
        || std::fs::read_to_string(rewarp.path("o/load.csv")).unwrap_or_default().lines().count();
    // The first loss is likely to come before any checkpoint, and the second comes after one.
    for (restart, least_rows) in [(1, 2), (2, 120)] {
        wait_for("rows", || rows() >= least_rows);
        assert!(signal(children_of(&run)[restart - 1], "KILL"));
        wait_for("a restart", || run.stderr().contains(&format!("restart {restart} of 2")));
    }
    let ended = run.wait();
    assert!(ended.stderr.contains("from its last checkpoint"), "{}", ended.stderr);
    assert_eq!(result(&ended.json()), result(&whole));
    assert_eq!(rewarp.read("o/load.csv"), rewarp.read("whole/load.csv"));
    rewarp.fails(2, "run phold --restarts 1 --processes 2", &["--checkpoint"]);
    rewarp.fails(
        2,
        "run phold --restarts 1 --processes 2 --checkpoint c --record r",
        &["--record"],
    );
}

#[test]
#[cfg(target_os = "linux")]
fn no_process_outlives_a_run_whose_child_froze() {
    let rewarp = rewarp();
    let run = rewarp.start(&format!("{ENDLESS} --processes 3 --peer-timeout 3s"));
    wait_until_running(&rewarp);
    let children = children_of(&run);
    assert!(children.len() == 2 && signal(children[0], "STOP"));
    let ended = run.wait();
    assert!(
        ended.status == Some(1) && ended.stderr.contains(&children[0].to_string()),
        "{}",
        ended.stderr
    );
    assert!(children.iter().all(|&child| !signal(child, "0")));
}
