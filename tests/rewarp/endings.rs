//! The ways in which a run can end.

use crate::program::{ENGINES, example, result, rewarp, wait_for};

const ENDLESS: &str = "run phold --set lps=256 --until 1e9";
/// The tests themselves may run under `nohup`.
#[cfg(unix)]
const SIGNALLED: &str = if cfg!(target_os = "linux") { "env --default-signal=HUP" } else { "env" };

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
    for (engine, signal) in ENGINES.into_iter().zip([
        "INT",
        "TERM",
        if cfg!(target_os = "linux") { "HUP" } else { "INT" },
    ]) {
        let rewarp = rewarp();
        let running = rewarp.start_under(
            SIGNALLED,
            &format!("{ENDLESS} --engine {engine} --checkpoint saved --out o --json"),
        );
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

#[test]
#[cfg(unix)]
fn sigusr1_writes_a_checkpoint_and_under_nohup_sighup_does_nothing() {
    let rewarp = rewarp();
    let running =
        rewarp.start_under("nohup", &format!("{ENDLESS} --checkpoint saved --out o --json"));
    wait_for("a row", || rewarp.path("o/load.csv").exists());
    let saved_at = || rewarp::Checkpoint::open(rewarp.path("saved")).ok().map(|it| it.time());
    for _ in 0..3 {
        let before = saved_at();
        running.signal("HUP");
        wait_for("a later checkpoint", || {
            running.signal("USR1");
            saved_at() > before
        });
    }
    running.signal("TERM");
    assert_eq!(running.wait().json()["end_reason"], "interrupted");
}

#[test]
fn a_handler_that_never_returns_is_named_at_the_wall_limit() {
    let (mistakes, run) = (example("mistakes"), "run --set endless=true --wall-limit 100ms");
    let processes = cfg!(feature = "net").then_some("--processes 2");
    let layouts =
        ["--engine sequential", "", "--balance off --threads 2"].into_iter().chain(processes);
    for running in Vec::from_iter(layouts.map(|layout| mistakes.start(&format!("{run} {layout}"))))
    {
        let ended = running.wait();
        assert!(
            ended.status == Some(1) && ended.stderr.contains("LP 3 has not returned"),
            "{}",
            ended.stderr
        );
    }
}
