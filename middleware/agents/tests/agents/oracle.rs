//! Random scripts, checked against one plain table.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus, seq::IndexedRandom};
use rewarp_agents::{
    AccessRecording, Point, Routing, Strategy, Sum, Traffic, Tree, Variable, VariableId,
    VariableSpace, World,
};
use rewarp_kernel::{Engine, Time};

use crate::actor::{Actor, Entry, Item, REPLICATED, Step, actors, sequential};

const SIDE: f64 = 16.0;
const TURNS: usize = 24;

type Table = BTreeMap<u64, Variable<Item>>;

struct Case {
    world: World<Actor>,
    table: Table,
    /// The property numbered `n` is named `P{n}:Odd` or `P{n}:Even`.
    properties: Vec<VariableId>,
    wraps: bool,
}

/// On a grid of quarters, so that points fall on the edges of windows, and some outside the space.
fn point(rng: &mut impl RngExt) -> Point {
    [(); 2].map(|()| f64::from(rng.random_range(-4..68)) / 4.0)
}

fn item(kind: u8, rng: &mut impl RngExt) -> Item {
    Item {
        kind,
        at: point(rng),
        worth: rng.random::<f64>() * [1e-9, 1.0, -1e9][rng.random_range(0..3)],
    }
}

fn step(ids: &[VariableId], replicated: VariableId, rng: &mut impl RngExt) -> Step {
    // A few favourites make conflicts and migrations common.
    let choice = if rng.random_bool(0.5) { &ids[..4] } else { ids };
    let (id, kind) = (*choice.choose(rng).unwrap(), rng.random_range(0..2));
    let pattern = ["*", "*:Odd", "Q*"].choose(rng).unwrap().to_string();
    match rng.random_range(0..40) {
        0..8 => Step::Read(id),
        8..18 => {
            let low = point(rng);
            Step::Range(kind, low, low.map(|it| it + f64::from(rng.random_range(-1..36)) / 2.0))
        }
        18..20 => Step::Matching(pattern),
        20..22 => Step::Reduce(pattern),
        22..24 => Step::Add(item(kind, rng)),
        24..30 => Step::Write(id, item(id.kind().unwrap_or(0), rng)),
        30..34 => Step::Swap(item(kind, rng)),
        34 => Step::Snatch,
        35 if id.kind().is_some() && id.number() > 4 => Step::Remove(id),
        36 => Step::Read(replicated),
        _ => Step::Contribute(replicated, item(0, rng).worth),
    }
}

fn case(seed: u64, routing: Routing, strategy: Strategy) -> Case {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
    let (plane, wraps) = (VariableSpace::plane(SIDE, SIDE), rng.random_bool(0.5));
    let tree = Tree::new(if wraps { plane.toroidal() } else { plane }, rng.random_range(0..4));
    let tree = tree.segments(rng.random_range(1..12)).routing(routing);
    let mut world = World::new().tree(tree).strategy(strategy);
    let (mut table, mut ids, mut properties) = (Table::new(), Vec::new(), Vec::new());
    let mut note = |id: VariableId, value| {
        table.insert(id.number(), Variable { id, value, written: None });
        id
    };
    for number in 0..30 {
        let value = item(if number % 3 == 0 { 0 } else { rng.random_range(0..2) }, rng);
        let id = match number % 3 {
            0 => world.add_property(format!("P{number}:{}", ["Even", "Odd"][number % 2]), value),
            _ => world.add_variable(rng.random_range(0..tree.nodes()), value),
        };
        properties.extend(id.kind().is_none().then_some(id));
        ids.push(note(id, value));
    }
    let value = item(REPLICATED, rng);
    let replicated = note(world.add_replicated(value), value);
    let groups = rng.random_range(1..6);
    for agent in 0..6 {
        let turn = |_| (0..5).map(|_| step(&ids, replicated, rng)).collect();
        world.add_agent(agent % groups, Actor::new((0..TURNS).map(turn).collect()));
    }
    Case { world, table, properties, wraps }
}

impl Case {
    fn answer(&self, step: &Step) -> Option<(Vec<Variable<Item>>, Option<f64>)> {
        let select = |wanted: &dyn Fn(&Variable<Item>) -> bool| -> Vec<_> {
            self.table.values().filter(|it| wanted(it)).cloned().collect()
        };
        let named = |pattern: &str| {
            let fits =
                |id: VariableId| pattern == "*" || pattern == "*:Odd" && id.number() % 2 == 1;
            select(&|it| self.properties.contains(&it.id) && fits(it.id))
        };
        let within = |at: f64, low: f64, high: f64| match self.wraps {
            true => (at - low).rem_euclid(SIDE) < high - low,
            false => low <= at && at < high,
        };
        Some(match step {
            Step::Read(id) => (select(&|it| it.id == *id), None),
            Step::Range(kind, low, high) => {
                let inside = |at: Point| (0..2).all(|axis| within(at[axis], low[axis], high[axis]));
                (select(&|it| it.id.kind() == Some(*kind) && inside(it.value.at)), None)
            }
            Step::Matching(pattern) => (named(pattern), None),
            Step::Reduce(pattern) => {
                let sum = Sum::from_iter(named(pattern).iter().map(|it| it.value.worth));
                (Vec::new(), Some(sum.value()))
            }
            _ => return None,
        })
    }

