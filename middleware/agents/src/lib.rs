//! Sense-think-act agents, and the world that they share.
//!
//! An [`Agent`] is an LP. What agents share are [`Variable`]s, which live in other LPs, so rollback
//! and checkpoints come from the kernel. A variable is found by its position in a [`Tree`], or by
//! its name as a property, or is replicated on every host. [`World`] sets them up.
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

mod agent;
mod agent_lp;
mod ballot;
mod host;
mod member;
mod merge;
mod post;
mod property;
mod round;
mod signal;
mod space;
mod sum;
mod traffic;
mod tree;
mod turn;
mod variable;
mod world;

pub use agent::{Agent, AgentId};
pub use member::Member;
pub use merge::{Merge, Stats};
pub use property::{Recording, Strategy};
pub use space::{Point, Space, Window};
pub use sum::Sum;
pub use traffic::{Cost, Traffic};
pub use tree::{Routing, Tree};
pub use turn::{Actions, Answer, Queries, Receipt};
pub use variable::{Value, Variable, VariableId};
pub use world::World;

/// For the expansion of [`roles!`].
#[doc(hidden)]
pub use rewarp_kernel as __kernel;

/// What agents, values and messages must be: plain data.
pub trait Data:
    Clone + Send + Sync + serde::Serialize + serde::de::DeserializeOwned + 'static
{
}

impl<T> Data for T where
    T: Clone + Send + Sync + serde::Serialize + serde::de::DeserializeOwned + 'static
{
}
