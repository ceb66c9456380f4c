//! Decides which stages threads share, from how far their turns went and how long they took in the
//! latest steps. No decision can affect a result.

use rewarp_kernel::Helpers;

use crate::random_order::space::Shape;

/// A thread needs this much of a stage, and of a slice, to pay for the waiting. In nanoseconds.
const LEAST_WORK: f64 = 200e3;
const LEAST_SLICE: f64 = 40e3;
/// A pair of strips needs this many times the limit in rows, or most of its turns are deferred.
const ROWS_PER_LIMIT: u64 = 8;
/// The number of others in its slice that a turn should be near, as a mean. With more, the turns
/// that are deferred spread far from a border.
const CONFLICTS: f64 = 3.0;
/// For how many steps a turn's distance is remembered at first. Each failed step lengthens that.
const FIRST_MEMORY: u32 = 8;

#[derive(Clone, Copy)]
pub struct Sharing {
    /// How many cells from its start a turn may go.
    pub limit: u32,
    pub slices: u64,
}

/// What a stage did in one step.
pub struct Measurement {
    pub turns: usize,
    pub farthest: u32,
    pub nanos: f64,
    pub was_shared: bool,
}

/// What is known of the stage with one number.
#[derive(Clone, Default)]
struct History {
    /// The most cells that a turn went, in this period of memory and in the one before.
    farthest: [u32; 2],
    turns: usize,
    /// The nanoseconds of a turn, when one thread last took them all.
    turn_nanos: f64,
    /// How many times in a row sharing was slower, and for how many more steps it is not tried.
    losses: u32,
    rest: u32,
}

impl History {
    fn limit(&self) -> u32 {
        self.farthest[0].max(self.farthest[1])
    }

    fn nanos(&self) -> f64 {
        self.turns as f64 * self.turn_nanos
    }

    /// How many pairs of strips the stage can keep busy.
    fn pairs(&self, shape: Shape, helpers: &Helpers) -> usize {
        let (rows, limit) = (u64::from(shape.rows()), u64::from(self.limit()));
        let most = match helpers.are_compulsory() {
            true => rows / (2 * limit + 2),
            false if self.rest > 0 => 0,
            false => {
                (rows / (ROWS_PER_LIMIT * limit).max(2)).min((self.nanos() / LEAST_WORK) as u64)
            }
        };
        helpers.threads().min(most as usize)
    }
}

pub struct Planner {
    stages: Vec<History>,
    memory: u32,
    /// The steps since the period of memory began.
    age: u32,
}

impl Default for Planner {
    fn default() -> Self {
        Self { stages: Vec::new(), memory: FIRST_MEMORY, age: 0 }
    }
}

impl Planner {
    /// The pairs of strips into which the world should be cut, if any stage is worth sharing.
    pub fn pairs(&self, shape: Shape, helpers: &Helpers) -> Option<usize> {
        self.stages.iter().map(|stage| stage.pairs(shape, helpers)).max().filter(|&pairs| pairs > 1)
    }

    /// How to share a stage in a world that is cut into `pairs`, if that pays.
    pub fn sharing(
        &self,
        stage: usize,
        shape: Shape,
        pairs: usize,
        helpers: &Helpers,
    ) -> Option<Sharing> {
        let history = self
            .stages
            .get(stage)
            .filter(|it| pairs > 1 && 2 * it.pairs(shape, helpers) > pairs)?;
        let (limit, turns) = (history.limit(), history.turns as f64);
        let share_near =
            |cells: &u32| ((4.0 * f64::from(limit) + 1.0) / f64::from(*cells)).min(1.0);
        let conflicts = turns * shape.size.iter().map(share_near).product::<f64>();
        let most =
            if helpers.are_compulsory() { turns / 16.0 } else { history.nanos() / LEAST_SLICE };
        let slices = (conflicts / CONFLICTS).min(most / pairs as f64) as u64;
        Some(Sharing { limit, slices: slices.max(1) })
    }

    pub fn record(&mut self, stage: usize, measurement: Measurement) {
        let Measurement { turns, farthest, nanos, was_shared } = measurement;
        self.stages.resize(self.stages.len().max(stage + 1), History::default());
        let (history, turn_nanos) = (&mut self.stages[stage], nanos / turns.max(1) as f64);
        (history.turns, history.farthest[0]) = (turns, history.farthest[0].max(farthest));
        if !was_shared {
            (history.turn_nanos, history.rest) = (turn_nanos, history.rest.saturating_sub(1));
        } else if turn_nanos > history.turn_nanos {
            (history.rest, history.losses) = (1 << history.losses.min(8), history.losses + 1);
        } else {
            history.losses = 0;
        }
    }

    /// `has_failed` tells whether the step had to be run again.
    pub fn end_step(&mut self, has_failed: bool) {
        self.age += 1;
        if has_failed {
            self.memory = self.memory.saturating_mul(4);
        } else if self.age >= self.memory {
            self.age = 0;
            self.stages.iter_mut().for_each(|stage| stage.farthest = [0, stage.farthest[0]]);
        }
    }
}
