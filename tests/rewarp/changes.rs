//! `--change`.

use serde_json::json;

use crate::program::{result, rewarp};

const MODEL: &str = "run jphold --set lps=20 --set k_max=6 --until 30";

#[test]
fn a_change_is_a_branch_from_a_checkpoint_at_its_time() {
    let program = rewarp();
    let changed = program.json(&format!("{MODEL} --change 10:k_max=3 --cache hard"));
    program.json(&format!("{MODEL} --until 10 --checkpoint c"));
    for branch in ["--set k_max=3", "--change 10s:K-Max=3"] {
        assert_eq!(
            result(&changed),
            result(&program.json(&format!("resume c --until 30 {branch}")))
        );
    }
    assert_ne!(changed["digest"], program.json(MODEL)["digest"]);
    program.fails(2, "resume c --change 9:k_max=3", &["has reached 10 s"]);
}

#[test]
fn a_file_gives_changes_and_resuming_with_it_does_not_repeat_them() {
    let program = rewarp();
    program.write("f.toml", "change = ['20:energy=on', '5s:k_max=3']\n[model]\nk_max = 6\n");
    let whole = program.json(&format!("{MODEL} --config f.toml"));
    assert_eq!(whole["changes"], json!(["5s:k_max=3", "20s:energy=true"]));
    let summary = program.run(&format!("{MODEL} --config f.toml --until 10 --checkpoint c")).stdout;
    assert!(summary.contains("--change 20s:energy=true"), "{summary}");

    let undone = program.json("resume c --until 30 --set k_max=6");
    let expected = program.json(&format!("{MODEL} --config f.toml --change 10:k_max=6"));
    assert_eq!(result(&undone), result(&expected));
    let resumed = program.json("resume c --until 30 --config f.toml");
    assert_eq!((result(&resumed), &resumed["changes"]), (result(&whole), &whole["changes"]));
}

#[test]
fn an_overridden_change_can_be_made_again() {
    let program = rewarp();
    let both = "--change 20:k_max=3 --change 20:k_max=5";
    program.json(&format!("{MODEL} {both} --until 10 --checkpoint c"));
    let again = program.json("resume c --until 30 --change 20:k_max=3");
    assert_eq!(result(&again), result(&program.json(&format!("{MODEL} --change 20:k_max=3"))));
    let same = program.json(&format!("resume c --until 30 {both}"));
    assert_eq!(same["changes"], json!(["20s:k_max=3", "20s:k_max=5"]));
}

#[test]
fn a_bad_change_is_refused_before_the_run() {
    let program = rewarp();
    program.write("f.toml", "seed = 2\nchange = ['5:lps=3']\n");
    for (option, cause) in [
        ("--change k_max=3", "TIME:KEY=VALUE"),
        ("--change 5:k_max", "KEY=VALUE"),
        ("--change later:k_max=3", "later"),
        ("--change 5:k_max=999", "out of range"),
        ("--change 5:k_min=4 --change 9:k_max=3", "at 9 s: k_min (4) is above k_max (3)"),
        ("--set lookahead=0.5 --change 5:lookahead=0.1", "promises a lookahead of 0.5 s"),
        ("--config f.toml", "f.toml, line 2: change: lps shapes the initial state"),
    ] {
        program.fails(2, &format!("{MODEL} {option}"), &[cause]);
    }
    program.json(&format!("{MODEL} --change 5:k_min=8 --change 5:k_max=9"));
}
