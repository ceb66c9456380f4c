//! A tumour in two dimensions, of the kind that the SASSY paper proposes for caching. It is a
//! demonstration, and not a validated biological model: its rules and numbers are made up.
//!
//! Cells use up a nutrient, which diffuses and is slowly restored. Each cell runs a small signalling
//! pathway on its surroundings, and divides, rests or dies by the outcome.

use rand::RngExt;
use rand::seq::IteratorRandom;
use rewarp_cache::cacheable;
use rewarp_kernel::{Delay, LpId, Outcome, Reduction, Simulation};
use rewarp_model::{Canvas, InputError, Model, Scale, parameters};
use rewarp_populations::{Census, Grid, Place, Population, PopulationLp, Rules, Turn, unused};
use serde::{Deserialize, Serialize};

/// A place stores its shortage of nutrient. At this value none is left.
const DEPLETED: u32 = 4_096;
/// How many levels of nutrient a cell can tell apart.
const LEVELS: u32 = 32;
/// In each step, resupply removes one part in this many of the shortage.
const RESUPPLY: u32 = 64;
const STRAINS: u8 = 8;
const AROUND: [[i32; 2]; 8] =
    [[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1]];

parameters! {
    /// A demonstration, and not a validated biological model: a tumour grows in a nutrient field.
    pub struct Tumour: non_exhaustive {
        /// Cells at the start, in a square in the middle
        pub agents: u32 = 25, range(0..=16_000_000), initial;
        /// Side of the tissue, in cells; at least twice that of the square
        pub side: u32 = 200, range(1..=8_000), initial;
        /// Steps, of one second each
        pub steps: u32 = 200, initial;
        /// Nutrient that a living cell uses in a step, of the 4,096 that its place can hold
        pub uptake: u32 = 80, range(0..=DEPLETED);
        /// Chance that a daughter is of another strain
        pub mutation: f64 = 0.02, range(0.0..=1.0);
        /// Steps until a dead cell is cleared away
        pub clearance: u32 = 100, range(1..=1_000_000);
        /// Integration steps of the pathway, which set its cost
        pub precision: u32 = 500, range(50..=1_000_000);
        /// Side of a tile, in cells; it changes only the speed
        pub tile: u32 = 32, range(1..=4_096), initial;
    }
}

/// What a cell is doing.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum State {
    /// It is on its way to a division.
    Dividing,
    /// It lacks room or nutrient for that.
    Resting,
    /// It has starved, and holds its place until it is cleared.
    Dead,
}

/// An agent of [`Tumour`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct TumourCell {
    state: State,
    strain: u8,
}

/// The levels of a growth signal and a stress signal, which damp each other, after ten units of
/// time. Nutrient and room drive the first, and hunger the second.
#[cacheable]
#[inline]
fn pathway(nutrient: u32, room: u32, strain: u8, precision: u32) -> (f64, f64) {
    let food = f64::from(nutrient) / f64::from(LEVELS);
    let drive = food * f64::from(room) / (f64::from(room) + 1.0) * (1.0 + 0.05 * f64::from(strain));
    let (mut growth, mut stress, interval) = (0.0, 0.0, 10.0 / f64::from(precision));
    for _ in 0..precision {
        (growth, stress) = (
            growth + interval * (drive / (1.0 + 4.0 * stress * stress) - growth),
            stress + interval * ((1.0 - food) / (1.0 + 4.0 * growth * growth) - stress),
        );
    }
    (growth, stress)
}

impl Rules for Tumour {
    type Space = Grid;
    type Agent = TumourCell;
    /// The shortage of nutrient, of which there is none beyond the edges.
    type Cell = u32;
    unused!(Look, Message, Globals, Summary);

    #[inline]
    fn update_cell(&self, place: &Place<Self>) -> u32 {
        let mean = (place.cell() + place.cells_around().sum::<u32>()) / 9;
        mean * (RESUPPLY - 1) / RESUPPLY
    }

