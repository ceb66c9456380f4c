//! Reynolds's flocking on a torus. `benches/peers` has the same rules for krABMaga and Mesa.

use rewarp::populations::{Census, Plane, Population, PopulationLp, Rules, Turn, unused};
use rewarp::prelude::*;

const SIGHT: f64 = 10.0;
const AREA_PER_BIRD: f64 = 25.0;
const COHESION: f64 = 0.03;
const SEPARATION: f64 = 0.5;
const ALIGNMENT: f64 = 0.05;

parameters! {
    /// Birds steer toward their neighbours, away from the nearest, and along with the rest.
    pub struct Flock {
        /// Birds
        pub agents: u32 = 100_000, range(36..=10_000_000), initial;
        /// Steps, of one second each
        pub steps: u32 = 100, initial;
    }
}

fn unit([x, y]: [f64; 2]) -> [f64; 2] {
    let length = (x * x + y * y).sqrt().max(1e-12);
    [x / length, y / length]
}

impl Rules for Flock {
    type Space = Plane;
    /// A bird's velocity.
    type Agent = [f64; 2];
    type Look = [f64; 2];
    unused!(Cell, Message, Globals, Summary);

    fn look(&self, velocity: &[f64; 2]) -> [f64; 2] {
        *velocity
    }

    fn act(&self, velocity: &mut [f64; 2], turn: &mut Turn<Self>) {
        let (here, plane) = (turn.position(), turn.space());
        let (mut steer, mut count) = ([0.0; 2], 0.0_f64);
        turn.neighbours().for_each(|other| {
            let [x, y] = plane.offset(here, other.position);
            let pull = COHESION - SEPARATION / (1.0 + x * x + y * y);
            steer[0] += pull * x + ALIGNMENT * other.look[0];
            steer[1] += pull * y + ALIGNMENT * other.look[1];
            count += 1.0;
        });
        let count = count.max(1.0);
        *velocity = unit([velocity[0] + steer[0] / count, velocity[1] + steer[1] / count]);
        turn.move_to([here[0] + velocity[0], here[1] + velocity[1]]);
    }
}

impl Model for Flock {
    const NAME: &'static str = "flock";
    type Process = PopulationLp<Self>;

    fn build(&self, seed: u64) -> Result<Simulation<PopulationLp<Self>>, InputError> {
        let side = SIGHT * ((f64::from(self.agents) * AREA_PER_BIRD).sqrt() / SIGHT).round();
        let mut population = Population::new(Plane::new(side, side, SIGHT).toroidal())?;
        // Knuth's linear congruential generator, with which the peers can start from the same birds.
        let mut word = seed;
        let mut draw = || {
            word = word
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            (word >> 11) as f64 / (1_u64 << 53) as f64
        };
        for _ in 0..self.agents {
            population.add([side * draw(), side * draw()], unit([draw() - 0.5, draw() - 0.5]))?;
        }
        Ok(population.simulation(self, self.steps))
    }

    /// The sum of the velocities.
    fn results(&self, outcome: &Outcome<PopulationLp<Self>>) -> impl serde::Serialize {
        let birds = Census::of(outcome).agents();
        let momentum = [0, 1].map(|axis| birds.iter().map(|(.., it)| it[axis]).sum::<f64>());
        std::collections::BTreeMap::from([("momentum", momentum)])
    }
}

fn main() -> ExitCode {
    rewarp::main::<Flock>()
}
