//! What a model of stepped agents implements, and what its rules are given.
//!
//! `Rules`, `Turn`, `Place` and `Analysis` refer to each other, so they share this folder. None of
//! them knows of LPs or events.

mod agent;
mod analysis;
mod cell_list;
mod place;
mod turn;

use serde::Serialize;

use crate::space::Tiling;
use crate::{AgentRng, Data, Merge, Space};

pub use agent::Neighbour;
pub(crate) use agent::{Envelope, LocalAgent};
pub use analysis::Analysis;
pub(crate) use cell_list::{Border, CellList};
pub use place::Place;
pub(crate) use place::TileScene;
pub use turn::Turn;
pub(crate) use turn::TurnEffects;

/// A position in the space of the rules `R`: `[i32; 2]` in a grid, `[f64; 2]` in a plane, and a
/// node's number in a network.
pub type Position<R> = <<R as Rules>::Space as Tiling>::Position;

/// The rules of a population. Implement it for the struct that holds the model's parameters, and
/// list the types that the model has no use for in [`unused!`](crate::unused).
pub trait Rules: Clone + Serialize + Send + Sync + 'static {
    /// Where the agents live.
    type Space: Space;
    /// An agent's state.
    type Agent: Data;
    /// What its neighbours see of it, besides its id and position. Keep it small.
    type Look: Data + PartialEq;
    /// The state of each cell, or node, of the space.
    type Cell: Data + Default + PartialEq;
    /// What agents [tell](Turn::tell) each other.
    type Message: Data;
    /// What every agent can read, and only the driver and the analysis write.
    type Globals: Data + Default + PartialEq;
    /// What agents [contribute](Turn::summary) to the analysis of a step.
    type Summary: Merge;

    /// The turns that an agent takes in a step: at most [`MAX_PHASES`](crate::MAX_PHASES).
    const PHASES: u8 = 1;

    /// What the neighbours of `agent` see.
    fn look(&self, agent: &Self::Agent) -> Self::Look;

    /// One agent's turn.
    fn act(&self, agent: &mut Self::Agent, turn: &mut Turn<Self>);

    /// A cell's next state, before the agents' turns. Where nothing that `place` shows has changed
    /// since the cell last stayed as it was, this may not be called.
    fn update_cell(&self, place: &Place<Self>) -> Self::Cell {
        place.cell().clone()
    }

    /// Runs before each step, if the model has globals or a summary.
    fn drive(&self, _globals: &mut Self::Globals, _step: u32, _rng: &mut AgentRng) {}

    /// Runs after each step, if the model has globals or a summary.
    fn analyse(&self, _summary: &Self::Summary, _analysis: &mut Analysis<Self>) {}

    /// As [`Process::stored_name`](rewarp_kernel::Process::stored_name): the name under which
    /// checkpoints store this model.
    fn stored_name() -> String {
        rewarp_kernel::short_type_name::<Self>()
    }
}

/// In an `impl Rules`, makes the listed types `()`, and supplies the methods that go with them.
#[macro_export]
macro_rules! unused {
    (Agent) => {
        type Agent = ();
        fn act(&self, _: &mut (), _: &mut $crate::Turn<Self>) {}
    };
    (Look) => {
        type Look = ();
        fn look(&self, _: &Self::Agent) {}
    };
    ($name:ident) => { type $name = (); };
    ($($name:ident),+ $(,)?) => { $($crate::unused!($name);)+ };
}

/// Whether a model has a use for one of its types. What serves an unused one is left out.
pub(crate) const fn is_used<T>() -> bool {
    size_of::<T>() > 0
}
