//! Routing and dissemination change a model's traffic, and nothing else.

use std::collections::BTreeSet;

use rewarp_agents::{Agent, Routing, Strategy, Traffic, WorldLp};
use rewarp_kernel::Engine;
use rewarp_model::Model;
use rewarp_models::Scheme;
use rewarp_models::{Bandit, Colouring, RangeWalk, Sensors, Tileworld};

use crate::{plain, results};

/// Checks that all `models` have one result, and that the last has one digest under speculation.
/// Returns their messages.
fn messages<A: Agent, M: Model<Process = WorldLp<A>>>(
    seconds: f64,
    models: impl IntoIterator<Item = M>,
) -> Vec<u64> {
    let run = |model: M| (plain(&model, seconds).run().unwrap(), model);
    let runs: Vec<_> = models.into_iter().map(run).collect();
    let (last, model) = &runs[runs.len() - 1];
    for (outcome, other) in &runs {
        assert_eq!(results(other, outcome), results(model, last));
    }
    let speculative = plain(model, seconds).engine(Engine::Optimistic).threads(3);
    let speculative = speculative.run_scheduled(2).unwrap();
    assert!(speculative.digest() == last.digest() && speculative.rolled_back() > 0);
    let messages: Vec<_> = runs.iter().map(|(outcome, _)| Traffic::of(outcome).messages).collect();
    assert!(BTreeSet::from_iter(&messages).len() > 1);
    messages
}

fn compare_strategies<A: Agent, M: Model<Process = WorldLp<A>>>(
    seconds: f64,
    model: impl Fn(Strategy) -> M,
) {
    let messages = messages(seconds, Strategy::ALL.iter().copied().map(model));
    let (auto, fixed) = messages.split_last().unwrap();
    let rivals = fixed.iter().zip(Strategy::ALL).filter(|(_, it)| !it.needs_recording());
    assert!(10 * auto <= 11 * rivals.min_by_key(|it| it.0).unwrap().0, "{messages:?}");
}

#[test]
fn range_walk_has_one_result() {
    let small = RangeWalk { agents: 4, objects: 200, types: 1, depth: 2, ..RangeWalk::default() };
    let all = |migration| {
        Routing::ALL.iter().map(move |&routing| RangeWalk { routing, migration, ..small })
    };
    let messages = messages(60.0, all(false).chain(all(true)));
    assert!(messages.chunks(3).all(|it| 10 * it[2] <= 11 * it[0].min(it[1])), "{messages:?}");
}

#[test]
fn tileworld_has_one_result() {
    let model = |(routing, depth)| Tileworld {
        routing,
        depth,
        agents: 6,
        width: 24,
        height: 24,
        ..Tileworld::default()
    };
    messages(30.0, Routing::ALL.iter().copied().zip([1, 3, 2]).map(model));
}

#[test]
fn sensors_have_one_result() {
    compare_strategies(40.0, |strategy| Sensors {
        strategy,
        agents: 15,
        hosts: 3,
        pulses: 40,
        ..Sensors::default()
    });
}

#[test]
fn colouring_has_one_result() {
    compare_strategies(30.0, |strategy| Colouring {
        strategy,
        agents: 12,
        hosts: 3,
        limit: 30,
        ..Colouring::default()
    });
}

#[test]
fn bandit_has_one_result() {
    compare_strategies(30.0, |strategy| Bandit {
        strategy,
        agents: 12,
        hosts: 3,
        pulses: 30,
        ..Bandit::default()
    });
}

#[test]
fn both_populations_learn() {
    let model = Bandit { agents: 60, hosts: 2, ..Bandit::default() };
    let after = |pulses| results(&model, &plain(&model, pulses).run().unwrap());
    let (early, late) = (after(4.0), after(150.0));
    for figure in ["greedy_optimal", "softmax_optimal"] {
        assert!(late[figure].as_f64().unwrap() > early[figure].as_f64().unwrap() + 0.15, "{late}");
    }
}

#[test]
fn negotiation_wins_with_slow_targets_and_loses_with_fast_ones() {
    let utility = |scheme, speed| {
        let model = Sensors { scheme, speed, hosts: 1, ..Sensors::default() };
        results(&model, &plain(&model, 60.0).run().unwrap())["utility"].as_f64().unwrap()
    };
    assert!(utility(Scheme::Negotiate, 0.01) > utility(Scheme::Random, 0.01));
    assert!(utility(Scheme::Negotiate, 0.8) < utility(Scheme::Random, 0.8));
}
