//! Sense-think-act agents with every command: `cargo run --example grazing -- run --set sheep=8`.
//!
//! Each sheep looks at the tufts of grass near it and tries to eat the tallest. A tuft that two
//! sheep want goes to one of them.

use rewarp::agents::{
    Actions, Agent, Answer, Point, Queries, Receipt, Tree, Value, VariableId, VariableSpace,
    Window, World, WorldLp,
};
use rewarp::prelude::*;
use rewarp::rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
use serde::{Deserialize, Serialize};

const SIDE: f64 = 20.0;

parameters! {
    /// Sheep compete for tufts of grass.
    struct Grazing {
        /// Sheep
        sheep: usize = 20, range(1..=100_000), initial;
        /// Tufts of grass at the start
        tufts: usize = 400, range(0..=1_000_000), initial;
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Tuft {
    at: Point,
    height: u32,
}

impl Value for Tuft {
    type Summary = ();

    fn position(&self) -> Point {
        self.at
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Sheep {
    at: Point,
    eaten: usize,
}

impl Agent for Sheep {
    type Value = Tuft;
    type Message = ();
    type Decision = Option<VariableId>;

    fn sense(&self, queries: &mut Queries, _: &mut Context<impl Process>) {
        queries.range(0, Window::around(self.at, 3.0));
    }

    fn think(&mut self, seen: &[Answer<Tuft>], _: &mut Context<impl Process>) -> Self::Decision {
        let tallest = seen[0].variables().iter().max_by_key(|tuft| tuft.value.height)?;
        self.at = tallest.value.at;
        Some(tallest.id)
    }

    fn act(
        &mut self,
        tuft: Self::Decision,
        actions: &mut Actions<Tuft, ()>,
        _: &mut Context<impl Process>,
    ) {
        match tuft {
            Some(tuft) => actions.remove(tuft),
            None => actions.finish(),
        }
    }

    fn learn(&mut self, receipt: Receipt, _: &mut Context<impl Process>) {
        self.eaten += usize::from(receipt.won);
    }
}

impl Model for Grazing {
    const NAME: &str = "grazing";
    type Process = WorldLp<Sheep>;

    fn build(&self, seed: u64) -> Result<Simulation<Self::Process>, InputError> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut world =
            World::new().tree(Tree::new(VariableSpace::plane(SIDE, SIDE).toroidal(), 1));
        for index in 0..self.sheep {
            let at = [(); 2].map(|()| rng.random_range(0.0..SIDE));
            world.add_agent(index % 2, Sheep { at, eaten: 0 });
        }
        for _ in 0..self.tufts {
            let at = [(); 2].map(|()| rng.random_range(0.0..SIDE));
            world.add_variable(0, Tuft { at, height: rng.random_range(1..10) });
        }
        world.simulation()
    }

    fn results(&self, outcome: &Outcome<Self::Process>) -> impl Serialize {
        let lps = || outcome.states().map(|(_, lp)| lp);
        let eaten: usize = lps().filter_map(WorldLp::agent).map(|sheep| sheep.eaten).sum();
        std::collections::BTreeMap::from([
            ("eaten", eaten),
            ("left", lps().flat_map(WorldLp::variables).count()),
        ])
    }
}

fn main() -> ExitCode {
    rewarp::main::<Grazing>()
}
