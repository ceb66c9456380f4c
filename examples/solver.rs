//! Firms ask a solver for their prices, and the solver is not repeatable.
//!
//! With `--journal FILE` every answer is kept: that of `build`, and those of a handler's own threads
//! too. `--replay` then gives the same result, and does not start the solver.

use std::hash::{BuildHasher, RandomState};

use rewarp::prelude::*;
use serde::{Deserialize, Serialize};

parameters! {
    /// Firms in a ring each answer their neighbour's price.
    struct Market {
        /// Firms
        firms: usize = 4, range(1..=10_000), initial;
    }
}

/// It stands in for a program whose search depends on its timing.
#[cacheable(external)]
fn solve(near: u64, demand: u64) -> u64 {
    near / 2 + demand + RandomState::new().hash_one(()) % 1_000
}

#[derive(Clone, Serialize, Deserialize)]
struct Firm {
    price: u64,
}

impl Process for Firm {
    /// The neighbour's price.
    type Event = u64;

    fn start(&mut self, cx: &mut Context<Self>) {
        let next = LpId::from_index((cx.id().index() + 1) % cx.lp_count());
        cx.send(next, Delay::from_secs(1.0), self.price);
    }

    fn handle(&mut self, &theirs: &u64, cx: &mut Context<Self>) {
        let [low, high] = std::thread::scope(|scope| {
            let scenarios = [100, 900].map(|demand| scope.spawn(move || solve(theirs, demand)));
            scenarios.map(|it| it.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        });
        self.price = low.midpoint(high);
        self.start(cx);
    }
}

impl Model for Market {
    const NAME: &str = "solver";
    type Process = Firm;

    fn build(&self, _seed: u64) -> Result<Simulation<Firm>, InputError> {
        let firm = |index| Firm { price: solve(0, index as u64) };
        Ok(Simulation::new(self.firms, firm).until(Time::from_secs(6.0)))
    }
}

fn main() -> ExitCode {
    rewarp::main::<Market>()
}
