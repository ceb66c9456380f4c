//! The three kinds of LP in a world: agents, groups and the nodes of the tree.
//!
//! They are ordinary processes, so rollback, checkpoints and migration all come from the kernel.

mod agent;
mod exchange;
mod group;
mod node;
mod property_store;
mod world_lp;

pub(crate) use agent::AgentLp;
pub(crate) use group::GroupLp;
pub(crate) use node::Node;
pub(crate) use property_store::PropertyStore;
pub(crate) use world_lp::Role;
pub use world_lp::WorldLp;
