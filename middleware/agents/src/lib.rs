//! Sense-think-act agents, and the world that they share.
//!
//! An [`Agent`] is an LP. What agents share are [`Variable`]s, which live in other LPs, so rollback
//! and checkpoints come from the kernel. A variable is found by its position in a [`Tree`], or by
//! its name as a property, or is replicated in every group. [`World`] sets them up.
//!
//! An instant runs in phases, and no hop takes simulated time:
//!
//! 1. **Sense.** Agents state queries, which see every write before this instant and none of it.
//! 2. **Think and act.** An agent that has all its answers decides, writes and sends messages.
//! 3. **Resolve.** An owner that has all the instant's writes applies them, in the order of a
//!    seeded rank of the agents that changes with the instant.
//! 4. **Push and migrate.** Copies and routes are brought up to date, and variables move.
//! 5. **Learn.** Agents get the receipts of their conditional writes, and then their messages.
//!
//! So [`Routing`] and [`Strategy`] change the [`Traffic`], and never an answer.

mod access;
mod agent;
mod data;
mod deprecated;
mod ids;
mod lps;
mod merge;
mod outcome;
mod property;
mod protocol;
mod space;
mod stats;
mod sum;
mod topology;
mod traffic;
mod tree;
mod turn;
mod variable;
mod world;

pub use agent::Agent;
pub use data::Data;
pub use deprecated::*;
pub use ids::AgentIndex;
pub use lps::WorldLp;
pub use merge::Merge;
pub use property::{AccessRecording, Strategy};
pub use space::{Point, VariableSpace, Window};
pub use stats::Stats;
pub use sum::Sum;
pub use traffic::{Cost, Traffic};
pub use tree::{Routing, Tree};
pub use turn::{Actions, Answer, Queries, Receipt};
pub use variable::{Value, Variable, VariableId};
pub use world::World;

/// For the expansion of [`roles!`].
#[doc(hidden)]
pub use rewarp_kernel as __kernel;
