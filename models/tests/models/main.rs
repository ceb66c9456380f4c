//! Tests of the built-in models.

mod budgets;
mod colouring;
mod digests;
mod graphs;
mod hold;
mod maps;
mod pictures;
mod planner;
mod populations;
mod random_order;
mod shared_world;
mod tileworld;

use proptest::test_runner::{Config, RngSeed};
use rewarp_cache::{Cache, Mode};
use rewarp_kernel::{Engine, Outcome, Simulation, Time};
use rewarp_model::Model;

fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// A sequential simulation with seed 1 and no caching.
fn plain<M: Model>(model: &M, seconds: f64) -> Simulation<M::Process> {
    let simulation = model.simulation(1).unwrap().until(Time::from_secs(seconds));
    let limit = std::time::Duration::from_secs(120);
    simulation.engine(Engine::Sequential).cache(Cache::new(Mode::Off)).wall_limit(limit)
}

fn results<M: Model>(model: &M, outcome: &Outcome<M::Process>) -> serde_json::Value {
    serde_json::to_value(model.results(outcome)).unwrap()
}

/// One field of a model's results.
fn figure<M: Model>(model: &M, outcome: &Outcome<M::Process>, name: &str) -> u64 {
    results(model, outcome)[name].as_u64().expect(name)
}
