//! Wolves, sheep and grass, as the benchmark ABMFrameworksComparison declares them, after Wilensky's
//! model for NetLogo.

use rand::RngExt;
use rewarp_kernel::{LpId, Outcome, Simulation};
use rewarp_model::{Canvas, InputError, Model, Scale, parameters};
use rewarp_populations::random_order::{Grid, Population, PopulationLp, Rules, Step, Turn};
use serde::{Deserialize, Serialize};

/// The energy in a meal of grass, and in a meal of sheep.
const GRASS: f64 = 5.0;
const MUTTON: f64 = 13.0;

parameters! {
    /// Sheep eat grass, which grows back, and wolves eat sheep.
    pub struct WolfSheep: non_exhaustive {
        /// Side of the grid, in cells
        pub side: u32 = 100, range(1..=16_000), initial;
        /// Sheep at the start
        pub sheep: u32 = 1_000, range(0..=100_000_000), initial;
        /// Wolves at the start
        pub wolves: u32 = 500, range(0..=100_000_000), initial;
        /// Chance that a sheep gives birth in a step
        pub sheep_births: f64 = 0.4, range(0.0..=1.0);
        /// Chance that a wolf gives birth in a step
        pub wolf_births: f64 = 0.2, range(0.0..=1.0);
        /// Steps until eaten grass has grown back
        pub regrowth: u16 = 10, range(1..=10_000);
        /// Steps, of one second each
        pub steps: u32 = 100, initial;
    }
}

/// An agent of [`WolfSheep`], with its energy.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Animal {
    /// It eats grass.
    Sheep(f64),
    /// It eats sheep.
    Wolf(f64),
}

#[inline]
fn is_sheep(animal: &Animal) -> bool {
    matches!(animal, Animal::Sheep(_))
}

/// Dies if `energy` is below `least`, and else may give half of it to a child of the same `kind`.
#[inline(always)]
fn survive(
    kind: fn(f64) -> Animal,
    energy: f64,
    least: f64,
    births: f64,
    turn: &mut Turn<WolfSheep>,
) -> Animal {
    if energy < least {
        turn.die();
    } else if turn.rng().random::<f64>() < births {
        turn.spawn(turn.position(), kind(energy / 2.0));
        return kind(energy / 2.0);
    }
    kind(energy)
}

#[derive(Serialize)]
struct Counts {
    sheep: usize,
    wolves: usize,
}

#[inline]
fn counts(meadow: &Population<Grid, Animal, u16>) -> Counts {
    Counts { sheep: meadow.count(is_sheep), wolves: meadow.count(|it| !is_sheep(it)) }
}

impl Rules for WolfSheep {
    /// A cell holds the steps until its grass has grown back.
    type Population = Population<Grid, Animal, u16>;

    #[inline]
    fn step(&self, step: &mut Step<Self>) {
        step.activate_if(is_sheep, |sheep, turn| {
            let (Animal::Sheep(mut energy) | Animal::Wolf(mut energy)) = *sheep;
            turn.walk();
            if *turn.cell() == 0 {
                (energy, *turn.cell_mut()) = (energy + GRASS, self.regrowth);
            }
            *sheep = survive(Animal::Sheep, energy - 1.0, 1.0, self.sheep_births, turn);
        });
        step.activate_if(
            |it| !is_sheep(it),
            |wolf, turn| {
                let (Animal::Sheep(mut energy) | Animal::Wolf(mut energy)) = *wolf;
                turn.walk();
                if let Some(prey) = turn.random_cellmate(is_sheep) {
                    turn.remove(prey);
                    energy += MUTTON;
                }
                *wolf = survive(Animal::Wolf, energy - 1.0, 0.0, self.wolf_births, turn);
            },
        );
        step.update_cells(|countdown| *countdown = countdown.saturating_sub(1));
        step.record("animals", counts);
    }
}

impl Model for WolfSheep {
    const NAME: &'static str = "wolf-sheep";
    type Process = PopulationLp<Self>;

    #[inline]
    fn build(&self, seed: u64) -> Result<Simulation<Self::Process>, InputError> {
        let mut meadow = Population::new(Grid::new(self.side, self.side), seed)?;
        meadow.scatter(self.sheep, |_, rng| Animal::Sheep(rng.random_range(1.0..2.0 * GRASS)))?;
        meadow.scatter(self.wolves, |_, rng| Animal::Wolf(rng.random_range(1.0..2.0 * MUTTON)))?;
        meadow.fill_cells(|_, rng| rng.random_range(0..2) * rng.random_range(1..=self.regrowth));
        Ok(meadow.simulation(self, self.steps))
    }

    #[inline]
    fn results(&self, outcome: &Outcome<Self::Process>) -> impl Serialize {
        counts(Population::of(outcome))
    }

    #[inline]
    fn draw(&self, states: &[(LpId, &Self::Process)], canvas: &mut Canvas) {
        let meadow = Population::from_states(states);
        let ground = Scale::kinds(["grass", "bare"]).colours([0xa5d296, 0xe9dfc8]);
        meadow.draw_cells(canvas, ground, |&countdown| f64::from(countdown > 0));
        let animals = Scale::kinds(["wolf", "sheep"]).colours([0x37373f, 0x4f86c6]);
        meadow.draw_agents(canvas, animals, |it| is_sheep(it).into());
    }
}
