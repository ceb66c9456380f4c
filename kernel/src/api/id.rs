//! The names of LPs and timers. None depends on where an LP is placed.

use rewarp_cache::CacheKey;
use serde::{Deserialize, Serialize};
use std::fmt;

/// The top bits of a spawned LP's id. An index that wrapped below zero does not have them, so it
/// is reported as an unknown receiver.
const SPAWNED_TAG: u64 = 0b101;
const TAG_SHIFT: u32 = 61;

/// Names a logical process (LP).
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    CacheKey,
)]
#[serde(transparent)]
pub struct LpId(pub(crate) u64);

impl LpId {
    /// The id of the LP that [`Simulation::new`](crate::Simulation::new) built for `index`.
    #[inline]
    pub const fn from_index(index: usize) -> Self {
        Self(index as u64)
    }

    /// The LP's index. That of a spawned LP is huge and arbitrary.
    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    /// Whether this names an LP that was spawned during the run.
    #[inline]
    pub const fn is_spawned(self) -> bool {
        self.0 >> TAG_SHIFT == SPAWNED_TAG
    }

    pub(crate) fn spawned(hash: u64) -> Self {
        Self(SPAWNED_TAG << TAG_SHIFT | hash >> (64 - TAG_SHIFT))
    }
}

impl fmt::Display for LpId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Names a timer, so that the LP which set it can cancel it.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, CacheKey,
)]
#[serde(transparent)]
pub struct Timer(pub(crate) u64);