    #[inline]
    fn act(&self, cell: &mut TumourCell, turn: &mut Turn<Self>) {
        if cell.state == State::Dead {
            return turn.die();
        }
        let shortage = turn.cell_mut();
        *shortage = (*shortage + self.uptake).min(DEPLETED);
        let nutrient = (DEPLETED - *shortage) * LEVELS / DEPLETED;
        let gaps =
            AROUND.map(|offset| turn.is_free(offset).then_some(offset)).into_iter().flatten();
        let room = gaps.clone().count() as u32;

        let (growth, stress) = pathway(nutrient, room, cell.strain, self.precision);
        if stress > 0.7 {
            cell.state = State::Dead;
            return turn.sleep(self.clearance);
        }
        cell.state = if growth > 0.2 { State::Dividing } else { State::Resting };
        let rng = turn.rng();
        if cell.state == State::Dividing
            && rng.random::<f64>() < growth / 4.0
            && let Some(gap) = gaps.choose(rng)
        {
            let mutates = rng.random_bool(self.mutation);
            let strain = if mutates { rng.random_range(0..STRAINS) } else { cell.strain };
            turn.spawn(turn.at(gap), TumourCell { strain, ..*cell });
        }
    }

    fn stored_name() -> String {
        "Tumour".into()
    }
}

#[derive(Serialize, Deserialize)]
struct Counts {
    dividing: usize,
    resting: usize,
    dead: usize,
    mutants: usize,
}

impl Reduction<PopulationLp<Tumour>> for Counts {
    #[inline]
    fn of(lp: &PopulationLp<Tumour>) -> Self {
        let [dividing, resting, dead] = [State::Dividing, State::Resting, State::Dead]
            .map(|state| lp.agents().filter(|cell| cell.state == state).count());
        let mutants = lp.agents().filter(|cell| cell.strain != 0).count();
        Self { dividing, resting, dead, mutants }
    }

    fn merge(self, other: Self) -> Self {
        Self {
            dividing: self.dividing + other.dividing,
            resting: self.resting + other.resting,
            dead: self.dead + other.dead,
            mutants: self.mutants + other.mutants,
        }
    }
}

impl Model for Tumour {
    const NAME: &'static str = "tumour";
    type Process = PopulationLp<Self>;

    #[inline]
    fn build(&self, _seed: u64) -> Result<Simulation<PopulationLp<Self>>, InputError> {
        let width = f64::from(self.agents).sqrt().ceil() as u32;
        let side = self.side.max(2 * width);
        let mut population = Population::new(Grid::new(side, side).exclusive().tile(self.tile))?;
        for index in 0..self.agents {
            let place = [index % width, index / width].map(|at| (at + (side - width) / 2) as i32);
            population.add(place, TumourCell { state: State::Dividing, strain: 0 })?;
        }
        let simulation = population.simulation(self, self.steps).reduce::<Counts>();
        Ok(simulation
            .sample(Delay::from_secs(5.0), |sample| {
                let counts = sample.states().map(|(_, lp)| Counts::of(lp)).reduce(Counts::merge);
                counts.inspect(|counts| sample.emit("cells", counts));
            })
            .sample_only_for_rows())
    }

    #[inline]
    fn draw(&self, states: &[(LpId, &PopulationLp<Self>)], canvas: &mut Canvas) {
        let (census, full) = (Census::from(states), f64::from(DEPLETED));
        let shortage = Scale::quantity("nutrient used, %").range(0.0..=100.0);
        census.draw_cells(canvas, shortage, |&shortage| 100.0 * f64::from(shortage) / full);
        let kinds =
            Scale::kinds(["dividing", "resting", "dead"]).colours([0xc2185b, 0x4f86c6, 0x37373f]);
        census.draw_agents(canvas, kinds, |cell| (cell.state as u8).into());
    }

    #[inline]
    fn results(&self, outcome: &Outcome<PopulationLp<Self>>) -> impl Serialize {
        outcome.reduce::<Counts>()
    }
}
