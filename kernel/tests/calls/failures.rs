//! Calls that fail.

use crate::scheduling::needed;
use crate::support::*;
use crate::town::*;
use rewarp_cache::CallError;
use std::time::Duration;

#[test]
fn a_failure_on_a_path_that_is_undone_does_not_fail_the_run() {
    let (needed, digest) = needed(60);
    let server = Server::new(move |_, question| match needed.contains(&question) {
        true => usual_answer(question),
        false => Err(CallError::new("no such thing").permanent().into()),
    });
    let outcome = Layout::balanced(2).run(town(8, 8, 60, server).waste(9.0)).unwrap();
    assert!(outcome.digest() == digest && outcome.calls().failed > 0);
}

#[test]
fn a_needed_call_that_ran_out_of_retries_while_speculative_is_tried_again_when_safe() {
    let is_doubtful = |question: &Question| (question.agent, question.step) == (1, 3);
    let server = Server::new(move |server, question| {
        if (question.agent, question.step) == (0, 1) {
            let failures = |log: &Log| log.asked.iter().filter(|it| is_doubtful(it)).count();
            server.wait_until(|log| failures(log) == 2 && log.in_flight == 1);
            // The failure must be handled before this answer makes its event safe.
            std::thread::sleep(Duration::from_millis(200));
            server.change(|log| log.flag = true);
        }
        if is_doubtful(&question) && !server.log().flag {
            return Err(std::io::Error::other("down"));
        }
        usual_answer(question)
    });
    let calls = Layout::balanced(2).run(town(2, 4, 0, server).waste(9.0)).unwrap().calls();
    assert_eq!((calls.used, calls.failed), (8, 2));
}

#[test]
fn a_needed_call_that_always_fails_gives_one_error_on_every_layout() {
    let server = Server::new(|_, question| match (question.agent, question.step) {
        (2, 3) => Err(CallError::new("bad request").permanent().into()),
        _ => usual_answer(question),
    });
    let error = agreed_error(|| town(4, 5, 30, server)).to_string();
    assert!(error.starts_with("LP 2 failed") && error.ends_with("bad request"), "{error}");
}

#[test]
fn a_body_that_panics_fails_its_event() {
    let server = Server::new(|_, question| match (question.agent, question.step) {
        (1, 2) => panic!("the solver crashed"),
        _ => usual_answer(question),
    });
    assert!(agreed_error(|| town(3, 3, 0, server)).to_string().contains("the solver crashed"));
}

#[test]
fn a_rate_limit_slows_the_run_and_leaves_its_digest() {
    let server = Server::new(|server, question| match server.calls() {
        10..40 => Err(CallError::new("429").retry_after(Duration::from_millis(30)).into()),
        _ => usual_answer(question),
    });
    let outcome = Layout::balanced(2).run(town(8, 8, 60, server).calls(2)).unwrap();
    assert!(outcome.digest() == needed(60).1 && outcome.calls().failed >= 28);
}

#[test]
fn a_call_that_fails_in_start_is_not_paid_for_again() {
    let server = Server::new(|_, _| Err(CallError::new("bad request").permanent().into()));
    let error = Layout::SEQUENTIAL.run(town_of(early_askers(3), 1, 0, server)).err().unwrap();
    assert!(error.to_string().ends_with("bad request") && server.calls() == 3, "{error}");
}
