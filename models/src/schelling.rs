//! Schelling's model of segregation, as the benchmark ABMFrameworksComparison declares it.

use rewarp_populations::random_order::prelude::*;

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

impl Rules for Schelling {
    type Population = Population<Grid, Resident>;

    fn populate(&self, seed: u64) -> Result<Self::Population, InputError> {
        let grid = Grid::new(self.side, self.side).reach(self.radius).exclusive();
        let mut town = Population::new(grid, seed)?;
        town.scatter(self.agents, |index, _| Resident { group: index as u8 % 2, is_happy: false })?;
        Ok(town)
    }

    fn steps(&self) -> u32 {
        self.steps
    }

    #[inline]
    fn step(&self, step: &mut Step<Self>) {
        step.activate(|resident, turn| {
            let alike = turn.neighbours().filter(|it| it.group == resident.group).count();
            resident.is_happy = alike >= self.wanted;
            if !resident.is_happy {
                turn.move_to_empty_cell();
            }
        });
    }

    fn measure(&self, town: &Self::Population) -> impl Serialize {
        let [happy, alike] = town.means(|resident, neighbours| {
            let alike = neighbours.iter().filter(|it| it.group == resident.group).count();
            [f64::from(alike >= self.wanted), alike as f64 / neighbours.len() as f64]
        });
        row([("happy", happy), ("alike", alike)])
    }

    #[inline]
    fn picture(&self, town: &Self::Population, canvas: &mut Canvas) {
        let groups = Scale::kinds(["first group", "second group"]);
        town.draw_agents(canvas, groups, |it| it.group.into());
    }
}

agent_model!(Schelling, "schelling");
