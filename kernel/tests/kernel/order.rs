//! The order of events.

use crate::support::*;
use rand::RngExt;
use rewarp_kernel::{Delay, EndReason, Engine, Error, Fault, LpId, Phase, Simulation};

fn note(actor: &mut Actor, event: u64, _: &mut Cx) {
    actor.seen.push(event);
}

#[test]
fn ties_everywhere_give_one_digest() {
    let model = |seed| script(32, kick, gossip).seed(seed).until(at(400));
    let (outcome, rolled_back) = agreed(|| model(1));
    assert!(rolled_back > 0);
    assert_ne!(outcome.digest(), model(2).run().unwrap().digest());
    assert_ne!(outcome.digest(), model(1).tie_seed(2).run().unwrap().digest());
}

#[test]
fn placement_leaves_the_digest_alone() {
    let model = || script(32, kick, gossip).until(at(200));
    let (grouped, _) = agreed(|| model().group(|index| index * 7 % 5));
    assert_eq!(grouped.digest(), model().run().unwrap().digest());
}

#[test]
fn each_of_eight_senders_is_first_about_equally_often() {
    let model =
        |seed| script(8, |_, cx| cx.send(lp(0), ticks(9), cx.id().index() as u64), note).seed(seed);
    assert_eq!(seen(&agreed(|| model(0)).0, 0).len(), 8);
    let mut wins = [0; 8];
    for seed in 0..1_600 {
        wins[seen(&model(seed).engine(Engine::Sequential).run_scheduled(0).unwrap(), 0)[0]
            as usize] += 1;
    }
    assert!(wins.iter().all(|wins| (150..250).contains(wins)), "{wins:?}");
}

#[test]
fn the_winner_of_a_tie_varies_with_the_instant() {
    let start = |_: &mut _, cx: &mut Cx| {
        (1..=800).for_each(|time| cx.send(lp(0), ticks(time), cx.id().index() as u64));
    };
    let outcome = script(2, start, note).run().unwrap();
    let wins: u64 = seen(&outcome, 0).iter().step_by(2).sum();
    assert!((340..460).contains(&wins), "{wins}");
}

#[test]
fn events_for_one_instant_arrive_as_sent_also_from_several_calls() {
    let start = |_: &mut _, cx: &mut Cx| {
        if cx.id() == lp(0) {
            for (delay, first) in [(1, 0), (1, 10), (1, 20), (2, 30)] {
                cx.send(lp(0), ticks(delay), first);
            }
        }
    };
    let (outcome, _) = agreed(|| {
        script(3, start, |actor, event, cx| {
            if cx.id() != lp(0) {
                return actor.seen.push(event);
            }
            for (next, to) in (0..3).flat_map(|next| [(next, 1), (next, 2)]) {
                cx.send(lp(to), at(5).since(cx.now()), event + next);
            }
        })
    });
    for receiver in [1, 2] {
        assert_eq!(seen(&outcome, receiver), [0, 1, 2, 10, 11, 12, 20, 21, 22, 30, 31, 32]);
    }
}

#[test]
fn a_phase_drains_before_the_next() {
    let start = |_: &mut _, cx: &mut Cx| {
        cx.send_in_phase(lp(0), ticks(1), Phase(2), 20);
        cx.send(lp(0), ticks(1), 0);
    };
    let (outcome, _) = agreed(|| {
        script(1, start, |actor, event, cx| {
            actor.seen.extend([event, cx.phase().0.into()]);
            match event {
                0 | 1 | 20 => cx.send(lp(0), Delay::ZERO, event + 1),
                2 => cx.send_in_phase(lp(0), Delay::ZERO, Phase(1), 10),
                _ => {}
            }
        })
    });
    assert_eq!(seen(&outcome, 0), [0, 0, 1, 0, 2, 0, 10, 1, 20, 2, 21, 2]);
}

#[test]
fn a_handler_knows_the_sender() {
    let start = |_: &mut _, cx: &mut Cx| cx.send(lp(0), ticks(3), cx.id().index() as u64);
    let (outcome, _) = agreed(|| {
        script(5, start, |actor, event, cx| {
            assert_eq!(cx.sender(), lp(event as usize));
            actor.seen.push(cx.rank_of(cx.sender()));
        })
    });
    assert!(seen(&outcome, 0).len() == 5 && seen(&outcome, 0).is_sorted());
}

fn serve(_: &mut Actor, cx: &mut Cx) {
    if cx.id() == lp(0) {
        cx.send(lp(1), Delay::ZERO, 1);
    }
}

#[test]
fn a_hundred_thousand_zero_delay_hops_end_in_causal_order() {
    let model = || {
        script(2, serve, |actor, hop, cx| {
            assert_eq!(actor.seen.pop().map_or(2 - hop % 2, |last| last + 2), hop);
            actor.seen.push(hop);
            if hop < 100_000 {
                cx.send(lp(1 - cx.id().index()), Delay::ZERO, hop + 1);
            }
        })
    };
    let expected = Layout::SEQUENTIAL.run(model()).unwrap();
    assert_eq!((expected.committed(), expected.end_time()), (100_000, at(0)));
    for layout in [Layout::threads(Engine::Optimistic, 2), Layout::scheduled(2, 1)] {
        assert_eq!(layout.run(model()).unwrap().digest(), expected.digest());
    }
}

