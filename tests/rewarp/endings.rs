//! The ways in which a run can end.

use crate::program::{ENGINES, result, rewarp, wait_for};

const ENDLESS: &str = "run phold --set lps=256 --until 1e9";

#[test]
fn an_empty_queue_and_the_wall_clock_have_their_own_reasons() {
    let rewarp = rewarp();
    assert_eq!(rewarp.json("run phold --set population=0")["end_reason"], "drained");
    assert_eq!(rewarp.json(&format!("{ENDLESS} --wall-limit 50ms"))["end_reason"], "wall_limit");
}

#[test]
fn a_budget_that_the_states_do_not_fit_is_a_failed_run() {
    rewarp().fails(1, "run jphold --set state_bytes=64KiB --memory 1MiB", &["memory"]);
}

#[test]
#[cfg(unix)]
fn a_signal_ends_a_run_in_good_order_and_it_resumes() {
    for (engine, signal) in ENGINES.into_iter().zip(["INT", "TERM", "INT"]) {
        let rewarp = rewarp();
        let running =
            rewarp.start(&format!("{ENDLESS} --engine {engine} --checkpoint saved --out o --json"));
        wait_for("a row", || rewarp.path("o/load.csv").exists());
        running.signal(signal);
        let interrupted = running.wait().json();
        assert_eq!(interrupted["end_reason"], "interrupted");

        let saved = rewarp::Checkpoint::open(rewarp.path("saved")).unwrap();
        assert!(interrupted["end_ticks"].as_u64().unwrap() <= saved.time().ticks());
        let until = format!("--until {}", saved.time().as_secs() as u64 + 5);
        let unbroken = rewarp.json(&format!("{ENDLESS} {until}"));
        assert_eq!(result(&rewarp.json(&format!("resume saved {until}"))), result(&unbroken));
    }
}
