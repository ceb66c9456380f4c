//! Rollback, cancellation and state saving.

use crate::support::*;
use rand::RngExt;
use rewarp_kernel::{Context, Delay, Process, Simulation};
use serde::{Deserialize, Serialize};
use std::cell::Cell;

#[test]
fn a_schedule_seed_repeats_its_rollbacks() {
    let counts = |seed| {
        let model = script(16, kick, gossip).until(at(300)).balance(rewarp_kernel::Balance::Off);
        let outcome = Layout::scheduled(3, seed).run(model).unwrap();
        (outcome.rolled_back(), outcome.anti_messages())
    };
    assert_eq!(counts(5), counts(5));
    assert_ne!(counts(5), counts(6));
    assert!(counts(5).1 > 0);
}

thread_local! {
    /// A seeded schedule runs on the test's own thread.
    static CALLS: Cell<u64> = const { Cell::new(0) };
}

/// LP 0 answers LP 1 at every tick, on a worker of its own. LP 2 pokes it, which changes no answer.
/// Returns how often LP 1's handler ran, and how many events were undone.
fn disturbed(always_lazy: bool, answer_changes: bool) -> (u64, u64) {
    let start = |_: &mut _, cx: &mut Cx| cx.send(cx.id(), ticks(1), 0);
    fn handle<const CHANGES: bool>(actor: &mut Actor, event: u64, cx: &mut Cx) {
        match (cx.id().index(), event) {
            (0, 0) => {
                cx.send(lp(0), ticks(1), 0);
                cx.send(lp(1), ticks(1), if CHANGES { actor.seen.len() as u64 } else { 0 });
            }
            (0, _) => {
                actor.seen.push(1);
                cx.send(lp(2), ticks(3), 1);
            }
            (1, _) => CALLS.set(CALLS.get() + 1),
            _ => cx.send(lp(0), ticks(7), 1),
        }
    }
    let model = || {
        let handle = if answer_changes { handle::<true> } else { handle::<false> };
        script(3, start, handle).until(at(1_000)).lazy(|_| always_lazy)
    };
    let expected = Layout::SEQUENTIAL.run(model()).unwrap().digest();
    CALLS.set(0);
    let runs = (0..10).map(|seed| Layout::scheduled(3, 2 * seed).run(model()).unwrap());
    let undone =
        runs.inspect(|run| assert_eq!(run.digest(), expected)).map(|run| run.rolled_back()).sum();
    (CALLS.get() - 10 * 999, undone)
}

#[test]
fn a_rollback_that_changes_no_message_disturbs_no_other_lp() {
    let (repeated, undone) = disturbed(true, false);
    assert!(undone > 1_000);
    assert_eq!(repeated, 0);
}

#[test]
fn the_kernel_finds_by_itself_where_lazy_cancellation_pays() {
    let ((unchanged, undone), (changed, _)) = (disturbed(false, false), disturbed(false, true));
    assert!(undone > 1_000);
    assert!(unchanged * 5 < changed, "{unchanged} against {changed}");
}

#[derive(Serialize, Deserialize)]
struct Large(Vec<u64>);

impl Clone for Large {
    fn clone(&self) -> Self {
        CALLS.set(CALLS.get() + 1);
        Self(self.0.clone())
    }
}

impl Process for Large {
    type Event = u64;

    fn start(&mut self, cx: &mut Context<Self>) {
        cx.send(cx.id(), Delay::ZERO, 1);
    }

    fn handle(&mut self, token: &u64, cx: &mut Context<Self>) {
        let cell = &mut self.0[cx.rng().random_range(0..8) * 1_000];
        *cell = cell.wrapping_mul(3).wrapping_add(*token);
        let to = if cx.rng().random_bool(0.05) { lp(cx.rng().random_range(0..8)) } else { cx.id() };
        let delay = ticks(cx.rng().random_range(1..20));
        cx.send(to, delay, *cell);
    }
}

#[test]
fn a_large_state_is_saved_now_and_then_and_replayed() {
    let model = || Simulation::new(8, |_| Large(vec![0; 8_192])).until(at(4_000));
    let (expected, _) = agreed(model);
    CALLS.set(0);
    let runs: Vec<_> =
        (0..8).map(|seed| Layout::scheduled(2, seed).run(model()).unwrap()).collect();
    let undone: u64 = runs.iter().map(|run| run.rolled_back()).sum();
    assert!(undone > 400 && runs.iter().all(|run| run.digest() == expected.digest()));
    assert!(CALLS.get() * 2 < 8 * expected.committed() + undone, "{} copies", CALLS.get());
}
