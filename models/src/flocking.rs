//! Reynolds's boids, as the benchmark ABMFrameworksComparison declares them.

use rewarp_populations::random_order::prelude::*;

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

impl Rules for Flocking {
    /// A bird's state is its velocity.
    type Population = Population<Plane, [f64; 2]>;

    fn populate(&self, seed: u64) -> Result<Self::Population, InputError> {
        let sky = Plane::new(self.side, self.side, self.vision).toroidal();
        let mut flock = Population::new(sky, seed)?;
        flock.scatter(self.birds, |_, rng| [(); 2].map(|()| rng.random_range(-1.0..1.0)))?;
        Ok(flock)
    }

    fn steps(&self) -> u32 {
        self.steps
    }

    #[inline]
    fn step(&self, step: &mut Step<Self>) {
        step.activate(|velocity, turn| {
            let ([cohere, separate, align], mut steer, mut seen) = (WEIGHTS, [0.0; 2], 0);
            for other in turn.neighbours() {
                let [x, y] = turn.offset_to(other.position());
                let pull = if x * x + y * y < 1.0 { cohere - separate } else { cohere };
                steer[0] += pull * x + align * other[0];
                steer[1] += pull * y + align * other[1];
                seen += 1;
            }
            let [x, y] = [0, 1].map(|axis| velocity[axis] + steer[axis] / f64::from(seen.max(1)));
            *velocity = [x, y].map(|it| it / (x * x + y * y).sqrt());
            turn.move_by(*velocity);
        });
    }

    /// The alignment is the length of the mean velocity: 1 if all fly the same way.
    fn measure(&self, flock: &Self::Population) -> impl Serialize {
        let [x, y] = flock.agents().fold([0.0; 2], |[x, y], bird| [x + bird[0], y + bird[1]]);
        row([("alignment", f64::sqrt(x * x + y * y) / flock.len() as f64)])
    }

    #[inline]
    fn picture(&self, flock: &Self::Population, canvas: &mut Canvas) {
        let heading = Scale::quantity("heading, degrees").range(-180.0..=180.0);
        flock.draw_agents(canvas, heading, |&[x, y]| libm::atan2(y, x).to_degrees());
    }
}

agent_model!(Flocking, "flocking");
