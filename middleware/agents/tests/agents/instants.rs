//! What happens within one instant: conflicting writes, late writes, messages and errors.

use std::collections::BTreeSet;

use rewarp_agents::{AgentIndex, Routing, Strategy, Tree, VariableSpace, World};
use rewarp_kernel::{Balance, Delay, Engine, Time};

use crate::actor::{Actor, Item, Step, THOUGHTS, actors, sequential, worth};

#[test]
fn one_agent_wins_each_contest_and_none_is_favoured() {
    let mut world = World::new().tree(Tree::new(VariableSpace::line(1.0), 2));
    let prize = world.add_variable(0, worth(0.0));
    for group in 0..4 {
        world.add_agent(
            group,
            Actor::new(vec![vec![Step::Read(prize), Step::Swap(worth(1.0))]; 400]),
        );
    }
    let outcome = sequential(world).run().unwrap();
    let wins = |actor: &&Actor| actor.diary.iter().filter(|entry| entry.receipts[0].won).count();
    let wins: Vec<_> = actors(&outcome).iter().map(wins).collect();
    assert_eq!(wins.iter().sum::<usize>(), 400);
    assert!(wins.iter().all(|wins| (65..135).contains(wins)), "{wins:?}");
}

/// Twelve agents watch a cell each, and the first three also watch the cell that a far agent writes.
#[test]
fn a_late_write_undoes_only_the_agents_whose_answer_it_changes() {
    for &routing in Routing::ALL {
        let mut undone = BTreeSet::new();
        // Odd seeds pause the run, as balancing does, and a pause undoes everyone.
        for schedule in (0..24).step_by(2) {
            let tree = Tree::new(VariableSpace::line(16.0), 1).routing(routing).migration(false);
            let mut world = World::new().tree(tree);
            let at = |x: u8, worth| Item { kind: 0, at: [f64::from(x), 0.0], worth };
            let watch = |x: u8| Step::Range(0, [x.into(), 0.0], [(x + 1).into(), 1.0]);
            let cells: Vec<_> = (0..13)
                .map(|x| {
                    world.add_variable(
                        tree.leaf_of(usize::from(x == 12 && schedule % 4 == 0)),
                        at(x, 0.0),
                    )
                })
                .collect();
            for x in 0..12 {
                let cells = [x].into_iter().chain((x < 3).then_some(12));
                world.add_agent(0, Actor::new(vec![cells.map(watch).collect(); 12]));
            }
            // The writer waits for a far read in each turn, which makes it late.
            let write =
                |turn| vec![Step::Read(cells[0]), Step::Write(cells[12], at(12, f64::from(turn)))];
            world.add_agent(1, Actor::new((0..12).map(write).collect()));

            THOUGHTS.take();
            sequential(world)
                .engine(Engine::Optimistic)
                .threads(2)
                .balance(Balance::Off)
                .run_scheduled(schedule)
                .unwrap();
            let mut thoughts = THOUGHTS.take();
            // The writer's own first read may run ahead of the first bitmaps.
            thoughts.retain(|&(agent, _)| agent < 12);
            thoughts.sort_unstable();
            undone.extend(thoughts.windows(2).filter(|it| it[0] == it[1]).map(|it| it[0].0));
        }
        assert_eq!(Vec::from_iter(undone), [0, 1, 2], "{routing}");
    }
}

#[test]
fn an_agent_sets_its_own_pace_and_is_heard_at_once() {
    let mut world = World::new();
    let id = world.add_property("Clock", worth(0.0));
    let turn = vec![Step::Read(id), Step::Tell(1), Step::Pause(Delay::from_ticks(7))];
    world.add_agent(0, Actor::new(vec![turn; 3]));
    world.add_agent(0, Actor::new(vec![vec![Step::Read(id)]; 2]));
    let outcome = sequential(world).run().unwrap();
    let expected = [(0, 0), (1, 7), (2, 14)].map(|(n, t)| (AgentIndex(0), n, Time::from_ticks(t)));
    assert_eq!(actors(&outcome)[1].heard, expected);
    assert_eq!(actors(&outcome)[1].diary.len(), 2);
}

#[test]
fn a_wrong_action_is_an_error_that_names_it() {
    let setup = || {
        let mut world = World::<Actor>::new();
        let ids = [
            world.add_variable(0, worth(0.0)),
            world.add_property("P", worth(0.0)),
            world.add_replicated(worth(0.0)),
        ];
        (world, ids)
    };
    let [variable, property, replicated] = setup().1;
    for (step, cause) in [
        (Step::Tell(1), "no agent 1"),
        (Step::Pause(Delay::ZERO), "must be later"),
        (Step::Write(variable, Item { kind: 1, ..worth(0.0) }), "cannot become kind 1"),
        (Step::Add(Item { at: [f64::NAN, 0.0], ..worth(0.0) }), "must be finite"),
        (Step::Remove(property), "cannot be removed"),
        (Step::Write(replicated, worth(0.0)), "only by contributions"),
        (Step::Contribute(property, 1.0), "only replicated data"),
    ] {
        let mut world = setup().0;
        world.add_agent(0, Actor::new(vec![vec![step]; 2]));
        let error = sequential(world).run().expect_err(cause).to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_wrong_world_is_refused_with_the_cause() {
    let (mut twins, mut astray) = (World::<Actor>::new(), World::new());
    for _ in 0..2 {
        twins.add_property("P", worth(0.0));
        astray.add_variable(1, worth(0.0));
    }
    let plane = VariableSpace::plane(1.0, 1.0);
    for (world, cause) in [
        (twins, "two properties are named `P`"),
        (astray, "beyond the tree's last node"),
        (World::new().step(Delay::ZERO), "must not be zero"),
        (World::new().strategy(Strategy::Sap), "SAP needs a recorded run"),
        (World::new().tree(Tree::new(plane, 200)), "at most 8"),
        (World::new().tree(Tree::new(plane, 1).segments(257)), "1 to 65536 segments"),
        (World::new().tree(Tree::new(VariableSpace::line(f64::NAN), 1)), "finite"),
    ] {
        let error = world.simulation().err().expect(cause).to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_released_agent_takes_its_next_turn_a_step_after_a_message() {
    let world = || {
        let mut world = World::new();
        let mut waiting = vec![vec![Step::Release, Step::Tell(1)]; 5];
        waiting[1] = vec![Step::Tell(1)];
        world.add_agent(0, Actor::new(waiting));
        let mut calling = vec![Vec::new(); 50];
        calling[10] = vec![Step::Tell(0), Step::Tell(0)];
        calling[12] = vec![Step::Tell(0)];
        world.add_agent(1, Actor::new(calling));
        world
    };
    let outcome = sequential(world()).run().unwrap();
    let turns: Vec<_> = actors(&outcome)[1].heard.iter().map(|it| it.2.as_secs()).collect();
    assert_eq!(turns, [0.0, 11.0, 12.0, 13.0]);
    for schedule in 0..8 {
        let speculative = sequential(world()).engine(rewarp_kernel::Engine::Optimistic).threads(2);
        assert_eq!(speculative.run_scheduled(schedule).unwrap().digest(), outcome.digest());
    }
}
