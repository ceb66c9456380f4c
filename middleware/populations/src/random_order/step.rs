//! What a model does in a step.

use std::ops::{Deref, DerefMut};
use std::time::Instant;

use rand::SeedableRng;
use rewarp_kernel::{Emitter, Helpers};
use serde::Serialize;

use super::activation::{self, Extent, Lane, Measurement, Planner, Stage};
use super::population::{PopulationOf, Types};
use super::rank::{self, Ranking};
use super::space::Geometry;
use super::turn::{StripOf, Turn};
use crate::AgentRng;

/// What is kept from step to step only to save time.
#[derive(Default)]
pub(super) struct Scheduler {
    pub planner: Planner,
    pub lanes: Vec<Lane>,
}

/// Where a step's rows go.
pub(super) struct Rows<'a> {
    pub emitter: Emitter<'a>,
    /// How many rows the step has emitted, also in an attempt that failed.
    pub emitted: &'a mut usize,
}

/// One step under the rules `R`. It dereferences to the [`Population`](super::Population).
pub struct Step<'a, R: Types> {
    population: &'a mut PopulationOf<R>,
    scheduler: &'a mut Scheduler,
    /// They are here only if the step can be run again.
    helpers: Option<&'a Helpers>,
    rows: Option<Rows<'a>>,
    number: u32,
    seed: u64,
    /// How many stages and rows the step has had.
    stages: usize,
    recorded: usize,
    pub(super) stops: bool,
}

impl<'a, R: Types> Step<'a, R> {
    pub(super) fn new(
        (population, scheduler): (&'a mut PopulationOf<R>, &'a mut Scheduler),
        (seed, number): (u64, u32),
        helpers: Option<&'a Helpers>,
        rows: Option<Rows<'a>>,
    ) -> Self {
        let (seed, stages, recorded) = (rank::step_seed(seed, number), 0, 0);
        population.rng = AgentRng::seed_from_u64(seed);
        Self { population, scheduler, helpers, rows, number, seed, stages, recorded, stops: false }
    }

    /// The step's number, counted from zero. It is also the time in seconds.
    pub fn number(&self) -> u32 {
        self.number
    }

    /// A *stage*: gives every agent a turn, one after another in a fresh random order. An agent
    /// that is removed before its turn has none, and neither has one born in this stage.
    pub fn activate(&mut self, act: impl Fn(&mut R::Agent, &mut Turn<R>) + Sync) {
        self.activate_if(|_| true, act);
    }

    /// As [`activate`](Self::activate), for the agents that meet a condition when the stage begins.
    pub fn activate_if(
        &mut self,
        condition: impl Fn(&R::Agent) -> bool + Sync,
        act: impl Fn(&mut R::Agent, &mut Turn<R>) + Sync,
    ) {
        let when = (self.number, Ranking::new(self.seed, self.stages));
        activation::with_stage(when, condition, act, |stage| self.run(stage));
    }

    /// Changes every cell by itself, on several threads where that pays.
    pub fn update_cells(&mut self, update: impl Fn(&mut R::Cell) + Sync) {
        let update = |strips: &mut [StripOf<R>]| {
            strips.iter_mut().for_each(|strip| strip.cells.iter_mut().for_each(&update));
        };
        let strips = &mut self.population.world.strips;
        match self.helpers {
            Some(helpers) => {
                helpers.for_each(strips.chunks_mut(2), update).unwrap_or_else(|| fail())
            }
            None => update(strips),
        }
    }

    /// Adds a [`row`](super::row()) or a struct with named fields to a further table. It is not computed if the run
    /// has no output.
    pub fn record<T: Serialize>(
        &mut self,
        table: &'static str,
        row: impl FnOnce(&PopulationOf<R>) -> T,
    ) {
        self.record_with(|population, emitter| emitter.emit(table, &row(population)));
    }

    pub(super) fn record_with(&mut self, emit: impl FnOnce(&PopulationOf<R>, &mut Emitter)) {
        self.recorded += 1;
        if let Some(Rows { emitter, emitted }) = &mut self.rows
            && emitter.is_read()
            && self.recorded > **emitted
        {
            emit(self.population, emitter);
            **emitted = self.recorded;
        }
    }

    /// Ends the run after this step.
    pub fn stop(&mut self) {
        self.stops = true;
    }

    fn run(&mut self, stage: &Stage<R>) {
        let (Scheduler { planner, lanes }, since) = (&mut *self.scheduler, Instant::now());
        let (shape, pairs) =
            (self.population.space().shape(), self.population.world.strips.len() / 2);
        let sharing =
            |helpers| Some((helpers, planner.sharing(self.stages, shape, pairs, helpers)?));
        let sharing = self.helpers.and_then(sharing);
        let Extent { turns, farthest } = match sharing {
            Some(sharing) => {
                stage.run_shared(self.population, lanes, sharing).unwrap_or_else(|| fail())
            }
            None => stage.run_alone(self.population, lanes),
        };
        let (nanos, was_shared) = (since.elapsed().as_nanos() as f64, sharing.is_some());
        planner.record(self.stages, Measurement { turns, farthest, nanos, was_shared });
        self.stages += 1;
    }
}

/// Leaves the model's `step`, which must not go on with a broken population.
fn fail() -> ! {
    std::panic::resume_unwind(Box::new("a shared stage failed"))
}

impl<R: Types> Deref for Step<'_, R> {
    type Target = PopulationOf<R>;

    fn deref(&self) -> &PopulationOf<R> {
        self.population
    }
}

impl<R: Types> DerefMut for Step<'_, R> {
    fn deref_mut(&mut self) -> &mut PopulationOf<R> {
        self.population
    }
}
