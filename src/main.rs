//! The `rewarp` command, with the built-in models.

use rewarp::CommandLine;
use rewarp::models::{Bandit, Colouring, Jphold, Phold, RangeWalk, Sensors, Tileworld};

fn main() -> std::process::ExitCode {
    CommandLine::new("rewarp")
        .model::<Phold>()
        .model::<Jphold>()
        .model::<Tileworld>()
        .model::<RangeWalk>()
        .model::<Sensors>()
        .model::<Colouring>()
        .model::<Bandit>()
        .studies()
        .main()
}
