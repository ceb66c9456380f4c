//! A node's state under whichever protocol the model uses.

use serde::{Deserialize, Serialize};

use super::protocol::{Message, Node, NodeContext, Protocol};
use super::{backtracking::Backtracking, breakout::Breakout, commitment::WeakCommitment};

/// What a node remembers under its protocol.
#[derive(Clone, Serialize, Deserialize)]
pub enum Search {
    Backtracking(Backtracking),
    WeakCommitment(WeakCommitment),
    Breakout(Breakout),
}

impl Search {
    /// Starts afresh, from the node's present colour.
    #[inline]
    pub fn begin(protocol: Protocol, turn: &mut NodeContext) -> Self {
        match protocol {
            Protocol::Abt => Self::Backtracking(Backtracking::begin(turn)),
            Protocol::Awc => Self::WeakCommitment(WeakCommitment::begin(turn)),
            Protocol::Breakout => Self::Breakout(Breakout::begin(turn)),
        }
    }

    #[inline]
    pub fn step(&mut self, inbox: Vec<(Node, Message)>, turn: &mut NodeContext) {
        match self {
            Self::Backtracking(search) => search.step(inbox, turn),
            Self::WeakCommitment(search) => search.step(inbox, turn),
            Self::Breakout(search) => search.step(inbox, turn),
        }
    }
}
