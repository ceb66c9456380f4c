use rewarp_agents::{AgentId, Member};
use rewarp_kernel::{Delay, Engine, Outcome, Time};

use crate::shop::{Shopper, shop};

fn crowd(size: usize) -> Vec<Shopper> {
    vec![Shopper { asks: vec![2, 0, 1, 2], ..Shopper::default() }; size]
}

fn shoppers(outcome: &Outcome<Member<Shopper>>) -> Vec<&Shopper> {
    outcome.states().filter_map(|(_, member)| member.agent()).collect()
}

#[test]
fn answers_come_as_asked_and_show_only_earlier_instants() {
    let outcome = shop(crowd(5), 3.0).run().unwrap();
    let expected = [0, 10, 20].map(|attempts| vec![(2, 0), (0, attempts), (1, 0), (2, 0)]);
    let seen: Vec<_> = shoppers(&outcome).iter().map(|shopper| &shopper.seen).collect();
    assert_eq!(seen, [&expected; 5]);
}

#[test]
fn one_agent_wins_each_contest_and_none_is_favoured() {
    let outcome = shop(crowd(4), 800.0).run().unwrap();
    let wins: Vec<_> = shoppers(&outcome).iter().map(|shopper| shopper.wins).collect();
    assert_eq!(wins.iter().sum::<u32>(), 800);
    assert!(wins.iter().all(|wins| (150..250).contains(wins)), "{wins:?}");

    let shelf = outcome.states().find_map(|(_, member)| member.region()).unwrap();
    assert!(shelf.attempts.chunks(2).all(|pair| pair == [(pair[0].0, 1), (pair[0].0, 2)]));
}

#[test]
fn an_agent_sets_its_own_pace_and_needs_no_query() {
    let (pause, last_turn) = (Some(Delay::from_ticks(7)), Some(3));
    let quick = Shopper { friend: 1, pause, last_turn, ..Shopper::default() };
    let outcome = shop(vec![quick, Shopper::default()], 2.0).run().unwrap();
    let expected = [(1, 0), (2, 7), (3, 14)].map(|(n, t)| (AgentId(0), n, Time::from_ticks(t)));
    assert_eq!(shoppers(&outcome)[1].heard, expected);
}

#[test]
fn every_engine_gives_one_digest() {
    let expected = shop(crowd(9), 60.0).run().unwrap().digest();
    for engine in [Engine::Conservative, Engine::Optimistic] {
        for threads in [1, 2, 7] {
            let outcome = shop(crowd(9), 60.0).engine(engine).threads(threads).run().unwrap();
            assert_eq!(outcome.digest(), expected, "{engine} on {threads}");
        }
    }
}

#[test]
fn a_wrong_address_or_pause_is_an_error_that_names_it() {
    let cases = [
        (Shopper { asks: vec![3], ..Shopper::default() }, "no region 3"),
        (Shopper { friend: 1, ..Shopper::default() }, "no agent 1"),
        (Shopper { pause: Some(Delay::ZERO), ..Shopper::default() }, "must be later"),
    ];
    for (shopper, cause) in cases {
        let error = shop(vec![shopper], 1.0).run().expect_err(cause).to_string();
        assert!(error.contains(cause), "{error}");
    }
}
