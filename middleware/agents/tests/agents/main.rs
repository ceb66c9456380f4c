//! Tests of the shared world, with agents that follow a script and keep a diary.

mod actor;
mod instants;
mod oracle;
mod strategies;
mod sums;

use proptest::test_runner::{Config, RngSeed};

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
