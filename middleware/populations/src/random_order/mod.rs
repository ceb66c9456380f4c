//! Populations whose agents act one at a time, in random order, as in Mesa and NetLogo.
//!
//! A model implements [`Rules`] and fills a [`Population`]. In each [`Step`] it activates its
//! agents, all together or kind by kind. In its [`Turn`] an agent sees what the earlier ones did,
//! and what it does takes effect at once.
//!
//! The result is that of a plain loop over the agents in that order, on any number of threads.
//! The guide `docs/random-order.md` has examples.

// Each of these imports only from those listed after it.
mod lp;

mod step;

mod activation;

mod turn;

mod population;

mod world;

mod choice;
mod rank;
mod space;

pub use crate::{AgentId, AgentRng, Grid, Plane};
pub use lp::PopulationLp;
pub use population::Population;
pub use space::{Grid3, HexGrid, Network, Space, Volume};
pub use step::{Rules, Step};
pub use turn::{Position, Turn};
pub use world::{AgentHandle, AgentRef};
