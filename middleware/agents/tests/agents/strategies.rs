//! Traffic on patterns that are small enough to count by hand.

use std::{cell::RefCell, rc::Rc};

use rewarp_agents::{AccessRecording, Routing, Strategy, Traffic, Tree, VariableSpace, World};
use rewarp_kernel::Trace;

use crate::actor::{Actor, Item, Step, sequential, worth};

const TURNS: usize = 100;

/// Group 0 writes in the turns that `writes` picks, and group 1 reads in those that `reads` picks.
fn messages(strategy: Strategy, writes: fn(usize) -> bool, reads: fn(usize) -> bool) -> u64 {
    let world = |strategy| {
        let mut world = World::new().strategy(strategy);
        let id = world.add_property("P", worth(0.0));
        for (group, (step, when)) in
            [(Step::Write(id, worth(1.0)), writes), (Step::Read(id), reads)].into_iter().enumerate()
        {
            let turn = |turn| Vec::from_iter(when(turn).then(|| step.clone()));
            world.add_agent(group, Actor::new((0..TURNS).map(turn).collect()));
        }
        world
    };
    let recording = AccessRecording::of(&sequential(world(Strategy::C)).run().unwrap());
    Traffic::of(&sequential(world(strategy).recording(recording)).run().unwrap()).messages
}

#[test]
fn each_strategy_costs_what_its_rules_say() {
    use Strategy::*;
    // 10 writes from turn 0, and 99 reads from turn 1. A handover from the core is 1 message, and
    // so is the core's passing on of a request.
    for (strategies, expected) in [
        (&[C][..], 10 + 99),
        (&[Lw, Fw], 1 + 1 + (99 + 1)),
        (&[Fr, Frp, Frap], 1 + 1 + 1 + (9 + 1)),
        (&[Lwp, Fwp, Auto], 1 + 1 + 2 + (1 + 9)),
        (&[Fwap], 1 + 1 + (3 + 1) + (1 + 9)),
        (&[S, Sap], 1 + (1 + 10)),
    ] {
        for &strategy in strategies {
            assert_eq!(messages(strategy, |t| t % 10 == 0, |t| t > 0), expected, "{strategy}");
        }
    }
}

#[test]
fn adaptive_strategies_leave_a_push_list_that_stops_paying() {
    let cost = |strategy| messages(strategy, |_| true, |turn| (1..5).contains(&turn));
    assert!(cost(Strategy::Fwp) > 100);
    assert!(cost(Strategy::Fwap) < 20 && cost(Strategy::Auto) < 20);
}

#[test]
fn auto_takes_a_property_from_a_first_reader_that_has_lost_interest() {
    let cost = |strategy| messages(strategy, |_| true, |turn| turn == 0);
    assert!(cost(Strategy::Frp) > 100 && cost(Strategy::Auto) < 20);
}

#[test]
fn a_reduction_costs_one_message_for_each_owner_and_the_core() {
    let mut world = World::new().strategy(Strategy::Fw);
    for n in 0..30 {
        let id = world.add_property(format!("A{n}:State"), worth(0.0));
        world.add_agent(n % 3, Actor::new(vec![vec![Step::Write(id, worth(1.0))]]));
    }
    world.add_agent(3, Actor::new(vec![vec![], vec![Step::Reduce("*:State".into())]]));
    assert_eq!(Traffic::of(&sequential(world).run().unwrap()).remote_accesses, 30 + 1 + 3);
}

/// A variable at the leaf that is six edges from its one reader.
fn far_world(tree: Tree, step: fn(rewarp_agents::VariableId) -> Step) -> World<Actor> {
    let mut world = World::new().tree(tree);
    let id = world.add_variable(tree.leaf_of(1), worth(0.0));
    for node in 0..tree.nodes() {
        world.add_variable(node, Item { at: [0.9, 0.0], ..worth(0.0) });
    }
    world.add_agent(0, Actor::new(vec![vec![step(id)]; TURNS]));
    world
}

fn far_reads(tree: Tree, step: fn(rewarp_agents::VariableId) -> Step) -> Traffic {
    Traffic::of(&sequential(far_world(tree, step)).run().unwrap())
}

#[test]
fn the_counts_are_those_of_the_events_that_travel() {
    let tree = Tree::new(VariableSpace::line(1.0), 3).segments(5).migration(false);
    for routing in [Routing::Address, Routing::Range] {
        let events = Rc::new(RefCell::new(Vec::new()));
        let traced = Rc::clone(&events);
        let simulation = sequential(far_world(tree.routing(routing), Step::Read));
        let simulation = simulation.trace(Trace::all()).on_row(move |row| {
            traced.borrow_mut().extend(row.get("event").map(ToString::to_string));
        });
        let reads = Traffic::of(&simulation.run().unwrap()).reads;
        // An event holds one request here. A group's exchange with its own leaf is free.
        let [requests, replies] = ["\"Request\"", "\"Reply\""].map(|name| {
            (events.borrow().iter().filter(|event| event.contains(name)).count() - TURNS) as u64
        });
        assert_eq!(reads.messages, requests + replies, "{routing}");
        // By address the request takes one path, so every edge of it is a hop.
        assert_eq!(reads.hops == requests, routing == Routing::Address);
    }
}

#[test]
fn requests_take_the_way_that_their_routing_knows() {
    let tree = Tree::new(VariableSpace::line(1.0), 3).segments(5).migration(false);
    let look = |_| Step::Range(0, [0.0; 2], [0.1, 1.0]);
    let by = |routing, step| far_reads(tree.routing(routing), step);
    let read = by(Routing::Address, Step::Read).reads;
    assert_eq!([read.messages, read.fewest_messages], [1_200; 2]);
    assert_eq!([read.hops, read.fewest_hops], [600; 2]);
    assert!(by(Routing::Range, Step::Read).reads.messages > 1_200);
    // By address it reaches all 7 inner nodes, and the one leaf that has something.
    assert_eq!(by(Routing::Address, look).ranges.messages, 1_600);
    assert_eq!(by(Routing::Range, look).ranges.messages, 1_200);
    assert!(by(Routing::Auto, look).ranges.messages < 1_250);
}

#[test]
fn a_variable_migrates_to_its_user() {
    let traffic =
        far_reads(Tree::new(VariableSpace::line(1.0), 3).routing(Routing::Address), Step::Read);
    assert_eq!(traffic.migrations, 6);
    assert_eq!(traffic.reads.messages, 12 * 2 * (6 + 5 + 4 + 3 + 2 + 1));
}
