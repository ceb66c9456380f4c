//! What a model implements.

use rewarp_model::{Canvas, InputError, Scale};
use serde::Serialize;

use super::population::{PopulationOf, Types};
use super::row::row;
use super::step::Step;

/// The rules of a population. Implement it for the struct that holds the model's parameters, and
/// make that a model with [`agent_model!`](crate::agent_model).
pub trait Rules: Clone + Serialize + Send + Sync + 'static {
    /// A [`Population`](super::Population), which names the space and the agents' type.
    type Population: Types;

    /// The population before the first step.
    ///
    /// # Errors
    /// For parameters that contradict each other, and for a bad input file.
    fn populate(&self, seed: u64) -> Result<PopulationOf<Self>, InputError>;

    /// How many steps a run has: 100 by default. A step lasts one simulated second.
    fn steps(&self) -> u32 {
        100
    }

    /// One step. It may run more than once, so it must change nothing but the population.
    fn step(&self, step: &mut Step<Self>);

    /// A [`row`] or a struct with named fields. The table `measures` has one for each step, and the
    /// last is the run's result. By default it counts the agents.
    fn measure(&self, population: &PopulationOf<Self>) -> impl Serialize {
        row([("agents", population.len())])
    }

    /// Draws the population for the dashboard and the report. By default each agent is a dot.
    fn picture(&self, population: &PopulationOf<Self>, canvas: &mut Canvas) {
        population.draw_agents(canvas, Scale::kinds(["agent"]), |_| 0.0);
    }

    /// As [`Process::stored_name`](rewarp_kernel::Process::stored_name): the name under which
    /// checkpoints store this model.
    fn stored_name() -> String {
        rewarp_kernel::short_type_name::<Self>()
    }
}

impl<R: Rules> Types for R {
    type Space = <R::Population as Types>::Space;
    type Agent = <R::Population as Types>::Agent;
    type Cell = <R::Population as Types>::Cell;
    type Globals = <R::Population as Types>::Globals;
}

/// Implements [`Model`](rewarp_model::Model) under this name for a type that has
/// [`parameters!`](rewarp_model::parameters) and [`Rules`](crate::random_order::Rules).
#[macro_export]
macro_rules! agent_model {
    ($rules:ty, $name:literal) => {
        const _: () = {
            use $crate::random_order::prelude::{
                Canvas, InputError, LpId, Model, Outcome, Population, Rules, Serialize, Simulation,
            };
            type Lp = $crate::random_order::PopulationLp<$rules>;

            impl Model for $rules {
                const NAME: &'static str = $name;
                type Process = Lp;

                #[inline]
                fn build(&self, seed: u64) -> ::core::result::Result<Simulation<Lp>, InputError> {
                    Lp::simulation(self, seed)
                }

                #[inline]
                fn results(&self, outcome: &Outcome<Lp>) -> impl Serialize {
                    Rules::measure(self, Population::of(outcome))
                }

                #[inline]
                fn draw(&self, states: &[(LpId, &Lp)], canvas: &mut Canvas) {
                    for (_, lp) in states {
                        Rules::picture(self, lp.population(), canvas);
                    }
                }
            }
        };
    };
}
