//! The stress test of load balancing in Phillip's MECA: in each step, every agent computes the mean
//! position of the agents around it.

use rand::{RngExt, SeedableRng};
use rewarp_kernel::{Delay, LpId, Outcome, Simulation, Time};
use rewarp_model::{Canvas, InputError, Model, Scale, parameters};
use rewarp_populations::{AgentRng, Census, Plane, Population, PopulationLp, Rules, Turn, unused};
use serde::{Deserialize, Serialize};

/// In a concentrated crowd, one agent in this many is placed anywhere on the plane, and never
/// moves.
const OUTLIER_EVERY: u32 = 50;
/// The radius of a concentrated crowd, as a fraction of the plane's side.
const RADIUS: f64 = 0.2;

parameters! {
    /// A stress test of balancing: every agent averages the positions around it.
    pub struct Crowd: non_exhaustive {
        /// Agents; the plane has 25 units of area for each
        pub agents: u32 = 40_000, range(0..=5_000_000), initial;
        /// Steps, of one second each
        pub steps: u32 = 50, initial;
        /// Whether they start in a disc in one quarter of the plane, or else spread evenly
        pub concentrated: bool = true, initial;
        /// Whether the disc walks round the plane, along its edges
        pub moving: bool = false;
        /// How far it walks in a step
        pub speed: f64 = 5.0, range(0.0..=1_000.0);
        /// How far an agent sees
        pub sight: f64 = 15.0, range(1.0..=1_000.0), initial;
        /// Side of a tile, in multiples of the sight; it changes only the speed
        pub tile: u32 = 2, range(1..=4_096), initial;
    }
}

/// An agent of [`Crowd`].
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Bystander {
    is_in_group: bool,
    neighbours: u32,
    /// The mean position of the agent and its neighbours.
    centre: [f64; 2],
}

/// The place that is `distance` along a square path with sides of `side`.
#[inline]
fn along_square(distance: f64, side: f64) -> [f64; 2] {
    let gone = distance % (4.0 * side);
    let on = |index: f64| (gone - index * side).clamp(0.0, side);
    [on(0.0) - on(2.0), on(1.0) - on(3.0)]
}

impl Rules for Crowd {
    type Space = Plane;
    type Agent = Bystander;
    unused!(Look, Cell, Message, Globals, Summary);

    #[inline]
    fn act(&self, agent: &mut Bystander, turn: &mut Turn<Self>) {
        let (mut sum @ [x, y], mut count) = (turn.position(), 1);
        turn.neighbours().for_each(|other| {
            sum = [sum[0] + other.position[0], sum[1] + other.position[1]];
            count += 1;
        });
        (agent.neighbours, agent.centre) = (count - 1, sum.map(|it| it / f64::from(count)));
        if self.moving && agent.is_in_group {
            let (side, step) = (turn.space().size()[0] / 2.0, f64::from(turn.step()));
            let [from, to] = [step, step + 1.0].map(|step| along_square(step * self.speed, side));
            turn.move_to([x + to[0] - from[0], y + to[1] - from[1]]);
        }
    }

    fn stored_name() -> String {
        "Crowd".into()
    }
}

#[derive(Serialize)]
struct Results {
    mean_neighbours: f64,
    /// The mean of the agents' centres.
    centre: [f64; 2],
}

impl Results {
    #[inline]
    fn of(census: &Census<Crowd>) -> Self {
        let agents = census.agents();
        let mean = |figure: &dyn Fn(&Bystander) -> f64| {
            agents.iter().map(|(.., agent)| figure(agent)).sum::<f64>() / agents.len().max(1) as f64
        };
        Self {
            mean_neighbours: mean(&|agent| agent.neighbours.into()),
            centre: [0, 1].map(|axis| mean(&|agent| agent.centre[axis])),
        }
    }
}

#[derive(Serialize)]
struct Row {
    mean_neighbours: f64,
    centre_x: f64,
    centre_y: f64,
}

impl Model for Crowd {
    const NAME: &'static str = "crowd";
    type Process = PopulationLp<Self>;

    #[inline]
    fn build(&self, seed: u64) -> Result<Simulation<PopulationLp<Self>>, InputError> {
        let side = 5.0 * f64::from(self.agents.max(1)).sqrt();
        let mut population = Population::new(Plane::new(side, side, self.sight).tile(self.tile))?;
        let rng = &mut AgentRng::seed_from_u64(seed);
        for index in 0..self.agents {
            let is_in_group = self.concentrated && index % OUTLIER_EVERY != 0;
            let position = loop {
                let [x, y]: [f64; 2] = rng.random();
                let [east, north] = [2.0 * x - 1.0, 2.0 * y - 1.0];
                if !is_in_group {
                    break [x, y];
                } else if east * east + north * north < 1.0 {
                    break [0.25 + RADIUS * east, 0.25 + RADIUS * north];
                }
            };
            let agent = Bystander { is_in_group, ..Bystander::default() };
            population.add(position.map(|share| share * side), agent)?;
        }
        Ok(population
            .simulation(self, self.steps)
            .sample(Delay::from_secs(5.0), |sample| {
                let Results { mean_neighbours, centre: [centre_x, centre_y] } =
                    Results::of(&Census::from_states(sample.states()));
                // At time zero no agent has computed anything yet.
                if sample.now() > Time::ZERO {
                    sample.emit("crowd", &Row { mean_neighbours, centre_x, centre_y });
                }
            })
            .sample_only_for_rows())
    }

    #[inline]
    fn draw(&self, states: &[(LpId, &PopulationLp<Self>)], canvas: &mut Canvas) {
        let scale = Scale::quantity("neighbours");
        Census::from(states).draw_agents(canvas, scale, |agent| agent.neighbours.into());
    }

    #[inline]
    fn results(&self, outcome: &Outcome<PopulationLp<Self>>) -> impl Serialize {
        Results::of(&Census::of(outcome))
    }
}
