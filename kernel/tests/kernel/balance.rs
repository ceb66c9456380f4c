//! Where LPs start, and how they move. Loads are processor time, which other tests barely disturb.

use crate::support::*;
use rewarp_kernel::{Balance, CutStep, Engine, Outcome, SideLoad, Simulation, Site};

/// 64 LPs in a row, or in a square, that pass numbers on. The first 16 are slow.
fn lopsided(has_space: bool) -> Simulation<Actor> {
    let build = |index| {
        let site = Site::at((index / 8) as f64, (index % 8) as f64);
        Actor { site: has_space.then_some(site), ..Actor::default() }
    };
    let handle = |actor: &mut Actor, token: u64, cx: &mut Cx| {
        if token == u64::MAX {
            if cx.id().index() < 16 {
                (0..200_000u64).for_each(|n| _ = std::hint::black_box(n));
            }
            cx.send(cx.id(), ticks(1), u64::MAX);
            cx.send(lp((cx.id().index() + 9) % 64), ticks(1), actor.seen.iter().sum::<u64>() % 99);
        } else {
            actor.seen.push(token + 1);
        }
    };
    let start = |_: &mut Actor, cx: &mut Cx| cx.send(cx.id(), ticks(0), u64::MAX);
    script_of(64, build, start, handle).until(at(12)).measure_load_every(ticks(1))
}

fn layouts() -> impl Iterator<Item = Layout> {
    let threads = [Layout::threads(Engine::Conservative, 2), Layout::balanced(2)];
    let hosts = Layout { hosts: 2, threads: 1, ..threads[0] };
    threads.into_iter().chain(cfg!(feature = "net").then_some(hosts))
}

fn best_imbalance(outcome: &Outcome<Actor>) -> f64 {
    outcome
        .load_measurements()
        .iter()
        .map(|measurement| measurement.imbalance())
        .fold(f64::MAX, f64::min)
}

#[test]
fn a_lopsided_load_is_shared_and_the_digest_stays() {
    for has_space in [false, true] {
        let off = Layout::threads(Engine::Conservative, 2)
            .run(lopsided(has_space).balance(Balance::Off))
            .unwrap();
        assert_eq!((off.migrations(), off.load_measurements().len()), (0, 12));
        assert_eq!(off.digest(), Layout::SEQUENTIAL.run(lopsided(has_space)).unwrap().digest());
        for layout in layouts() {
            let auto = layout.run(lopsided(has_space)).unwrap();
            assert_eq!(auto.digest(), off.digest(), "{layout:?}");
            assert!(
                auto.migrations() > 0 && best_imbalance(&auto) < 2.0,
                "{:?}",
                auto.load_measurements()
            );
        }
    }
}

#[test]
fn every_kind_of_bisection_moves_lps_and_keeps_the_digest() {
    let expected = Layout::SEQUENTIAL.run(lopsided(true)).unwrap().digest();
    for (moves, measure) in [
        (CutStep::Normal, SideLoad::Maximum),
        (CutStep::Fixed(0.5), SideLoad::Average),
        (CutStep::Fraction(0.5), SideLoad::Maximum),
    ] {
        let balance = Balance::Bisect { moves, measure, proactive: true };
        let outcome =
            Layout::threads(Engine::Conservative, 4).run(lopsided(true).balance(balance)).unwrap();
        assert!(outcome.digest() == expected && outcome.migrations() > 0, "{balance:?}");
    }
}

#[test]
fn a_group_stays_on_one_worker_wherever_it_moves() {
    // Only an event between workers can be a straggler, and these never leave their group.
    let handle = |_: &mut Actor, _, cx: &mut Cx| {
        let delay = ticks(1 + cx.id().index() as u64 % 3);
        cx.send(lp((cx.id().index() + 4) % 16), delay, 0);
    };
    let model = || script(16, kick, handle).until(at(400)).group(|index| index % 4);
    let runs = [1, 5, 9, 13].map(|seed| Layout::scheduled(3, seed).run(model()).unwrap());
    assert!(runs.iter().all(|run| run.anti_messages() == 0));
    assert!(runs.iter().any(|run| run.migrations() > 0));
}

#[test]
fn spawned_lps_move_too() {
    // Of 64 spawned LPs, those with even ids are slow. They all start on the first of two workers.
    let start = |_: &mut Actor, cx: &mut Cx| match cx.id().is_spawned() {
        true => cx.send(cx.id(), ticks(1), 0),
        false => (0..64).for_each(|_| _ = cx.spawn(ticks(0), Actor::default())),
    };
    let handle = |_: &mut Actor, _, cx: &mut Cx| {
        if cx.id().index().is_multiple_of(2) {
            (0..200_000u64).for_each(|n| _ = std::hint::black_box(n));
        }
        cx.send(cx.id(), ticks(1), 0);
    };
    let model = || script(1, start, handle).until(at(12)).measure_load_every(ticks(1));
    let off = Layout::threads(Engine::Conservative, 2).run(model().balance(Balance::Off)).unwrap();
    assert!(off.load_measurements()[1..].iter().all(|it| it.imbalance() > 4.0));
    for layout in layouts() {
        let auto = layout.run(model()).unwrap();
        assert_eq!(auto.digest(), off.digest(), "{layout:?}");
        assert!(
            auto.migrations() > 8 && best_imbalance(&auto) < 2.0,
            "{:?}",
            auto.load_measurements()
        );
    }
}