#[test]
fn an_endless_chain_is_an_error_that_names_the_lp() {
    for layout in [Layout::SEQUENTIAL, Layout::threads(Engine::Optimistic, 2)] {
        let error =
            layout.run(script(2, serve, |_, _, cx| cx.send(cx.id(), Delay::ZERO, 0))).unwrap_err();
        assert!(
            matches!(error, Error::Failed { lp: id, fault: Fault::EndlessChain, .. } if id == lp(1))
        );
    }
}

#[test]
fn single_ticks_are_distinct_beyond_what_a_float_holds() {
    const FAR: u64 = 1 << 53;
    let model = || {
        script(
            2,
            |_, cx| cx.send(cx.id(), ticks(FAR), 0),
            |actor, event, cx| match event {
                0 => [3, 1, 2]
                    .into_iter()
                    .for_each(|delay| cx.send(lp(1 - cx.id().index()), ticks(delay), 1)),
                _ => actor.seen.push(cx.now().ticks()),
            },
        )
    };
    assert_eq!(seen(&agreed(model).0, 1), [FAR + 1, FAR + 2, FAR + 3]);
    let folder = tempfile::tempdir().unwrap();
    model().trace(rewarp_kernel::Trace::all()).output(folder.path()).run().unwrap();
    let trace = std::fs::read_to_string(folder.path().join("trace.csv")).unwrap();
    assert!((1..=3).all(|delay| trace.contains(&format!("\n{},", FAR + delay))));
    assert_eq!(at(FAR + 1).to_string(), "9007199.254740993 s");
}

#[test]
fn a_bad_send_is_an_error_that_names_the_lp_and_the_time() {
    let cases: [(Handler, &str); 8] = [
        (|_, _, cx| cx.send(lp(0), ticks(u64::MAX), 0), "overflows"),
        (|_, _, cx| cx.send(lp(0), ticks(u64::MAX - 7), 0), "overflows"),
        (|_, _, cx| cx.send(lp(0), Delay::from_secs(f64::INFINITY), 0), "overflows"),
        (|_, _, cx| cx.send(lp(0), Delay::from_secs(-1e-12), 0), "is negative"),
        (|_, _, cx| cx.send(lp(0), Delay::from_secs(f64::NAN), 0), "not a number"),
        (|_, _, cx| cx.send(lp(3), ticks(1), 0), "unknown receiver 3"),
        (|_, _, cx| cx.send(LpId::from_index(usize::MAX), ticks(1), 0), "unknown receiver"),
        (|_, _, cx| cx.send_in_phase(lp(0), Delay::ZERO, Phase(0), 0), "phase 0, which is over"),
    ];
    for (handle, cause) in cases {
        let start = |_: &mut _, cx: &mut Cx| cx.send_in_phase(lp(2), ticks(7), Phase(1), 0);
        let message = agreed_error(|| script(3, start, handle)).to_string();
        assert!(message.starts_with("LP 2 failed at 0.000000007 s (tick 7): "), "{message}");
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn fewer_lps_than_threads_end_normally() {
    for count in 0..3 {
        let (outcome, _) = agreed(|| script(count, kick, gossip).until(at(50)));
        assert_eq!(outcome.states().count(), count);
        assert_eq!(
            outcome.end_reason(),
            if count == 0 { EndReason::Drained } else { EndReason::Until }
        );
    }
}

#[test]
fn a_passive_lp_leaves_the_others_draws_alone() {
    let draws = |count| {
        let start = |actor: &mut Actor, cx: &mut Cx| {
            actor.seen = vec![cx.rng().random(), cx.rng().random()]
        };
        let outcome = script(count, start, note).run().unwrap();
        [0, 1].map(|index| seen(&outcome, index).to_vec())
    };
    assert_eq!(draws(2), draws(3));
    assert_ne!(draws(2)[0], draws(2)[1]);
}

#[test]
fn a_setup_that_cannot_run_is_bad_input() {
    let model = || script(2, kick, gossip).until(at(5));
    let setups = [
        (model().threads(0), "threads must be"),
        (model().threads(100_000), "threads must be"),
        (model().sample(Delay::ZERO, |_| {}), "more than zero"),
        (model().checkpoint_every(ticks(1)), "need a checkpoint file"),
        (model().trace(rewarp_kernel::Trace::all()), "needs an output"),
        (Simulation::new(1 << 40, |_| Actor::default()).group(|_| 0), "more than the limit"),
    ];
    for (simulation, cause) in setups {
        let error = simulation.run().unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains(cause), "{error}");
    }
}
