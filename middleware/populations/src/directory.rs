//! An LP that knows the tiles of some of the agents, and passes their letters on.
//!
//! Letters travel after a step's last move has been registered, so it is never out of date.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::schedule::{DELIVER, FORWARD};
use crate::signal::{Addresses, Batches, Cx, Letter, Signal, send};
use crate::{AgentId, Rules};

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Directory<R: Rules> {
    /// Saved states share it until an agent moves.
    tiles: Arc<BTreeMap<AgentId, u32>>,
    waiting: Vec<Letter<R>>,
    pub undeliverable: u64,
}

impl<R: Rules> Directory<R> {
    pub fn new(tiles: BTreeMap<AgentId, u32>) -> Self {
        Self { tiles: Arc::new(tiles), waiting: Vec::new(), undeliverable: 0 }
    }

    pub fn handle(&mut self, signal: &Signal<R>, cx: &mut Cx<R>) {
        match signal {
            Signal::Register(changes) => {
                let tiles = Arc::make_mut(&mut self.tiles);
                for &(agent, tile) in changes {
                    match tile {
                        Some(tile) => tiles.insert(agent, tile),
                        None => tiles.remove(&agent),
                    };
                }
            }
            Signal::Relay(letters) => {
                if self.waiting.is_empty() {
                    send(cx, cx.id(), FORWARD, Signal::Forward);
                }
                self.waiting.extend_from_slice(letters);
            }
            Signal::Locate(agents) => {
                let found = agents.iter().map(|agent| (*agent, self.tiles.get(agent).copied()));
                send(cx, cx.sender(), DELIVER, Signal::Ghosts(found.collect()));
            }
            Signal::Forward => {
                let mut batches = Batches::new();
                for letter in std::mem::take(&mut self.waiting) {
                    match self.tiles.get(&letter.to) {
                        Some(&tile) => batches.add(Addresses::tile(tile), letter),
                        None => self.undeliverable += 1,
                    }
                }
                batches.send(cx, DELIVER, Signal::Deliver);
            }
            _ => unreachable!("a directory got another LP's signal"),
        }
    }
}
