//! Sugarscape (Epstein and Axtell, Growing Artificial Societies), with the rules for growback G,
//! movement M and replacement R, on a torus with two peaks of sugar, or on a map.
//!
//! In the book agents move one after another. Here they choose simultaneously; if several choose
//! the same cell, one gets it and the others stay where they are.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rewarp_kernel::{Delay, LpId, Outcome, Simulation};
use rewarp_model::{Canvas, InputError, Model, Raster, Scale, parameters};
use rewarp_populations::{
    AgentRng, Census, Grid, Place, Population, PopulationLp, Rules, Turn, unused,
};
use serde::{Deserialize, Serialize};

/// The positions of the peaks, as fractions of the side.
const PEAKS: [[f64; 2]; 2] = [[0.3, 0.3], [0.7, 0.7]];
const TERRACE_WIDTH: f64 = 0.11;
/// The most sugar that a cell can hold.
const TOP: u8 = 4;
/// The phase in which agents move. In the next they harvest.
const MOVE: u8 = 0;

parameters! {
    /// Agents roam two hills of sugar, and their wealth grows unequal.
    pub struct Sugarscape: non_exhaustive {
        /// Agents; the grid has 50 by 50 cells for each 400, and never fewer
        pub agents: u32 = 400, range(0..=10_000_000), initial;
        /// An ESRI ASCII raster, whose least to greatest values become 0 to 4 units of sugar
        pub landscape: Option<Raster> = None, initial;
        /// Steps, of one second each
        pub steps: u32 = 200, initial;
        /// Most cells that an agent sees in each of the four directions
        pub vision: u8 = 6, range(1..=24), initial;
        /// Most sugar that an agent burns in a step
        pub metabolism: u8 = 4, range(1..=100);
        /// Sugar that a cell regains in a step
        pub growback: u8 = 1, range(0..=TOP), initial;
        /// Whether agents die at an age of 60 to 100, and each that dies is replaced
        pub replacement: bool = true;
        /// Side of a tile, in cells; it changes only the speed
        pub tile: u32 = 128, range(1..=4_096), initial;
    }
}

/// An agent of [`Sugarscape`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Forager {
    /// Its wealth.
    pub sugar: u32,
    vision: u8,
    metabolism: u8,
    steps_left: u8,
}

/// A cell of [`Sugarscape`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Soil {
    sugar: u8,
    capacity: u8,
}

type Capacity<'a> = Box<dyn Fn([i32; 2]) -> u8 + 'a>;

impl Sugarscape {
    fn side(&self) -> i32 {
        (2.5 * f64::from(self.agents).sqrt()).max(50.0) as i32
    }

    fn side_of_hills(&self) -> Option<i32> {
        self.landscape.is_none().then(|| self.side())
    }

    fn anywhere(size: [i32; 2], rng: &mut AgentRng) -> [i32; 2] {
        size.map(|cells| rng.random_range(0..cells))
    }

    fn is_land(&self, cell: [i32; 2]) -> bool {
        self.landscape.as_ref().is_none_or(|raster| raster.get(cell).is_some())
    }

    /// The grid, and the sugar that each of its cells can hold.
    #[inline]
    fn land(&self) -> Result<(Grid, Capacity<'_>), InputError> {
        let Some(raster) = &self.landscape else {
            let side = self.side();
            let torus = Grid::new(side as u32, side as u32).toroidal();
            return Ok((torus, Box::new(move |cell| capacity(cell, side))));
        };
        let (agents, cells) = (self.agents as usize, raster.values().count());
        if agents > cells {
            let cause =
                format!("the landscape has {cells} cells with data, too few for {agents} agents");
            return Err(InputError::new(cause));
        }
        let [low, high] =
            [f64::min, f64::max].map(|pick| raster.values().reduce(pick).unwrap_or(0.0));
        let share = move |value: f64| if low < high { (value - low) / (high - low) } else { 1.0 };
        let units = move |value| (share(value) * f64::from(TOP)).round() as u8;
        Ok((raster.into(), Box::new(move |cell| raster.get(cell).map_or(0, units))))
    }

    #[inline]
    fn newcomer(&self, rng: &mut AgentRng) -> Forager {
        Forager {
            sugar: rng.random_range(5..=25),
            vision: rng.random_range(1..=self.vision),
            metabolism: rng.random_range(1..=self.metabolism),
            steps_left: rng.random_range(60..=100),
        }
    }
}

/// How many terraces down from each peak a cell is.
fn descents(cell: [i32; 2], side: i32) -> [u8; 2] {
    let [x, y] = cell.map(|at| (f64::from(at) + 0.5) / f64::from(side));
    PEAKS.map(|[east, north]| {
        (((x - east) * (x - east) + (y - north) * (y - north)).sqrt() / TERRACE_WIDTH) as u8
    })
}

fn capacity(cell: [i32; 2], side: i32) -> u8 {
    let [first, second] = descents(cell, side);
    TOP.saturating_sub(first.min(second))
}

impl Rules for Sugarscape {
    type Space = Grid;
    type Agent = Forager;
    type Cell = Soil;
    unused!(Look, Message, Globals, Summary);
    const PHASES: u8 = 2;

