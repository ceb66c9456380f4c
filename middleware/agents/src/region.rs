//! The world's side of the API: a part that answers queries and applies actions.

use rewarp_kernel::{Context, Process};
use serde::{Deserialize, Serialize};

use crate::{AgentId, Data};

/// A region's position among those given to [`World::new`](crate::World::new).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct RegionId(pub u32);

/// One part of the world. The model decides what a part is: an area, a market, a kind of thing.
pub trait Region: Data {
    /// What an agent can ask.
    type Query: Data;
    /// What it gets back. Put a large answer behind a shared handle, since it is cloned.
    type Answer: Data;
    /// What an agent can attempt.
    type Action: Data;
    /// What came of an attempt.
    type Receipt: Data;

    /// Answers a query. It sees every action before this instant, and none of this instant.
    fn answer(&self, query: &Self::Query) -> Self::Answer;

    /// Applies one action. Of two agents that want one thing, the first to be applied gets it.
    fn apply(
        &mut self,
        agent: AgentId,
        action: &Self::Action,
        cx: &mut Context<impl Process>,
    ) -> Self::Receipt;

    /// Changes the region by itself, once a step, after that instant's actions.
    fn evolve(&mut self, _cx: &mut Context<impl Process>) {}
}
