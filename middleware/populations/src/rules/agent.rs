//! An agent as its tile stores it and as its neighbours see it, and the messages between agents.

use serde::{Deserialize, Serialize};

use crate::{AgentId, Position, Rules};

/// An agent, with what its tile keeps about it.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct LocalAgent<R: Rules> {
    pub id: AgentId,
    pub position: Position<R>,
    pub slot: u32,
    /// The first step in which it acts.
    pub wake: u32,
    pub agent: R::Agent,
}

impl<R: Rules> LocalAgent<R> {
    #[inline]
    pub fn as_neighbour(&self, rules: &R, slot: u32) -> Neighbour<R> {
        Neighbour { id: self.id, position: self.position, look: rules.look(&self.agent), slot }
    }
}

/// Another agent, as it was when the phase began.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Neighbour<R: Rules> {
    /// Who it is.
    pub id: AgentId,
    /// Where it is.
    pub position: Position<R>,
    /// What [`Rules::look`] shows of it.
    pub look: R::Look,
    pub(crate) slot: u32,
}

impl<R: Rules> PartialEq for Neighbour<R> {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id && self.position == other.position && self.look == other.look
    }
}

/// A message from one agent to another.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Envelope<R: Rules> {
    pub to: AgentId,
    pub from: AgentId,
    /// The sender's stage, and its count of messages in that turn.
    pub serial: (u8, u32),
    pub message: R::Message,
}
