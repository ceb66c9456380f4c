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

mod rules;

mod step;

mod activation;

mod turn;

mod population;

mod world;

mod choice;
mod rank;
mod row;
mod space;

pub use crate::{AgentId, AgentRng, Grid, Plane};
pub use lp::PopulationLp;
pub use population::Population;
pub use row::row;
pub use rules::Rules;
pub use space::{Grid3, HexGrid, Network, Space, Volume};
pub use step::Step;
pub use turn::{Position, Turn};
pub use world::{AgentHandle, AgentRef};

/// All that such a model needs. Use it in place of `rewarp::prelude`.
pub mod prelude {
    pub use std::process::ExitCode;

    pub use rand::RngExt as _;
    pub use rewarp_cache::{CacheKey, cacheable};
    pub use rewarp_kernel::{Engine, LpId, Outcome, Simulation};
    pub use rewarp_model::{Canvas, InputError, InputFile, Model, Scale, parameters};
    pub use serde::{Deserialize, Serialize};

    pub use super::{
        Grid, Grid3, HexGrid, Network, Plane, Population, Rules, Step, Turn, Volume, row,
    };
    pub use crate::agent_model;
}
