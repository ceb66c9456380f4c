//! Sense-think-act agents in a world that is split among several LPs.
//!
//! An [`Agent`] is an LP, and so is each [`Region`] of the world. Rollback and checkpoints
//! therefore come from the kernel. An instant runs in phases, and no hop takes simulated time:
//!
//! 1. **Sense.** Agents state queries, and regions answer from their state before this instant.
//! 2. **Think and act.** An agent that has all its answers decides, attempts actions and sends
//!    messages.
//! 3. **Resolve.** A region that has all the instant's actions applies them, in the order of a
//!    seeded rank of the agents that changes with the instant, and then evolves if a step is due.
//! 4. **Learn.** Agents get the receipts of their actions, and then their messages.

mod agent;
mod agent_lp;
mod member;
mod region;
mod region_lp;
mod world;

pub use agent::{Actions, Agent, AgentId, Queries};
pub use member::Member;
pub use region::{Region, RegionId};
pub use world::World;

/// What an agent's states, queries, answers, actions and messages must be: plain data.
pub trait Data:
    Clone + Send + Sync + serde::Serialize + serde::de::DeserializeOwned + 'static
{
}

impl<T> Data for T where
    T: Clone + Send + Sync + serde::Serialize + serde::de::DeserializeOwned + 'static
{
}
