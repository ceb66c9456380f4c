//! Runs a study's simulation on real workers, each on a thread of its own.

use rewarp::reproduce::{Failure, StudyContext};
use rewarp_kernel::{Balance, Engine, Outcome, Process, Simulation};

/// Farm's experiments have five machines for their agents.
const MOST: usize = 5;

/// One worker for each core, and at least two, so that messages cross between workers.
pub fn count() -> usize {
    std::thread::available_parallelism().map_or(2, |cores| cores.get().clamp(2, MOST))
}

/// How many runs give a median time, where one takes only milliseconds.
pub fn rounds(cx: &StudyContext) -> usize {
    if cx.quick { 1 } else { 15 }
}

/// The papers' systems keep all their machines, so no worker is parked and no LP moves. The models
/// go in steps, which suits the conservative engine.
pub fn run<P: Process>(simulation: Simulation<P>, workers: usize) -> Result<Outcome<P>, Failure> {
    Ok(simulation.engine(Engine::Conservative).threads(workers).balance(Balance::Off).run()?)
}
