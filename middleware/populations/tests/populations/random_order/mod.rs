//! Agents that act in random order give the result of a plain loop, however the run is divided.

mod log;
mod plain;
mod rules;
mod spaces;
mod turns;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use rewarp_cache::{Cache, Mode};
use rewarp_kernel::{Balance, Checkpoint, Time};
use rewarp_populations::random_order::PopulationLp;
use rewarp_populations::random_order::prelude::*;

use log::Entry;
use plain::{Kind, Layout, PlainLoop};
use rules::{RandomRules, STEPS};
use spaces::TestSpace;

const GRID: Layout =
    Layout { kind: Kind::Squares, size: [9, 60, 0], wraps: true, is_exclusive: false };

fn turns(log: &[Entry]) -> Vec<u64> {
    log.iter().filter_map(|it| if let Entry::Began(it) = it { Some(it.id) } else { None }).collect()
}

fn shared<R: Rules>(simulation: Simulation<PopulationLp<R>>) -> Simulation<PopulationLp<R>> {
    simulation.engine(Engine::Optimistic).threads(2).balance(Balance::Off)
}

fn assert_is_the_plain_loop<S: TestSpace>(layout: Layout) {
    for (seed, wraps, is_exclusive) in [(1, true, false), (2, false, true), (3, true, true)] {
        let wraps = wraps && layout.kind != Kind::Network;
        let is_exclusive = is_exclusive && matches!(layout.kind, Kind::Squares | Kind::Hexagons);
        let rules = RandomRules::<S>::new(Layout { wraps, is_exclusive, ..layout }, 150);
        let (alone, log) = (rules.simulation(seed).run().unwrap(), rules.take_log());
        let start = rules.contents(&rules.populate(seed).unwrap());
        let expected = PlainLoop::run(rules.layout, start, &log);
        assert!(expected.agents.len() > 30);
        assert_eq!(rules.contents(Population::of(&alone)), expected);

        let (in_order, mut was_repeated) = (turns(&log), false);
        for threads in 2..=4 {
            let simulation = shared(rules.simulation(seed)).threads(threads);
            let outcome =
                if threads == 2 { simulation.run() } else { simulation.run_scheduled(2 * seed) };
            let (outcome, taken) = (outcome.unwrap(), turns(&rules.take_log()));
            assert_eq!(rules.contents(Population::of(&outcome)), expected, "{threads} threads");
            assert_eq!(outcome.digest(), alone.digest());
            // Stages were shared before the first turn went far, unless the space is a network.
            assert_eq!(taken[..500] == in_order[..500], layout.kind == Kind::Network);
            was_repeated |= taken.len() > in_order.len();
        }
        assert_eq!(was_repeated, layout.kind != Kind::Network);
    }
}

#[test]
fn a_grid_gives_the_result_of_the_plain_loop() {
    assert_is_the_plain_loop::<Grid>(GRID);
}

#[test]
fn hexagons_give_the_result_of_the_plain_loop() {
    assert_is_the_plain_loop::<HexGrid>(Layout { kind: Kind::Hexagons, ..GRID });
}

#[test]
fn cubes_give_the_result_of_the_plain_loop() {
    assert_is_the_plain_loop::<Grid3>(Layout { size: [4, 3, 50], ..GRID });
}

#[test]
fn a_plane_gives_the_result_of_the_plain_loop() {
    assert_is_the_plain_loop::<Plane>(Layout { kind: Kind::Continuous, size: [10, 72, 0], ..GRID });
}

#[test]
fn a_volume_gives_the_result_of_the_plain_loop() {
    assert_is_the_plain_loop::<Volume>(Layout { kind: Kind::Continuous, size: [4, 6, 72], ..GRID });
}

#[test]
fn a_network_gives_the_result_of_the_plain_loop() {
    assert_is_the_plain_loop::<Network>(Layout { kind: Kind::Network, size: [80, 0, 0], ..GRID });
}

#[test]
fn a_crowd_gives_the_result_of_the_plain_loop() {
    fn check<S: TestSpace>(layout: Layout) {
        let rules = RandomRules::<S>::new(layout, 150);
        let outcome = rules.simulation(1).run().unwrap();
        let start = rules.contents(&rules.populate(1).unwrap());
        let expected = PlainLoop::run(layout, start, &rules.take_log());
        assert_eq!(rules.contents(Population::of(&outcome)), expected);
    }
    check::<Plane>(Layout { kind: Kind::Continuous, size: [4, 6, 0], ..GRID });
    check::<Grid>(Layout { size: [3, 4, 0], ..GRID });
    check::<Grid3>(Layout { size: [6, 5, 5], is_exclusive: true, ..GRID });
}

