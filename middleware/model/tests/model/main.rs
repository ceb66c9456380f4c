//! Tests of parameters and of the readers of input.

mod parameters;
mod quantities;
mod rasters;
mod text;

fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
