//! Random streams, ranks and new ids. Each follows from the seed, the moment and an agent's id, so
//! none depends on a tile, and an agent carries no generator around.

use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::AgentId;
use crate::schedule::Moment;

/// The random stream of one turn, for use with `rand` and `rand_distr`.
pub type Stream = Xoshiro256PlusPlus;

#[derive(Clone, Copy)]
pub(crate) struct Salt(u64);

impl Salt {
    pub fn at(seed: u64, moment: Moment) -> Self {
        Self(seed).with(u64::from(moment.step) << 8 | u64::from(moment.stage))
    }

    #[inline]
    pub fn stream(self, id: AgentId) -> Stream {
        Stream::seed_from_u64(self.with(id.0).0)
    }

    /// Of the agents that claim one cell, the highest gets it.
    #[inline]
    pub fn rank(self, id: AgentId) -> u64 {
        Self(!self.0).with(id.0).0
    }

    /// The top bit keeps it apart from the first agents' ids.
    pub fn child(self, parent: AgentId, serial: u32) -> AgentId {
        AgentId(self.with(parent.0).with(serial.into()).0 | 1 << 63)
    }

    #[inline]
    fn with(self, word: u64) -> Self {
        Self(xxh3_64_with_seed(&word.to_le_bytes(), self.0))
    }
}
