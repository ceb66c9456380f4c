//! Random streams, ranks and new ids.
//!
//! Each is a hash of the seed, the step, the stage and an agent's id. So none depends on the tiles,
//! and an agent need not store a generator.

use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::AgentId;
use crate::schedule::Moment;

/// The random stream of one turn, for use with `rand` and `rand_distr`.
pub type AgentRng = Xoshiro256PlusPlus;

/// A hash of the seed and one stage of one step.
#[derive(Clone, Copy)]
pub(crate) struct Salt(u64);

impl Salt {
    pub fn at(seed: u64, moment: Moment) -> Self {
        Self(seed).with(u64::from(moment.step) << 8 | u64::from(moment.stage))
    }

    #[inline]
    pub fn stream(self, id: AgentId) -> AgentRng {
        AgentRng::seed_from_u64(self.with(id.0).0)
    }

    /// Of the agents that claim one cell, the one with the highest rank gets it.
    #[inline]
    pub fn rank(self, id: AgentId) -> u64 {
        Self(!self.0).with(id.0).0
    }

    /// The id of a new agent. Its top bit is set, so it cannot be the id of an initial agent.
    pub fn child(self, parent: AgentId, serial: u32) -> AgentId {
        AgentId(self.with(parent.0).with(serial.into()).0 | 1 << 63)
    }

    #[inline]
    fn with(self, word: u64) -> Self {
        Self(xxh3_64_with_seed(&word.to_le_bytes(), self.0))
    }
}
