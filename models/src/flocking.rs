//! Reynolds's boids, as the benchmark ABMFrameworksComparison declares them.

use rand::RngExt;
use rewarp_kernel::{LpId, Outcome, Simulation};
use rewarp_model::{Canvas, InputError, Model, Scale, parameters};
use rewarp_populations::random_order::{Plane, Population, PopulationLp, Rules, Step};
use serde::Serialize;

/// How strongly a bird steers toward its neighbours, away from those nearer than 1, and their way.
const WEIGHTS: [f64; 3] = [0.03, 0.015, 0.05];

parameters! {
    /// Birds steer toward their neighbours, keep their distance, and match their direction.
    pub struct Flocking: non_exhaustive {
        /// Side of the sky, whose opposite edges are joined
        pub side: f64 = 150.0, range(1.0..=1e6), initial;
        /// Birds, each of which flies one unit in a step
        pub birds: u32 = 400, range(0..=100_000_000), initial;
        /// How far a bird sees
        pub vision: f64 = 15.0, range(0.001..=1e6), initial;
        /// Steps, of one second each
        pub steps: u32 = 100, initial;
    }
}

#[derive(Serialize)]
struct Order {
    /// The length of the mean velocity: 1 if all fly the same way.
    alignment: f64,
}

#[inline]
fn order(flock: &Population<Plane, [f64; 2]>) -> Order {
    let [x, y] = flock.agents().fold([0.0; 2], |[x, y], bird| [x + bird[0], y + bird[1]]);
    Order { alignment: (x * x + y * y).sqrt() / flock.len() as f64 }
}

impl Rules for Flocking {
    /// A bird's state is its velocity.
    type Population = Population<Plane, [f64; 2]>;

    #[inline]
    fn step(&self, step: &mut Step<Self>) {
        step.activate(|velocity, turn| {
            let ([cohere, separate, align], mut steer, mut seen) = (WEIGHTS, [0.0; 2], 0);
            for other in turn.neighbours() {
                let [x, y] = turn.offset_to(other.position());
                let pull = cohere - separate * f64::from(x * x + y * y < 1.0);
                steer[0] += pull * x + align * other[0];
                steer[1] += pull * y + align * other[1];
                seen += 1;
            }
            let [x, y] = [0, 1].map(|axis| velocity[axis] + steer[axis] / f64::from(seen.max(1)));
            *velocity = [x, y].map(|it| it / (x * x + y * y).sqrt());
            turn.move_by(*velocity);
        });
        step.record("flock", order);
    }
}

impl Model for Flocking {
    const NAME: &'static str = "flocking";
    type Process = PopulationLp<Self>;

    #[inline]
    fn build(&self, seed: u64) -> Result<Simulation<Self::Process>, InputError> {
        let sky = Plane::new(self.side, self.side, self.vision).toroidal();
        let mut flock = Population::new(sky, seed)?;
        flock.scatter(self.birds, |_, rng| [(); 2].map(|()| rng.random_range(-1.0..1.0)))?;
        Ok(flock.simulation(self, self.steps))
    }

    #[inline]
    fn results(&self, outcome: &Outcome<Self::Process>) -> impl Serialize {
        order(Population::of(outcome))
    }

    #[inline]
    fn draw(&self, states: &[(LpId, &Self::Process)], canvas: &mut Canvas) {
        let heading = Scale::quantity("heading, degrees").range(-180.0..=180.0);
        let degrees = |&[x, y]: &[f64; 2]| libm::atan2(y, x).to_degrees();
        Population::from_states(states).draw_agents(canvas, heading, degrees);
    }
}
