//! The order of a stage's turns, and the ids of newborns.
//!
//! Each is a hash of the seed, the step, the stage and an agent's id. So none depends on where an
//! agent is stored, or on the thread that gives it its turn.

use rewarp_kernel::split_mix;

use crate::AgentId;

/// The seed of one step's random stream and of its stages.
pub(super) fn step_seed(seed: u64, step: u32) -> u64 {
    split_mix(split_mix(seed, 1), u64::from(step) + 1)
}

/// Ranks the agents for one stage. The lowest rank has the first turn.
#[derive(Clone, Copy)]
pub(super) struct Ranking(u64);

impl Ranking {
    pub fn new(step_seed: u64, stage: usize) -> Self {
        // The step's own stream is seeded from the first numbers that follow `step_seed`.
        Self(split_mix(!step_seed, stage as u64))
    }

    #[inline(always)]
    pub fn of(self, id: AgentId) -> u64 {
        split_mix(self.0, id.0)
    }
}

/// The id of a newborn. Its top bit is set, so it cannot be the id of an agent that was added.
#[inline(always)]
pub(super) fn child(parents_rank: u64, serial: u64) -> AgentId {
    AgentId(split_mix(!parents_rank, serial) | 1 << 63)
}
