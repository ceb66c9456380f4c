//! Schelling's model of segregation, as the benchmark ABMFrameworksComparison declares it.

use rewarp_kernel::{LpId, Outcome, Simulation};
use rewarp_model::{Canvas, InputError, Model, Scale, parameters};
use rewarp_populations::random_order::{Grid, Population, PopulationLp, Rules, Step};
use serde::{Deserialize, Serialize};

parameters! {
    /// Residents with too few neighbours of their own group move to a random empty cell.
    pub struct Schelling: non_exhaustive {
        /// Side of the grid, in cells
        pub side: u32 = 100, range(1..=16_000), initial;
        /// Residents, half of each group
        pub agents: u32 = 8_000, range(0..=256_000_000), initial;
        /// How many cells a resident sees along each axis
        pub radius: u32 = 2, range(0..=16_000), initial;
        /// Neighbours of its own group that make a resident happy
        pub wanted: usize = 8;
        /// Steps, of one second each
        pub steps: u32 = 20, initial;
    }
}

/// An agent of [`Schelling`].
#[derive(Clone, Serialize, Deserialize)]
pub struct Resident {
    group: u8,
    is_happy: bool,
}

#[derive(Serialize)]
struct Shares {
    happy: f64,
    alike: f64,
}

impl Schelling {
    #[inline]
    fn shares(&self, town: &Population<Grid, Resident>) -> Shares {
        let [happy, alike] = town.means(|resident, neighbours| {
            let alike = neighbours.iter().filter(|it| it.group == resident.group).count();
            [f64::from(alike >= self.wanted), alike as f64 / neighbours.len() as f64]
        });
        Shares { happy, alike }
    }
}

impl Rules for Schelling {
    type Population = Population<Grid, Resident>;

    #[inline]
    fn step(&self, step: &mut Step<Self>) {
        step.activate(|resident, turn| {
            let alike = turn.neighbours().filter(|it| it.group == resident.group).count();
            resident.is_happy = alike >= self.wanted;
            if !resident.is_happy {
                turn.move_to_empty_cell();
            }
        });
        step.record("residents", |town| self.shares(town));
    }
}

impl Model for Schelling {
    const NAME: &'static str = "schelling";
    type Process = PopulationLp<Self>;

    #[inline]
    fn build(&self, seed: u64) -> Result<Simulation<Self::Process>, InputError> {
        let grid = Grid::new(self.side, self.side).reach(self.radius).exclusive();
        let mut town = Population::new(grid, seed)?;
        town.scatter(self.agents, |index, _| Resident { group: index as u8 % 2, is_happy: false })?;
        Ok(town.simulation(self, self.steps))
    }

    #[inline]
    fn results(&self, outcome: &Outcome<Self::Process>) -> impl Serialize {
        self.shares(Population::of(outcome))
    }

    #[inline]
    fn draw(&self, states: &[(LpId, &Self::Process)], canvas: &mut Canvas) {
        let groups = Scale::kinds(["first group", "second group"]);
        Population::from_states(states).draw_agents(canvas, groups, |it| it.group.into());
    }
}
