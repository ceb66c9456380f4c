//! The names of a world's agents and groups.

use rewarp_kernel::LpId;
use serde::{Deserialize, Serialize};

/// An agent's position among those added to its [`World`](crate::World), and its LP's index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
// Digests hash the serialised name of a type that is held in a `Shared`, so it must not change.
#[serde(rename = "AgentId")]
pub struct AgentIndex(pub u32);

impl AgentIndex {
    pub(crate) fn lp(self) -> LpId {
        LpId::from_index(self.0 as usize)
    }

    pub(crate) fn of(lp: LpId) -> Self {
        Self(lp.index() as u32)
    }
}

/// The number of one of the world's groups.
pub(crate) type GroupId = u32;
