//! Asynchronous backtracking (Yokoo, Durfee, Ishida and Kuwabara). Nodes with lower numbers have
//! priority. A node with no consistent colour sends a nogood to the lowest-priority node in it.
//!
//! A node keeps one nogood for each colour, and only while it agrees with the node's view, so its
//! memory is bounded.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::protocol::{Colour, Message, Node, NodeContext, Nogood};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Backtracking {
    view: BTreeMap<Node, Colour>,
    /// The nodes that it informs of its colour.
    followers: BTreeSet<Node>,
    /// The nodes, other than neighbours, that it has asked to inform it of theirs.
    followed: BTreeSet<Node>,
    reasons: BTreeMap<Colour, Nogood>,
}

impl Backtracking {
    #[inline]
    pub fn begin(turn: &mut NodeContext) -> Self {
        let followers = turn.neighbours.iter().copied().filter(|&it| it > turn.me).collect();
        turn.announce(&followers, 0);
        Self { followers, ..Self::default() }
    }

    #[inline]
    pub fn step(&mut self, inbox: Vec<(Node, Message)>, turn: &mut NodeContext) {
        let mut must_tell = BTreeSet::new();
        for (from, message) in inbox {
            match message {
                Message::Ok(colour, _) => self.see(from, Some(colour)),
                Message::Link => {
                    self.followers.insert(from);
                    must_tell.insert(from);
                }
                Message::Nogood(nogood) => {
                    // A node that sends a nogood drops this node's colour from its view, so it
                    // needs it again.
                    must_tell.insert(from);
                    self.accept(nogood, turn);
                }
                Message::Improve(_) => {}
            }
        }
        let before = turn.colour;
        while !turn.refuted && self.reason_against(turn.colour, turn).is_some() {
            match (0..turn.colours).find(|&it| self.reason_against(it, turn).is_none()) {
                Some(colour) => turn.colour = colour,
                None => self.backtrack(turn),
            }
        }
        turn.announce(if turn.colour == before { &must_tell } else { &self.followers }, 0);
    }

    #[inline]
    fn see(&mut self, node: Node, colour: Option<Colour>) {
        match colour {
            Some(colour) => self.view.insert(node, colour),
            None => self.view.remove(&node),
        };
        let agrees = |&(other, its): &(Node, Colour)| other != node || Some(its) == colour;
        self.reasons.retain(|_, reason| reason.iter().all(agrees));
    }

    #[inline]
    fn accept(&mut self, mut nogood: Nogood, turn: &mut NodeContext) {
        let agrees =
            |(node, colour): &(Node, Colour)| self.view.get(node).is_none_or(|it| it == colour);
        if nogood.pop() != Some((turn.me, turn.colour)) || !nogood.iter().all(agrees) {
            return;
        }
        for &(node, colour) in &nogood {
            self.view.insert(node, colour);
            if !turn.is_neighbour(node) && self.followed.insert(node) {
                turn.outbox.push((node, Message::Link));
            }
        }
        self.reasons.insert(turn.colour, nogood);
    }

    /// Why `colour` cannot be used, if it cannot. Naming the highest-priority conflicting neighbour
    /// makes a backjump go as far as possible.
    #[inline]
    fn reason_against(&self, colour: Colour, turn: &NodeContext) -> Option<Nogood> {
        let clash = turn.neighbours.iter().find(|node| self.view.get(node) == Some(&colour));
        clash.map(|&node| vec![(node, colour)]).or_else(|| self.reasons.get(&colour).cloned())
    }

    #[inline]
    fn backtrack(&mut self, turn: &mut NodeContext) {
        let reasons = (0..turn.colours).filter_map(|colour| self.reason_against(colour, turn));
        let nogood = Vec::from_iter(reasons.flatten().collect::<BTreeSet<_>>());
        match nogood.last() {
            None => turn.refuted = true,
            Some(&(culprit, _)) => {
                turn.outbox.push((culprit, Message::Nogood(nogood)));
                self.see(culprit, None);
            }
        }
    }
}
