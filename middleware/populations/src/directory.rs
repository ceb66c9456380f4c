//! A directory: an LP that knows the tiles of some of the agents, and forwards messages to them.
//!
//! Messages travel only after a step's last move has been registered, so a directory is never out
//! of date.

use std::collections::BTreeMap;
use std::sync::Arc;

use rewarp_kernel::Context;
use serde::{Deserialize, Serialize};

use crate::rules::Envelope;
use crate::schedule::{DELIVER, FORWARD};
use crate::signal::{Addresses, Batches, Handles, Signal, send};
use crate::{AgentId, Rules};

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Directory<R: Rules> {
    /// Saved copies of the state share this until an agent moves.
    tiles: Arc<BTreeMap<AgentId, u32>>,
    waiting: Vec<Envelope<R>>,
    pub undeliverable: u64,
}

impl<R: Rules> Directory<R> {
    pub fn new(tiles: BTreeMap<AgentId, u32>) -> Self {
        Self { tiles: Arc::new(tiles), waiting: Vec::new(), undeliverable: 0 }
    }

    pub fn handle(&mut self, signal: &Signal<R>, cx: &mut Context<impl Handles<R>>) {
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
            Signal::Relay(envelopes) => {
                if self.waiting.is_empty() {
                    send(cx, cx.id(), FORWARD, Signal::Forward);
                }
                self.waiting.extend_from_slice(envelopes);
            }
            Signal::Locate(agents) => {
                let found = agents.iter().map(|agent| (*agent, self.tiles.get(agent).copied()));
                send(cx, cx.sender(), DELIVER, Signal::Ghosts(found.collect()));
            }
            Signal::Forward => {
                let mut batches = Batches::new();
                for envelope in std::mem::take(&mut self.waiting) {
                    match self.tiles.get(&envelope.to) {
                        Some(&tile) => batches.add(Addresses::tile(tile), envelope),
                        None => self.undeliverable += 1,
                    }
                }
                batches.send(cx, DELIVER, Signal::Deliver);
            }
            _ => unreachable!("a directory got another LP's signal"),
        }
    }
}
