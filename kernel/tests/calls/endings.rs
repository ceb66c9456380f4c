//! Runs that end while calls are wanted or in flight.

use crate::support::*;
use crate::town::*;
use rewarp_kernel::{Checkpoint, EndReason, Error};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Raises `flag` and hangs, at a question of this step.
fn hanging(step: u64, flag: Arc<AtomicBool>) -> &'static Server {
    Server::new(move |server, question| {
        if (question.agent, question.step) == (3, step) {
            flag.store(true, Relaxed);
            server.wait_until(|log| log.flag);
        }
        usual_answer(question)
    })
}

#[test]
fn an_interrupt_ends_a_run_whose_call_hangs_and_names_the_block() {
    let expected = Layout::SEQUENTIAL.run(town(4, 5, 0, Server::usual())).unwrap().digest();
    for layout in Layout::all() {
        let (flag, folder) = (Arc::<AtomicBool>::default(), tempfile::tempdir().unwrap());
        let (server, file) = (hanging(3, flag.clone()), folder.path().join("run"));
        let outcome = layout.run(town(4, 5, 0, server).interrupt(flag).checkpoint(&file)).unwrap();
        assert_eq!(outcome.end_reason(), EndReason::Interrupted, "{layout:?}");
        assert_eq!(outcome.awaited_blocks(), ["calls::town::ask"], "{layout:?}");
        server.change(|log| log.flag = true);
        let resumed = town(4, 5, 0, Server::usual()).resume(Checkpoint::open(&file).unwrap());
        assert_eq!(layout.run(resumed).unwrap().digest(), expected, "{layout:?}");
    }
}

#[test]
fn an_interrupt_ends_a_run_whose_start_hangs() {
    let flag = Arc::<AtomicBool>::default();
    let server = hanging(0, flag.clone());
    let error = Layout::SEQUENTIAL.run(town_of(early_askers(4), 1, 0, server).interrupt(flag));
    assert!(
        matches!(error, Err(Error::Unstarted { blocks, .. }) if blocks == ["calls::town::ask"])
    );
    server.change(|log| log.flag = true);
}

#[test]
fn a_run_ends_at_its_limit_of_calls_and_goes_on_from_there_with_its_journal() {
    let expected = Layout::SEQUENTIAL.run(town(6, 6, 40, Server::usual())).unwrap().digest();
    for layout in Layout::all() {
        let (server, folder) = (Server::usual(), tempfile::tempdir().unwrap());
        let [file, journal] = ["run", "journal"].map(|name| folder.path().join(name));
        let build = || town(6, 6, 40, server).journal(&journal);
        let outcome = layout.run(build().max_calls(20).checkpoint(&file)).unwrap();
        assert_eq!(
            (outcome.end_reason(), server.calls()),
            (EndReason::CallLimit, 20),
            "{layout:?}"
        );
        let outcome = layout.run(build().resume(Checkpoint::open(&file).unwrap())).unwrap();
        assert_eq!(outcome.digest(), expected, "{layout:?}");
        server.assert_no_repeats();
    }
}

#[test]
fn a_run_that_needs_exactly_its_limit_reaches_its_end() {
    let outcome = Layout::balanced(2).run(town(4, 5, 0, Server::usual()).max_calls(20)).unwrap();
    assert_eq!(outcome.end_reason(), EndReason::Until);
}

#[test]
fn limits_that_make_no_sense_are_refused() {
    let build = || town(1, 1, 0, Server::usual());
    for simulation in
        [build().calls(0), build().waste(-0.1), build().waste(f64::NAN), build().replay()]
    {
        assert!(simulation.run().unwrap_err().is_bad_input());
    }
}