    /// Applies one agent's writes, and returns the receipts that it should get.
    fn apply(&mut self, steps: &[Step], entry: &Entry, now: Time) -> Vec<(VariableId, bool)> {
        let seen = entry.answers.first().and_then(|(variables, _)| variables.first());
        let (mut added, mut receipts) = (entry.added.iter(), Vec::new());
        let set = |table: &mut Table, id: VariableId, value| {
            table.insert(id.number(), Variable { id, value, written: Some(now) });
        };
        for step in steps {
            let table = &mut self.table;
            let is_unchanged = seen.is_some_and(|seen| table.get(&seen.id.number()) == Some(seen));
            match (step, seen) {
                (&Step::Add(item), _) => set(table, *added.next().unwrap(), item),
                (&Step::Write(id, item), _) if table.contains_key(&id.number()) => {
                    set(table, id, item)
                }
                (&Step::Remove(id), _) => receipts.push((id, table.remove(&id.number()).is_some())),
                (&Step::Swap(item), Some(seen)) if seen.value.kind != REPLICATED => {
                    if is_unchanged {
                        set(table, seen.id, Item { kind: seen.value.kind, ..item });
                    }
                    receipts.push((seen.id, is_unchanged));
                }
                (Step::Snatch, Some(seen)) if seen.id.kind().is_some() => {
                    table.retain(|_, it| !is_unchanged || it.id != seen.id);
                    receipts.push((seen.id, is_unchanged));
                }
                _ => {}
            }
        }
        receipts
    }

    fn replay(&mut self, actors: &[&Actor]) {
        for turn in 0..TURNS {
            let now = Time::from_secs(turn as f64);
            let mut turns: Vec<_> =
                actors.iter().map(|it| (&it.script[turn], &it.diary[turn])).collect();
            for (steps, entry) in &turns {
                let expected: Vec<_> = steps.iter().filter_map(|step| self.answer(step)).collect();
                assert_eq!(entry.answers, expected, "turn {turn}: {steps:?}");
            }
            turns.sort_by_key(|(_, entry)| entry.rank);
            for (steps, entry) in &turns {
                let receipts: Vec<_> = entry.receipts.iter().map(|it| (it.id, it.won)).collect();
                assert_eq!(receipts, self.apply(steps, entry, now), "turn {turn}: {steps:?}");
            }
            let part =
                |step: &Step| if let Step::Contribute(_, part) = *step { Some(part) } else { None };
            let parts: Vec<_> = turns.iter().flat_map(|it| it.0).filter_map(part).collect();
            if !parts.is_empty() {
                let replicated = self.table.get_mut(&30).unwrap();
                replicated.value.worth += Sum::from_iter(parts).value();
                replicated.written = Some(now);
            }
        }
    }
}

#[test]
fn every_answer_and_receipt_matches_a_plain_table() {
    let (mut moves_in_tree, mut rolled_back) = (0, 0);
    let choices = Routing::ALL.iter().flat_map(|it| Strategy::ALL.iter().map(move |s| (*it, *s)));
    for (seed, (routing, strategy)) in (0..).zip(choices) {
        println!("seed {seed}, {routing}, {strategy}");
        let rehearsal = sequential(case(seed, routing, Strategy::C).world).run().unwrap();
        moves_in_tree += Traffic::of(&rehearsal).migrations;

        let mut case = case(seed, routing, strategy);
        let world = std::mem::take(&mut case.world).recording(AccessRecording::of(&rehearsal));
        let simulation =
            sequential(world).engine(Engine::Optimistic).threads(2 + seed as usize % 2);
        let outcome = simulation.run_scheduled(seed).unwrap();
        rolled_back += outcome.rolled_back();
        case.replay(&actors(&outcome));
        let mut left: Vec<_> = outcome.states().flat_map(|(_, it)| it.variables()).collect();
        left.sort_by_key(|variable| variable.id);
        assert!(left.into_iter().eq(case.table.values()));
    }
    assert!(moves_in_tree > 100 && rolled_back > 1_000, "{moves_in_tree}, {rolled_back}");
}

#[test]
fn every_engine_gives_one_digest_and_one_traffic() {
    let simulation = || sequential(case(3, Routing::Auto, Strategy::Auto).world);
    let expected = simulation().run().unwrap();
    for engine in [Engine::Conservative, Engine::Optimistic] {
        for threads in [1, 2, 7] {
            let outcome = simulation().engine(engine).threads(threads).run().unwrap();
            assert_eq!(outcome.digest(), expected.digest(), "{engine} on {threads}");
            assert_eq!(Traffic::of(&outcome), Traffic::of(&expected));
        }
    }
}
