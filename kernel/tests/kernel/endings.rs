//! The ways in which a run ends, and the state that each leaves.

use crate::support::*;
use rewarp_kernel::{Checkpoint, EndReason, Simulation};
use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

fn tick(actor: &mut Actor, _: u64, cx: &mut Cx) {
    actor.seen = vec![cx.now().ticks()];
    cx.send(cx.id(), ticks(10), 0);
}

#[test]
fn the_time_limit_runs_the_events_before_it() {
    let (outcome, _) = agreed(|| script(4, kick, tick).until(at(101)));
    assert_eq!((outcome.end_reason(), outcome.end_time()), (EndReason::Until, at(101)));
    assert_eq!((outcome.committed(), seen(&outcome, 3)), (40, &[91][..]));
}

#[test]
fn an_empty_queue_ends_at_the_last_event() {
    let (outcome, _) = agreed(|| script(4, kick, |_, _, _| {}).until(at(100)));
    assert_eq!((outcome.end_reason(), outcome.end_time()), (EndReason::Drained, at(1)));
}

#[test]
fn a_stop_takes_back_those_that_ran_ahead() {
    let model = || {
        script(4, kick, |actor, event, cx| {
            tick(actor, event, cx);
            if cx.id() == lp(1) && cx.now() == at(5_501) {
                cx.stop();
            }
        })
    };
    let (outcome, rolled_back) = agreed(model);
    assert!(rolled_back > 0);
    assert_eq!((outcome.end_reason(), outcome.end_time()), (EndReason::Stopped, at(5_501)));
    assert_eq!(seen(&outcome, 1), [5_501]);
    // With a long lookahead, the conservative engine has a whole window to take back.
    assert_eq!(agreed(|| model().lookahead(ticks(2_000))).0.digest(), outcome.digest());
}

#[test]
fn a_stop_that_is_rolled_back_has_no_effect() {
    thread_local!(static STOPS: Cell<u64> = const { Cell::new(0) });
    let start =
        |_: &mut _, cx: &mut Cx| cx.send(cx.id(), ticks(if cx.id() == lp(0) { 100 } else { 1 }), 0);
    let (outcome, _) = agreed(|| {
        script(2, start, |actor, event, cx| match (cx.id().index(), event) {
            (0, 0) if actor.seen.is_empty() => {
                STOPS.set(STOPS.get() + 1);
                cx.stop();
            }
            (0, _) => actor.seen.push(event),
            (_, 50) => [1, 200].into_iter().for_each(|delay| cx.send(lp(0), ticks(delay), 1)),
            (_, count) => cx.send(lp(1), ticks(1), count + 1),
        })
    });
    assert!(STOPS.get() > 0);
    assert_eq!((outcome.end_reason(), outcome.end_time()), (EndReason::Drained, at(251)));
}

/// Ends an endless run early, and shows by resuming it that its state was consistent.
fn ends_consistently(
    reason: EndReason,
    cut_short: impl Fn(Simulation<Actor>) -> Simulation<Actor>,
) {
    let folder = tempfile::tempdir().unwrap();
    let (file, model) = (folder.path().join("run"), || script(16, kick, gossip));
    for layout in Layout::all().take(6) {
        let outcome = layout.run(cut_short(model().checkpoint(&file))).unwrap();
        let checkpoint = Checkpoint::open(&file).unwrap();
        assert_eq!((outcome.end_reason(), outcome.end_time()), (reason, checkpoint.time()));
        let until = at(outcome.end_time().ticks() + 10);
        let resumed = Layout::SEQUENTIAL.run(model().resume(checkpoint).until(until)).unwrap();
        assert_eq!(
            resumed.digest(),
            Layout::SEQUENTIAL.run(model().until(until)).unwrap().digest()
        );
    }
}

#[test]
fn an_interrupt_leaves_a_consistent_state_and_a_checkpoint() {
    ends_consistently(EndReason::Interrupted, |simulation| {
        let flag = Arc::new(AtomicBool::new(false));
        let raise = Arc::clone(&flag);
        simulation
            .interrupt(flag)
            .on_progress(move |progress| raise.store(progress.committed > 0, Relaxed))
    });
}

#[test]
fn so_does_the_wall_clock_limit() {
    ends_consistently(EndReason::WallLimit, |simulation| {
        simulation.wall_limit(Duration::from_millis(20))
    });
}
