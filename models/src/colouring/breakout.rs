//! Distributed breakout. Nodes take two pulses for a round: they say how much they could gain, and
//! then the best of each neighbourhood moves. Where nobody can gain, broken edges get heavier.
//!
//! Silence means the same colour as before, or no gain.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::protocol::{Colour, Message, Node, Turn};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Breakout {
    view: BTreeMap<Node, Colour>,
    /// What sharing a colour with a neighbour weighs, beyond 1.
    penalties: BTreeMap<(Node, Colour), u32>,
    /// Between the two pulses of a round: its best colour, and the gain.
    offer: Option<(Colour, u32)>,
}

impl Breakout {
    pub fn begin(turn: &mut Turn) -> Self {
        turn.announce(turn.neighbours, 0);
        Self::default()
    }

    pub fn step(&mut self, inbox: Vec<(Node, Message)>, turn: &mut Turn) {
        let mut best_rival = None;
        for (from, message) in inbox {
            match message {
                Message::Ok(colour, _) => drop(self.view.insert(from, colour)),
                Message::Improve(gain) => best_rival = best_rival.max(Some((gain, Reverse(from)))),
                Message::Nogood(_) | Message::Link => {}
            }
        }
        match self.offer.take() {
            None => self.offer = Some(self.make_offer(turn)),
            Some((_, 0)) if best_rival.is_none() => {
                for (&node, &colour) in self.view.iter().filter(|(_, it)| **it == turn.colour) {
                    *self.penalties.entry((node, colour)).or_default() += 1;
                }
            }
            Some((colour, gain)) if Some((gain, Reverse(turn.me))) > best_rival => {
                turn.colour = colour;
                turn.announce(turn.neighbours, 0);
            }
            Some(_) => {}
        }
    }

    fn make_offer(&self, turn: &mut Turn) -> (Colour, u32) {
        let mut weights = vec![0; turn.colours.into()];
        for (&node, &colour) in &self.view {
            weights[usize::from(colour)] += 1 + self.penalties.get(&(node, colour)).unwrap_or(&0);
        }
        let best = turn.cheapest(|colour| Some(weights[usize::from(colour)])).unwrap_or(0);
        let gain = weights[usize::from(turn.colour)] - weights[usize::from(best)];
        if gain > 0 {
            turn.outbox.extend(turn.neighbours.iter().map(|&node| (node, Message::Improve(gain))));
        }
        (best, gain)
    }
}
