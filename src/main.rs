//! The `rewarp` command, with the built-in models.

use rewarp::CommandLine;
use rewarp::models::{Jphold, Phold, Tileworld};

fn main() -> std::process::ExitCode {
    CommandLine::new("rewarp")
        .model::<Phold>()
        .model::<Jphold>()
        .model::<Tileworld>()
        .studies()
        .main()
}
