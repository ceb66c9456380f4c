//! The names of LPs and timers. None depends on where an LP is placed.

use serde::{Deserialize, Serialize};
use std::fmt;

/// The top bits of a spawned LP's id. An index that wrapped below zero does not have them, so it
/// is reported as an unknown receiver.
const SPAWNED_TAG: u64 = 0b101;
const TAG_SHIFT: u32 = 61;

/// Names a logical process (LP).
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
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
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Timer(pub(crate) u64);

/// The swaps that put things in the order of their ids. A sort is much code, and this way it is not
/// compiled again for each model.
pub(crate) struct Reordering(Vec<(u32, u32)>);

impl Reordering {
    pub fn by_id(ids: &mut dyn Iterator<Item = LpId>) -> Self {
        let mut sources: Vec<(LpId, u32)> = ids.zip(0..).collect();
        // Each worker's ids are in order already, which a stable sort makes use of.
        sources.sort_by_key(|(id, _)| *id);
        let mut swaps = Vec::new();
        for start in 0..sources.len() as u32 {
            let mut place = start;
            loop {
                let source = std::mem::replace(&mut sources[place as usize].1, place);
                if source == start || source == place {
                    break;
                }
                swaps.push((place, source));
                place = source;
            }
        }
        Self(swaps)
    }

    pub fn apply<T>(&self, things: &mut [T]) {
        self.0.iter().for_each(|&(a, b)| things.swap(a as usize, b as usize));
    }
}

pub(crate) fn sort_by_id<T>(things: &mut [(LpId, T)]) {
    if !things.is_sorted_by_key(|(id, _)| *id) {
        Reordering::by_id(&mut things.iter().map(|(id, _)| *id)).apply(things);
    }
}
