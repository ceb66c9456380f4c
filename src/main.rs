//! The `rewarp` command, with the built-in models.

// A module of the binary, because Cargo has no dependencies for a binary alone: as a crate, the
// studies would be compiled by everyone who depends on the library.
#[path = "../studies/mod.rs"]
mod studies;

use rewarp::CommandLine;
use rewarp::models::{
    Bandit, Colouring, Crowd, Epidemic, Flocking, Jphold, Market, Phold, RangeWalk, Schelling,
    Sensors, Sugarscape, Tileworld, Tumour, WolfSheep,
};

#[cfg(feature = "mimalloc")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    CommandLine::new("rewarp")
        .model::<Phold>()
        .model::<Jphold>()
        .model::<Tileworld>()
        .model::<RangeWalk>()
        .model::<Sensors>()
        .model::<Colouring>()
        .model::<Bandit>()
        .model::<Sugarscape>()
        .model::<Market>()
        .model::<Crowd>()
        .model::<Tumour>()
        .model::<Schelling>()
        .model::<WolfSheep>()
        .model::<Flocking>()
        .model::<Epidemic>()
        .studies(studies::STUDIES)
        .main()
}
