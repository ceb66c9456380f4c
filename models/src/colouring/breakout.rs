//! Distributed breakout (Yokoo and Hirayama). A round takes two pulses: nodes announce how much
//! they could reduce their weighted conflicts, and then the best in each neighbourhood changes
//! colour. In a local minimum, the weights of the violated edges are raised.
//!
//! To save messages, a node sends nothing if its colour is unchanged or its gain is zero.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::protocol::{Colour, Message, Node, NodeContext};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Breakout {
    view: BTreeMap<Node, Colour>,
    /// The weight, beyond the initial 1, of sharing a colour with a neighbour.
    penalties: BTreeMap<(Node, Colour), u32>,
    /// Between the two pulses of a round: its best colour, and the gain.
    offer: Option<(Colour, u32)>,
}

impl Breakout {
    #[inline]
    pub fn begin(turn: &mut NodeContext) -> Self {
        turn.announce(turn.neighbours, 0);
        Self::default()
    }

    #[inline]
    pub fn step(&mut self, inbox: Vec<(Node, Message)>, turn: &mut NodeContext) {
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

    #[inline]
    fn make_offer(&self, turn: &mut NodeContext) -> (Colour, u32) {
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
