//! Panics and failures, speculative and committed.

use crate::support::*;
use rewarp_kernel::{Context, Error, Fault, Process, Simulation};
use serde::{Deserialize, Serialize};
use std::cell::Cell;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

thread_local! {
    static OVERDRAFTS: Cell<u64> = const { Cell::new(0) };
}

/// LP 0 withdraws at tick 100. LP 1 first counts to 50, and then makes the deposit, or does not.
fn bank<const DEPOSIT: bool>() -> Simulation<Actor> {
    let start =
        |_: &mut _, cx: &mut Cx| cx.send(cx.id(), ticks(if cx.id() == lp(0) { 100 } else { 1 }), 0);
    script(2, start, |account, event, cx| match (cx.id().index(), event) {
        (0, 0) => {
            OVERDRAFTS.set(OVERDRAFTS.get() + u64::from(account.seen.is_empty()));
            account.seen.pop().expect("overdrawn");
        }
        (0, amount) => account.seen.push(amount),
        (_, 50) if DEPOSIT => cx.send(lp(0), ticks(1), 10),
        (_, 50) => {}
        (_, count) => cx.send(lp(1), ticks(1), count + 1),
    })
}

#[test]
fn a_panic_that_is_rolled_back_does_not_count() {
    assert_eq!(agreed(bank::<true>).0.committed(), 53);
    assert!(OVERDRAFTS.get() > 0);
}

#[test]
fn a_panic_that_is_rolled_back_prints_nothing() {
    let test = ["--exact", "failures::a_panic_that_is_rolled_back_does_not_count", "--nocapture"];
    let output = Command::new(std::env::current_exe().unwrap()).args(test).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("1 passed"));
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
}

#[test]
fn a_committed_panic_names_the_lp_the_time_and_the_message() {
    let Error::Failed { lp: id, time, fault: Fault::Panic(message) } = agreed_error(bank::<false>)
    else {
        panic!("not a panic");
    };
    assert_eq!((id, time), (lp(0), at(100)));
    assert!(message.starts_with("overdrawn (") && message.contains("failures.rs"), "{message}");
}

#[test]
fn the_earliest_of_several_failures_is_the_one_reported() {
    let start = |_: &mut _, cx: &mut Cx| cx.send(cx.id(), ticks(20 - cx.id().index() as u64), 0);
    let error = agreed_error(|| script(8, start, |_, _, cx| cx.fail("no stock")));
    assert_eq!(error.to_string(), "LP 7 failed at 0.000000013 s (tick 13): no stock");
    assert!(!error.is_bad_input());
}

#[test]
fn a_failure_in_start_names_its_lp() {
    let error = agreed_error(|| script(4, |_, cx| assert!(cx.id().index() < 2), gossip));
    assert!(matches!(error, Error::Failed { lp: id, .. } if id == lp(2)));
}

#[derive(Serialize, Deserialize)]
struct Uncopyable;

impl Clone for Uncopyable {
    fn clone(&self) -> Self {
        panic!("no copies")
    }
}

impl Process for Uncopyable {
    type Event = ();

    fn start(&mut self, cx: &mut Context<Self>) {
        cx.send(lp(0), ticks(1), ());
    }

    fn handle(&mut self, (): &(), _: &mut Context<Self>) {}
}

#[test]
fn a_panic_outside_a_handler_ends_every_worker() {
    let _limit = time_limit();
    // Only Time Warp is sure to copy a state.
    let simulation = Simulation::new(4, |_| Uncopyable).balance(rewarp_kernel::Balance::Off);
    let error = simulation.threads(4).run().unwrap_err();
    assert!(matches!(error, Error::Worker(message) if message.contains("no copies")));
}

#[test]
fn a_handler_that_runs_for_long_is_reported_with_its_lp() {
    static REPORTED: AtomicBool = AtomicBool::new(false);
    let simulation = script(3, kick, |_, event, _| {
        while event == 2 && !REPORTED.load(Relaxed) {
            std::thread::sleep(Duration::from_millis(1));
        }
    });
    let simulation =
        simulation.slow_handler_after(Duration::from_millis(100)).on_slow_handler(|slow| {
            REPORTED.fetch_or(
                slow.to_string().starts_with("LP 2 has been handling its event at 0.000000001 s"),
                Relaxed,
            );
        });
    assert_eq!(Layout::threads(Default::default(), 2).run(simulation).unwrap().committed(), 3);
}
