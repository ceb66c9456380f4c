//! A run replaces only its own checkpoint, unless the user says otherwise.

use crate::program::{result, rewarp, wait_for};

const RUN: &str = "run jphold --set lps=4 --set k_max=5 --until 20";

#[test]
fn another_runs_checkpoint_is_replaced_only_when_asked() {
    let rewarp = rewarp();
    rewarp.json(&format!("{RUN} --checkpoint c"));
    rewarp.json(&format!("{RUN} --seed 9 --checkpoint other"));
    let saved = rewarp.read_bytes("c");
    rewarp.write("f.toml", "checkpoint = 'c'");
    for (command, cause) in [
        ("run phold --set lps=4 --until 5 --checkpoint c", "of the model `jphold`"),
        (&format!("{RUN} --seed 2 --checkpoint c"), "with the seed 1"),
        (&format!("{RUN} --tie-seed 2 --checkpoint c"), "another --tie-seed"),
        (&format!("{RUN} --set k_max=6 --checkpoint ./c"), "with `k_max=5`"),
        (&format!("{RUN} --change 5:k_max=3 --checkpoint c"), "other changes"),
        ("resume other --checkpoint c", "with the seed 1"),
        ("resume c --set k_max=6 --config f.toml", "with `k_max=5`"),
        (&format!("{RUN} --record c"), "exists"),
    ] {
        rewarp.fails(2, command, &[cause, "--overwrite"]);
        assert!(rewarp.read_bytes("c") == saved, "{command}");
    }
    rewarp.write("cut", &saved[..saved.len() - 1]);
    rewarp.fails(2, &format!("{RUN} --checkpoint cut"), &["truncated", "--overwrite"]);

    let other = rewarp.json(&format!("{RUN} --seed 2 --checkpoint c --overwrite"));
    assert_eq!(result(&rewarp.json("resume c")), result(&other));
}

#[test]
fn the_same_run_and_the_same_branch_replace_their_own() {
    let rewarp = rewarp();
    let run = format!("{RUN} --change 30:k_max=3 --change 5:K-MAX=4 --checkpoint c");
    for command in [
        &run,
        &format!("{run} --engine sequential --cache off --until 10"),
        "resume c --until 20 --checkpoint later",
        "resume c --until 25 --checkpoint later",
        "resume c --until 40 --set energy=on --checkpoint branch",
        "resume branch --until 45",
        "resume c --until 40 --set energy=on --checkpoint branch",
        "resume later --until 40 --checkpoint c",
        &run,
    ] {
        rewarp.json(command);
    }
    rewarp.fails(
        2,
        "resume later --until 40 --set energy=on --checkpoint branch",
        &["another past"],
    );
    rewarp.fails(0, "resume c --set energy=on --checkpoint c", &["will replace"]);
    assert_eq!(std::fs::read_dir(rewarp.path(".")).unwrap().count(), 3, "nothing else is left");
}

#[test]
fn two_running_commands_never_share_a_file() {
    let rewarp = rewarp();
    let running = rewarp.start(&format!("{RUN} --until 1e9 --threads 1 --checkpoint c --record r"));
    wait_for("the run to begin", || rewarp.path("r").exists());
    for option in ["--checkpoint c", "--record r --overwrite"] {
        rewarp.fails(2, &format!("{RUN} --seed 2 {option}"), &["still running"]);
    }
    drop(running);
    rewarp.json(&format!("{RUN} --seed 2 --checkpoint c"));
}

#[test]
fn no_option_replaces_an_input() {
    let (rewarp, graph) = (rewarp(), "p edge 2 1\ne 1 2\n");
    rewarp.write("o/runs.csv", graph);
    rewarp.write("f.toml", "overwrite = true\n[model]\ngraph = 'o/runs.csv'");
    for rest in ["--checkpoint o/runs.csv", "--record o/runs.csv", "--checkpoint f.toml"] {
        rewarp.fails(2, &format!("run colouring --config f.toml {rest}"), &["is an input"]);
    }
    rewarp.fails(2, "sweep colouring --config f.toml --out o", &["is an input"]);
    assert_eq!(rewarp.read("o/runs.csv"), graph);
}
