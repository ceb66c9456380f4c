//! The names of agents.

use serde::{Deserialize, Serialize};

/// An agent's name for life. The first agents count from zero, in the order in which they were
/// added. One that is born later gets a number from its parent's, which no tiling changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct AgentId(pub u64);