    #[inline]
    fn update_cell(&self, place: &Place<Self>) -> Soil {
        let &Soil { sugar, capacity } = place.cell();
        Soil { sugar: (sugar + self.growback).min(capacity), capacity }
    }

    #[inline]
    fn act(&self, forager: &mut Forager, turn: &mut Turn<Self>) {
        if turn.phase() == MOVE {
            let mut directions = [[1, 0], [0, 1], [-1, 0], [0, -1]];
            directions.shuffle(turn.rng());
            let (mut best, mut most) = ([0, 0], turn.cell().sugar);
            for distance in 1..=i32::from(forager.vision) {
                for &[x, y] in &directions {
                    let offset = [x * distance, y * distance];
                    if turn.cell_at(offset).sugar > most && turn.is_free(offset) {
                        (best, most) = (offset, turn.cell_at(offset).sugar);
                    }
                }
            }
            return turn.move_to(turn.at(best));
        }

        let harvest = std::mem::take(&mut turn.cell_mut().sugar);
        let gathered = forager.sugar.saturating_add(harvest.into());
        forager.sugar = gathered.saturating_sub(forager.metabolism.into());
        forager.steps_left = forager.steps_left.saturating_sub(1);
        if self.replacement && (forager.sugar == 0 || forager.steps_left == 0) {
            // The newcomer takes the dead agent's cell if the one that it draws is not free.
            *forager = self.newcomer(turn.rng());
            let cell = Self::anywhere(turn.space().size(), turn.rng());
            if self.is_land(cell) {
                turn.move_to(cell);
            }
        } else if forager.sugar == 0 {
            turn.die();
        }
    }

    fn stored_name() -> String {
        "Sugarscape".into()
    }
}

#[derive(Serialize)]
struct Society {
    agents: usize,
    mean_wealth: f64,
    median_wealth: u32,
    gini: f64,
    /// The agents on the two highest terraces of each generated peak.
    on_first_peak: Option<usize>,
    on_second_peak: Option<usize>,
}

impl Society {
    #[inline]
    fn of(census: &Census<Sugarscape>, side: Option<i32>) -> Self {
        let agents = census.agents();
        let mut wealth: Vec<_> = agents.iter().map(|(.., forager)| forager.sugar).collect();
        wealth.sort_unstable();
        let count = wealth.len().max(1) as f64;
        let total: f64 = wealth.iter().copied().map(f64::from).sum();
        let ranked =
            |(rank, &sugar): (usize, &u32)| (2.0 * rank as f64 + 1.0 - count) * f64::from(sugar);
        let on_peak = |peak: usize| {
            side.map(|side| agents.iter().filter(|it| descents(it.1, side)[peak] < 2).count())
        };
        Self {
            agents: agents.len(),
            mean_wealth: total / count,
            median_wealth: wealth.get(wealth.len() / 2).copied().unwrap_or(0),
            gini: wealth.iter().enumerate().map(ranked).sum::<f64>() / (count * total.max(1.0)),
            on_first_peak: on_peak(0),
            on_second_peak: on_peak(1),
        }
    }
}

impl Model for Sugarscape {
    const NAME: &'static str = "sugarscape";
    type Process = PopulationLp<Self>;

    #[inline]
    fn build(&self, seed: u64) -> Result<Simulation<PopulationLp<Self>>, InputError> {
        let ((grid, capacity), rng) = (self.land()?, &mut AgentRng::seed_from_u64(seed));
        let grid = grid.exclusive().reach(self.vision.into()).tile(self.tile);
        let (mut population, side) = (Population::new(grid)?, self.side_of_hills());
        population.cells(|cell| {
            let capacity = capacity(cell);
            Soil { sugar: capacity, capacity }
        });
        let mut placed = 0;
        while placed < self.agents {
            let cell = Self::anywhere(grid.size(), rng);
            if self.is_land(cell) && population.has_room_at(cell) {
                population.add(cell, self.newcomer(rng))?;
                placed += 1;
            }
        }
        Ok(population
            .simulation(self, self.steps)
            .sample(Delay::from_secs(5.0), move |sample| {
                let society = Society::of(&Census::from_states(sample.states()), side);
                sample.emit("society", &society);
            })
            .sample_only_for_rows())
    }

    #[inline]
    fn draw(&self, states: &[(LpId, &PopulationLp<Self>)], canvas: &mut Canvas) {
        let census = Census::from(states);
        self.landscape.iter().for_each(|raster| canvas.locate(raster));
        let size = self.landscape.as_ref().map_or([self.side() as u32; 2], Raster::size);
        let land = census.cells().filter(|(cell, _)| self.is_land(*cell));
        let sugar = land.map(|(cell, soil)| (cell, soil.sugar.into()));
        canvas.cells(size, Scale::quantity("sugar").range(0.0..=TOP.into()), sugar);
        census.draw_agents(canvas, Scale::quantity("wealth"), |forager| forager.sugar.into());
    }

    #[inline]
    fn results(&self, outcome: &Outcome<PopulationLp<Self>>) -> impl Serialize {
        Society::of(&Census::of(outcome), self.side_of_hills())
    }
}