#[test]
fn every_engine_schedule_and_cache_gives_one_digest_and_the_same_rows() {
    let rules = RandomRules::<Grid>::new(GRID, 150);
    let run = |simulation: Simulation<_>, schedule: Option<u64>| {
        let rows = Rc::new(RefCell::new(Vec::new()));
        let sink = Rc::clone(&rows);
        let simulation = simulation.on_row(move |row| sink.borrow_mut().push(format!("{row:?}")));
        let outcome = match schedule {
            Some(schedule) => simulation.run_scheduled(schedule),
            None => simulation.run(),
        };
        (outcome.unwrap().digest(), rows.take())
    };
    let expected = run(rules.simulation(1).cache(Cache::new(Mode::Off)), None);
    assert_eq!(expected.1.len(), 2 * STEPS as usize);
    for schedule in 0..8 {
        assert_eq!(run(shared(rules.simulation(1)), Some(schedule)), expected);
    }
    assert_eq!(run(shared(rules.simulation(1)).engine(Engine::Conservative), None), expected);
    assert_eq!(run(shared(rules.simulation(1)).balance(Balance::Auto), None), expected);
    let cache = Cache::new(Mode::Hard);
    assert_eq!(run(shared(rules.simulation(1)).cache(cache.clone()), None), expected);
    assert!(cache.stats().misses() > 1_000);
    // A cheap entry stays in its thread's table, and a seeded schedule has one thread.
    let cache = Cache::new(Mode::Hard);
    let misses_so_far = || {
        assert_eq!(run(shared(rules.simulation(1)).cache(cache.clone()), Some(2)), expected);
        cache.stats().misses()
    };
    assert_eq!(misses_so_far(), misses_so_far());
    assert!(cache.stats().hits() > 1_000);
    assert_ne!(run(rules.simulation(1).seed(2), None).0, expected.0);
}

#[test]
fn a_checkpoint_of_a_shared_run_resumes_on_any_threads() {
    let (rules, folder) = (RandomRules::<Grid>::new(GRID, 150), tempfile::tempdir().unwrap());
    let (file, end) = (folder.path().join("part"), Time::from_secs(STEPS.into()));
    shared(rules.simulation(1)).until(Time::from_secs(3.0)).checkpoint(&file).run().unwrap();
    let resumed = || rules.simulation(1).resume(Checkpoint::open(&file).unwrap()).until(end);
    let digest = rules.simulation(1).run().unwrap().digest();
    assert_eq!(resumed().run().unwrap().digest(), digest);
    assert_eq!(shared(resumed()).threads(3).run().unwrap().digest(), digest);
}

#[test]
fn the_panic_that_is_reported_is_the_first_in_the_true_order() {
    let mut rules = RandomRules::<Grid>::new(GRID, 150);
    rules.bad_step = Some(3);
    let error = rules.simulation(1).run().err().unwrap().to_string();
    let last = *turns(&rules.take_log()).last().unwrap();
    assert!(error.contains(&format!("bad agent {last}")), "{error}");
    assert_eq!(shared(rules.simulation(1)).run().err().unwrap().to_string(), error);
}

/// Three agents, each of which adds its id to a cell's number as a digit.
#[derive(Clone, Serialize)]
struct Queue;

impl Rules for Queue {
    type Population = Population<Grid, (), u64, BTreeMap<u64, u32>>;

    fn populate(&self, seed: u64) -> Result<Self::Population, InputError> {
        let mut population = Population::new(Grid::new(1, 1), seed)?;
        population.scatter(3, |_, _| ())?;
        Ok(population)
    }

    fn steps(&self) -> u32 {
        u32::MAX
    }

    fn step(&self, step: &mut Step<Self>) {
        step.activate(|(), turn| *turn.cell_mut() = 10 * turn.cell() + turn.id().0);
        let order = std::mem::take(step.cells_mut().next().unwrap().1);
        *step.globals_mut().entry(order).or_default() += 1;
        if step.number() == 5_999 {
            step.stop();
        }
    }
}

#[test]
fn every_order_is_equally_likely() {
    let simulation = PopulationLp::simulation(&Queue, 1).unwrap();
    let outcome = simulation.wall_limit(std::time::Duration::from_secs(120)).run().unwrap();
    let counts = Population::of(&outcome).globals();
    assert!(counts.keys().eq(&[12, 21, 102, 120, 201, 210]));
    assert_eq!(counts.values().sum::<u32>(), 6_000);
    // The standard deviation of a count is 29.
    assert!(counts.values().all(|count| count.abs_diff(1_000) < 100), "{counts:?}");
}

#[test]
fn senseless_spaces_and_positions_are_refused() {
    fn refusal<S: TestSpace>(space: S) -> String {
        Population::<S, ()>::new(space, 1).err().unwrap().to_string()
    }
    assert!(refusal(Grid::new(0, 5)).contains("cells along each axis"));
    assert!(refusal(Grid3::new(1 << 20, 1 << 20, 1 << 20)).contains("the limit is"));
    assert!(refusal(HexGrid::new(4, 5).toroidal()).contains("even number of rows"));
    assert!(refusal(Plane::new(f64::NAN, 1.0, 1.0)).contains("positive and finite"));
    assert!(refusal(Volume::new(1.0, 1.0, 1.0, 0.0)).contains("positive and finite"));
    assert!(Network::new(3, [(0, 3)]).is_err() && Network::new(0, []).is_err());

    let mut pair = Population::<_, ()>::new(Grid::new(2, 1).exclusive(), 1).unwrap();
    assert!(pair.add([2, 0], ()).is_err());
    assert!(pair.add([1, 0], ()).is_ok() && pair.add([1, 0], ()).is_err());
    assert!(pair.scatter(2, |_, _| ()).unwrap_err().to_string().contains("1 empty cells"));
    assert_eq!(pair.len(), 1);
}
