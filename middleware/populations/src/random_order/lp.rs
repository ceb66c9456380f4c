//! The one LP that holds a population, and has one event for each step.
//!
//! A step whose stages threads share may fail. So the LP then keeps a rare snapshot, from which it
//! replays the steps since, and runs the failed one on one thread. That costs less than a log of
//! every turn.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

use rewarp_kernel::{Context, Delay, Helpers, Outcome, Process, Simulation, Time};
use rewarp_model::InputError;
use serde::{Deserialize, Serialize};

use super::population::{Population, PopulationOf};
use super::rules::Rules;
use super::space::{Geometry, Space};
use super::step::{Rows, Scheduler, Step};
use super::world::Strip;
use crate::Data;
use crate::schedule::{Moment, steps};

/// A snapshot is kept for this many times what it took, and for at least this many steps.
const SNAPSHOT_LIFE: (u32, usize) = (60, 4);
/// The world is cut anew if a pair of strips has this many times its share of the agents.
const IMBALANCE: f64 = 1.1;

/// The LP of a population under the rules `R`.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub struct PopulationLp<R: Rules> {
    population: PopulationOf<R>,
    #[serde(skip)]
    scheduler: Scheduler,
    #[serde(skip)]
    snapshot: Option<Snapshot<R>>,
}

struct Snapshot<R: Rules> {
    population: PopulationOf<R>,
    /// The steps since it was taken.
    steps: Vec<StepInput<R>>,
    expires: Instant,
}

/// All that a step depends on, besides the population.
struct StepInput<R> {
    rules: Arc<R>,
    seed: u64,
    number: u32,
}

impl<R: Rules> Clone for PopulationLp<R> {
    fn clone(&self) -> Self {
        Self::new(self.population.clone())
    }
}

impl<R: Rules> PopulationLp<R> {
    /// The simulation of these rules, for a [`Model`](rewarp_model::Model) written by hand.
    ///
    /// # Errors
    /// Those of [`Rules::populate`].
    pub fn simulation(rules: &R, seed: u64) -> Result<Simulation<Self>, InputError> {
        let mut lp = Some(Self::new(rules.populate(seed)?));
        let simulation = Simulation::new(1, |_| lp.take().expect("there is one LP"));
        let end = Time::from_ticks(steps(rules.steps()).ticks());
        Ok(simulation.seed(seed).params(rules.clone()).until(end))
    }

    /// Its population.
    pub fn population(&self) -> &PopulationOf<R> {
        &self.population
    }

    fn new(population: PopulationOf<R>) -> Self {
        Self { population, scheduler: Scheduler::default(), snapshot: None }
    }

    /// Returns whether the step stops the run.
    fn run<'a>(
        &'a mut self,
        input: &StepInput<R>,
        helpers: Option<&'a Helpers>,
        rows: Option<Rows<'a>>,
    ) -> bool {
        let parts = (&mut self.population, &mut self.scheduler);
        let mut step = Step::new(parts, (input.seed, input.number), helpers, rows);
        input.rules.step(&mut step);
        step.record_with(|population, emitter| {
            emitter.emit("measures", &input.rules.measure(population));
        });
        step.stops
    }

    /// Cuts the world and takes a snapshot, if a stage is worth sharing. Returns whether one is.
    fn prepare_to_share(&mut self, helpers: &Helpers) -> bool {
        let (world, since) = (&mut self.population.world, Instant::now());
        self.snapshot.take_if(|it| it.expires < since && it.steps.len() >= SNAPSHOT_LIFE.1);
        let Some(pairs) = self.scheduler.planner.pairs(world.space.shape(), helpers) else {
            return false;
        };
        if self.snapshot.is_none() {
            let in_pair = |pair: &[_]| pair.iter().map(Strip::agent_count).sum::<usize>();
            let most = world.strips.chunks(2).map(in_pair).max().unwrap_or(0);
            let is_uneven = (most * pairs) as f64 > IMBALANCE * world.agent_count() as f64;
            if world.strips.len() != 2 * pairs || is_uneven {
                world.cut(2 * pairs);
            }
            let population = self.population.clone();
            let expires = since + since.elapsed() * SNAPSHOT_LIFE.0;
            self.snapshot = Some(Snapshot { population, steps: Vec::new(), expires });
        }
        true
    }

    /// Brings the population back to the start of the step that failed.
    fn restore(&mut self) {
        let snapshot = self.snapshot.take().expect("a shared step follows a snapshot");
        self.population = snapshot.population;
        for input in &snapshot.steps {
            self.run(input, None, None);
        }
    }
}

impl<R: Rules> Process for PopulationLp<R> {
    type Event = ();

    const USES_HELPERS: bool = true;

    fn stored_name() -> String {
        format!("RandomOrder<{}>", R::stored_name())
    }

    fn start(&mut self, cx: &mut Context<Self>) {
        cx.send(cx.id(), Delay::ZERO, ());
    }

    fn handle(&mut self, (): &(), cx: &mut Context<Self>) {
        let input =
            StepInput { rules: cx.shared_params(), seed: cx.seed(), number: Moment::of(cx).step };
        if self.population.world.is_sparse() {
            self.population.world.cut(self.population.world.strips.len());
        }
        // A failed stage ends by unwinding, which some builds cannot do.
        let helpers = cx.helpers().filter(|it| cfg!(panic = "unwind") && self.prepare_to_share(it));
        let emitted = &mut 0;
        let mut run = |lp: &mut Self, helpers| {
            lp.run(&input, helpers, Some(Rows { emitter: cx.emitter(), emitted }))
        };
        let shared =
            helpers.as_deref().map(|it| catch_unwind(AssertUnwindSafe(|| run(self, Some(it)))));
        let has_failed = matches!(shared, Some(Err(_)));
        if has_failed {
            self.restore();
        }
        // A rule's own panic comes again here, at the turn that has it first in the true order.
        if shared.and_then(Result::ok).unwrap_or_else(|| run(self, None)) {
            cx.stop();
        }
        self.scheduler.planner.end_step(has_failed);
        if let Some(snapshot) = &mut self.snapshot {
            snapshot.steps.push(input);
        }
        cx.send(cx.id(), steps(1), ());
    }
}

impl<S: Space, A: Data, C: Data, G: Data> Population<S, A, C, G> {
    /// The population at the end of a run.
    pub fn of<R: Rules<Population = Self>>(outcome: &Outcome<PopulationLp<R>>) -> &Self {
        outcome.states().next().expect("the LP of a population is never removed").1.population()
    }
}
