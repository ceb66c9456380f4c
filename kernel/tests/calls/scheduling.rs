//! Which calls start, and when.

use crate::support::*;
use crate::town::*;
use rewarp_cache::{Cache, Mode};
use rewarp_kernel::Engine;

const ONE_WORKER: Layout = Layout::threads(Engine::Optimistic, 1);

#[test]
fn every_layout_gives_one_result_and_asks_each_question_once() {
    let (mut expected, mut rolled_back, mut wasted) = (None, 0, 0);
    for layout in Layout::all() {
        let server = Server::usual();
        let simulation = town(8, 10, 40, server).waste(2.0).calls(5).cache(Cache::new(Mode::Off));
        let outcome = layout.run(simulation).unwrap();
        let (calls, result) = (outcome.calls(), (outcome.digest(), outcome.calls().used));
        assert_eq!(result, *expected.get_or_insert(result), "{layout:?}");
        assert_eq!((calls.made, calls.replayed), (calls.used + calls.wasted, 0), "{layout:?}");
        assert!(server.log().most_in_flight <= 5, "{layout:?}");
        server.assert_no_repeats();
        (rolled_back, wasted) = (rolled_back + outcome.rolled_back(), wasted + calls.wasted);
    }
    assert!(rolled_back > 0 && wasted > 0);
}

#[test]
fn many_seeds_agree_with_the_sequential_engine() {
    let seeds = std::env::var("SOAK_SEEDS").map_or(24, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        let build =
            || town(6, 6, 70, Server::usual()).seed(seed).waste([0.0, 0.3, 9.0][seed as usize % 3]);
        let expected = Layout::SEQUENTIAL.run(build()).unwrap();
        for layout in [Layout::scheduled(1 + seed as usize % 4, seed), Layout::balanced(3)] {
            let outcome = layout.run(build().calls(1 + seed as usize % 7)).unwrap();
            assert_eq!(outcome.digest(), expected.digest(), "seed {seed}, {layout:?}");
        }
    }
}

#[test]
fn with_no_waste_allowed_only_needed_calls_are_made() {
    for layout in Layout::all() {
        let server = Server::usual();
        let calls = layout.run(town(8, 6, 60, server).waste(0.0)).unwrap().calls();
        assert_eq!((calls.wasted, calls.used), (0, server.calls() as u64), "{layout:?}");
    }
}

#[test]
fn a_lively_town_wastes_about_the_share_that_is_allowed() {
    let waste = |share| {
        let calls = Layout::balanced(2)
            .run(town(16, 40, 80, Server::usual()).waste(share))
            .unwrap()
            .calls();
        calls.wasted as f64 / calls.used as f64
    };
    let (bounded, free) = (waste(0.05), waste(100.0));
    assert!(bounded <= 0.07 && free > 0.1, "{bounded} {free}");
}

#[test]
fn one_worker_has_as_many_calls_in_flight_as_are_allowed_and_no_more() {
    for agents in [vec![Agent::default(); 40], early_askers(40)] {
        let server = Server::new(|server, question| {
            server.wait_until(|log| log.most_in_flight >= 24);
            usual_answer(question)
        });
        ONE_WORKER.run(town_of(agents, 2, 0, server).calls(24)).unwrap();
        assert_eq!(server.log().most_in_flight, 24);
    }
}

#[test]
fn the_sequential_engine_makes_one_call_at_a_time() {
    let server = Server::usual();
    let outcome = Layout::SEQUENTIAL.run(town(8, 4, 50, server)).unwrap();
    assert_eq!((server.log().most_in_flight, outcome.rolled_back()), (1, 0));
}

#[test]
fn the_earliest_calls_go_first() {
    let server = Server::usual();
    ONE_WORKER.run(town(6, 5, 0, server).calls(1).waste(100.0)).unwrap();
    assert!(server.log().asked.is_sorted_by_key(|question| question.step));
}

#[test]
fn others_run_ahead_of_an_agent_that_waits() {
    let server = Server::new(|server, question| {
        if (question.agent, question.step) == (0, 1) {
            server.wait_until(|log| log.asked.iter().filter(|it| it.step == 5).count() == 3);
        }
        usual_answer(question)
    });
    assert_eq!(ONE_WORKER.run(town(4, 5, 0, server).waste(10.0)).unwrap().calls().used, 20);
}

/// The questions of the sequential run, which no other may do without.
pub fn needed(liveliness: u64) -> (Vec<Question>, rewarp_kernel::Digest) {
    let server = Server::usual();
    let digest = Layout::SEQUENTIAL.run(town(8, 8, liveliness, server)).unwrap().digest();
    (server.log().asked.clone(), digest)
}

#[test]
fn a_doomed_call_that_never_returns_delays_nobody() {
    let (needed, digest) = needed(60);
    for places in [1_000, 12] {
        let needed = needed.clone();
        let server = Server::new(move |server, question| {
            if !needed.contains(&question) {
                server.wait_until(|log| log.flag);
            }
            usual_answer(question)
        });
        let simulation = town(8, 8, 60, server).waste(9.0).calls(places);
        let outcome = Layout::balanced(2).run(simulation).unwrap();
        assert!(outcome.digest() == digest && server.log().in_flight > 0);
        server.change(|log| log.flag = true);
    }
}

#[test]
fn a_check_pays_for_each_question_once() {
    let (_limit, server) = (time_limit(), Server::fickle());
    assert!(town(4, 4, 50, server).check().unwrap().events() >= 16);
    server.assert_no_repeats();
}
