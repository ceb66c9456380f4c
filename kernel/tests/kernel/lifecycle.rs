//! Timers, and LPs that are spawned and removed.

use crate::support::*;
use rewarp_kernel::{Delay, EndReason, Phase};
use std::cell::Cell;

const FIRE: u64 = 1_000;
const DECIDE: u64 = 1_001;
const VETO: u64 = 1_002;

thread_local! {
    static HASTY: Cell<u64> = const { Cell::new(0) };
}

/// The last LP counts to 50 and then vetoes what LP 0 is to decide at tick 100.
fn veto_late(actor: &mut Actor, event: u64, cx: &mut Cx) -> bool {
    match event {
        0..50 => cx.send(cx.id(), ticks(1), event + 1),
        50 => cx.send(lp(0), ticks(1), VETO),
        VETO => actor.seen.push(VETO),
        _ => {}
    }
    let decided = event == DECIDE && actor.seen.is_empty();
    HASTY.set(HASTY.get() + u64::from(decided && cx.id() == lp(0)));
    decided
}

fn start_veto(actor: &mut Actor, cx: &mut Cx) {
    if cx.id() == lp(0) {
        actor.timer = Some(cx.set_timer(ticks(200), FIRE));
    }
    if cx.id().index() == cx.lp_count() - 1 {
        cx.send(cx.id(), ticks(1), 0);
    }
    if !cx.id().is_spawned() {
        cx.send(cx.id(), ticks(100), DECIDE);
    }
}

#[test]
fn a_timer_whose_cancel_is_rolled_back_fires_once() {
    let (outcome, _) = agreed(|| {
        script(2, start_veto, |actor, event, cx| {
            if veto_late(actor, event, cx) && cx.id() == lp(0) {
                cx.cancel(actor.timer.unwrap());
            }
            actor.seen.extend((event == FIRE).then_some(FIRE));
        })
    });
    assert!(HASTY.get() > 0);
    assert_eq!(seen(&outcome, 0), [VETO, FIRE]);
}

#[test]
fn a_cancelled_timer_is_no_event() {
    let start = |actor: &mut Actor, cx: &mut Cx| {
        actor.timer = Some(cx.set_timer(ticks(20), 2));
        cx.set_timer(ticks(10), 1);
    };
    for until in [15, 30] {
        let (outcome, _) = agreed(|| {
            let cancel = |actor: &mut Actor, _, cx: &mut Cx| cx.cancel(actor.timer.unwrap());
            script(2, start, cancel).until(at(until))
        });
        assert_eq!(outcome.committed(), 2);
        assert_eq!((outcome.end_reason(), outcome.end_time()), (EndReason::Drained, at(10)));
    }
}

#[test]
fn a_spawn_that_is_rolled_back_leaves_no_orphan() {
    let (outcome, _) = agreed(|| {
        script(2, start_veto, |actor, event, cx| {
            if veto_late(actor, event, cx) {
                for _ in 0..4 {
                    let child = cx.spawn(Delay::ZERO, Actor::default());
                    cx.send(child, Delay::ZERO, VETO);
                    actor.seen.push(child.index() as u64);
                }
            }
        })
    });
    assert!(HASTY.get() > 0);
    let mut children = seen(&outcome, 1).to_vec();
    children.sort_unstable();
    let spawned: Vec<_> = outcome.states().skip(2).collect();
    assert_eq!(spawned.iter().map(|(id, _)| id.index() as u64).collect::<Vec<_>>(), children);
    assert!(spawned.iter().all(|(id, child)| id.is_spawned() && child.seen == [VETO]));
}

#[test]
fn survivors_run_once_and_mail_to_the_removed_is_counted() {
    let (outcome, _) = agreed(|| {
        script(8, start_veto, |actor, event, cx| {
            let decided = veto_late(actor, event, cx);
            if event == DECIDE && cx.id() == lp(0) {
                // Too hasty a decision removes the other half.
                let doomed = if decided { [2, 4, 6, 0] } else { [1, 3, 5, 7] };
                doomed.into_iter().for_each(|index| cx.remove(lp(index), Delay::ZERO));
                (0..8).for_each(|index| cx.send_in_phase(lp(index), Delay::ZERO, Phase(1), 77));
            }
            actor.seen.extend((event == 77).then_some(77));
        })
    });
    assert!(HASTY.get() > 0);
    assert_eq!(outcome.states().map(|(id, _)| id.index()).collect::<Vec<_>>(), [0, 2, 4, 6]);
    assert_eq!((seen(&outcome, 2), outcome.dead_letters()), (&[77][..], 4));
}

#[test]
fn a_relay_of_short_lives_fits_a_small_budget() {
    let (outcome, _) = agreed(|| {
        let relay = |_: &mut _, _, cx: &mut Cx| {
            cx.spawn(Delay::ZERO, Actor::default());
            cx.retire();
        };
        script(4, kick, relay).until(at(800)).memory(200_000)
    });
    assert_eq!((outcome.committed(), outcome.states().count()), (4 * 799, 4));
}
