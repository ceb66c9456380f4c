//! Wolves, sheep and grass, as the benchmark ABMFrameworksComparison declares them, after Wilensky's
//! model for NetLogo.

use rewarp_populations::random_order::prelude::*;

/// The energy in a meal of grass, and in a meal of sheep.
const GRASS: u8 = 5;
const MUTTON: u8 = 13;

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

fn is_sheep(animal: &Animal) -> bool {
    matches!(animal, Animal::Sheep(_))
}

fn is_wolf(animal: &Animal) -> bool {
    matches!(animal, Animal::Wolf(_))
}

/// Spends one unit of `energy`. Then dies, or may give half of the rest to a child of this `kind`.
#[inline(always)]
fn live(turn: &mut Turn<WolfSheep>, kind: fn(f64) -> Animal, energy: &mut f64, life: Life) {
    *energy -= 1.0;
    if *energy < life.least {
        turn.die();
    } else if turn.rng().random::<f64>() < life.births {
        *energy /= 2.0;
        turn.spawn(turn.position(), kind(*energy));
    }
}

struct Life {
    /// An animal with less energy than this dies.
    least: f64,
    births: f64,
}

impl Rules for WolfSheep {
    /// A cell holds the steps until its grass has grown back.
    type Population = Population<Grid, Animal, u16>;

    fn populate(&self, seed: u64) -> Result<Self::Population, InputError> {
        let mut meadow = Population::new(Grid::new(self.side, self.side), seed)?;
        meadow
            .scatter(self.sheep, |_, rng| Animal::Sheep(rng.random_range(1..=2 * GRASS).into()))?;
        meadow
            .scatter(self.wolves, |_, rng| Animal::Wolf(rng.random_range(1..=2 * MUTTON).into()))?;
        meadow.fill_cells(|_, rng| rng.random_range(0..2) * rng.random_range(1..=self.regrowth));
        Ok(meadow)
    }

    fn steps(&self) -> u32 {
        self.steps
    }

    #[inline]
    fn step(&self, step: &mut Step<Self>) {
        step.activate_if(is_sheep, |(Animal::Sheep(energy) | Animal::Wolf(energy)), turn| {
            turn.walk();
            if *turn.cell() == 0 {
                (*energy, *turn.cell_mut()) = (*energy + f64::from(GRASS), self.regrowth);
            }
            live(turn, Animal::Sheep, energy, Life { least: 1.0, births: self.sheep_births });
        });
        step.activate_if(is_wolf, |(Animal::Sheep(energy) | Animal::Wolf(energy)), turn| {
            turn.walk();
            if let Some(prey) = turn.random_cellmate(is_sheep) {
                turn.remove(prey);
                *energy += f64::from(MUTTON);
            }
            live(turn, Animal::Wolf, energy, Life { least: 0.0, births: self.wolf_births });
        });
        step.update_cells(|countdown| *countdown = countdown.saturating_sub(1));
    }

    fn measure(&self, meadow: &Self::Population) -> impl Serialize {
        row([("sheep", meadow.count(is_sheep)), ("wolves", meadow.count(is_wolf))])
    }

    #[inline]
    fn picture(&self, meadow: &Self::Population, canvas: &mut Canvas) {
        let ground = Scale::kinds(["grass", "bare"]).colours([0xa5d296, 0xe9dfc8]);
        meadow.draw_cells(canvas, ground, |&countdown| f64::from(countdown > 0));
        let animals = Scale::kinds(["wolf", "sheep"]).colours([0x37373f, 0x4f86c6]);
        meadow.draw_agents(canvas, animals, |it| is_sheep(it).into());
    }
}

agent_model!(WolfSheep, "wolf-sheep");
