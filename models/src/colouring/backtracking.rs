//! Asynchronous backtracking. A node yields to those with lesser numbers. When no colour is left,
//! it tells the last of those to blame. It keeps one reason for each colour, and only while that
//! agrees with its view, so its memory is bounded.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::protocol::{Colour, Message, Node, Nogood, Turn};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Backtracking {
    view: BTreeMap<Node, Colour>,
    /// The nodes that it tells its colour, and those other than neighbours that tell it theirs.
    followers: BTreeSet<Node>,
    followed: BTreeSet<Node>,
    reasons: BTreeMap<Colour, Nogood>,
}

impl Backtracking {
    pub fn begin(turn: &mut Turn) -> Self {
        let followers = turn.neighbours.iter().copied().filter(|&it| it > turn.me).collect();
        turn.announce(&followers, 0);
        Self { followers, ..Self::default() }
    }

    pub fn step(&mut self, inbox: Vec<(Node, Message)>, turn: &mut Turn) {
        let mut must_tell = BTreeSet::new();
        for (from, message) in inbox {
            match message {
                Message::Ok(colour, _) => self.see(from, Some(colour)),
                Message::Link => {
                    self.followers.insert(from);
                    must_tell.insert(from);
                }
                Message::Nogood(nogood) => {
                    // The sender has forgotten this node's colour.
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

    fn see(&mut self, node: Node, colour: Option<Colour>) {
        match colour {
            Some(colour) => self.view.insert(node, colour),
            None => self.view.remove(&node),
        };
        let agrees = |&(other, its): &(Node, Colour)| other != node || Some(its) == colour;
        self.reasons.retain(|_, reason| reason.iter().all(agrees));
    }

    fn accept(&mut self, mut nogood: Nogood, turn: &mut Turn) {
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

    /// It blames the earliest neighbour that it can, so as to jump far back.
    fn reason_against(&self, colour: Colour, turn: &Turn) -> Option<Nogood> {
        let clash = turn.neighbours.iter().find(|node| self.view.get(node) == Some(&colour));
        clash.map(|&node| vec![(node, colour)]).or_else(|| self.reasons.get(&colour).cloned())
    }

    fn backtrack(&mut self, turn: &mut Turn) {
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
