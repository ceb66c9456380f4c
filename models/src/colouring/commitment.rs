//! Asynchronous weak-commitment search. A node yields to those of higher priority, and otherwise
//! minimises its conflicts. When no colour is left, it reports a nogood and outranks all it knows.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};

use super::protocol::{Colour, Message, Node, Nogood, Turn};

/// The nogoods that a node keeps. Keeping all would make the search complete, and its memory
/// exponential.
const KEPT: usize = 64;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct WeakCommitment {
    priority: u32,
    /// Each known node's colour and priority.
    view: BTreeMap<Node, (Colour, u32)>,
    followers: BTreeSet<Node>,
    /// Each with this node's colour apart from the rest, newest first.
    nogoods: VecDeque<(Colour, Nogood)>,
}

impl WeakCommitment {
    pub fn begin(turn: &mut Turn) -> Self {
        turn.announce(turn.neighbours, 0);
        Self { followers: turn.neighbours.iter().copied().collect(), ..Self::default() }
    }

    pub fn step(&mut self, inbox: Vec<(Node, Message)>, turn: &mut Turn) {
        if inbox.is_empty() {
            return;
        }
        for (from, message) in inbox {
            match message {
                Message::Ok(colour, priority) => drop(self.view.insert(from, (colour, priority))),
                Message::Link => {
                    self.followers.insert(from);
                    turn.announce([&from], self.priority);
                }
                Message::Nogood(nogood) => self.accept(nogood, turn),
                Message::Improve(_) => {}
            }
        }
        let broken: Vec<_> = (0..turn.colours).map(|colour| self.broken_by(colour, turn)).collect();
        let (me, mine) = (turn.me, self.priority);
        let outranks =
            |&(node, _): &(Node, Colour)| (self.view[&node].1, Reverse(node)) > (mine, Reverse(me));
        let obstacle = |colour: Colour| {
            let binding = broken[usize::from(colour)].iter().filter(|it| it.iter().all(outranks));
            binding.min_by_key(|nogood| nogood.len())
        };
        if obstacle(turn.colour).is_none() {
            return;
        }
        let conflicts = |colour: Colour| broken[usize::from(colour)].len() as u32;
        if let Some(colour) = turn.cheapest(|it| obstacle(it).is_none().then(|| conflicts(it))) {
            turn.colour = colour;
        } else {
            let culprits: BTreeSet<_> =
                (0..turn.colours).filter_map(obstacle).flatten().copied().collect();
            turn.refuted |= culprits.is_empty();
            let nogood = Message::Nogood(culprits.iter().copied().collect());
            turn.outbox.extend(culprits.iter().map(|&(node, _)| (node, nogood.clone())));
            // A colour that is ruled out by itself stays so at any priority.
            let is_possible = |it: Colour| !broken[usize::from(it)].contains(&Vec::new());
            turn.colour = turn.cheapest(|it| is_possible(it).then(|| conflicts(it))).unwrap_or(0);
            self.priority = 1 + self.view.values().map(|it| it.1).max().unwrap_or(0);
        }
        turn.announce(&self.followers, self.priority);
    }

    fn accept(&mut self, mut nogood: Nogood, turn: &mut Turn) {
        let Some(own) = nogood.iter().position(|&(node, _)| node == turn.me) else { return };
        let nogood = (nogood.remove(own).1, nogood);
        for &(node, colour) in &nogood.1 {
            if !self.view.contains_key(&node) && !turn.is_neighbour(node) {
                self.view.insert(node, (colour, 0));
                turn.outbox.push((node, Message::Link));
            }
        }
        self.nogoods.retain(|kept| *kept != nogood);
        self.nogoods.push_front(nogood);
        self.nogoods.truncate(KEPT);
    }

    /// The edges and nogoods that `colour` would break, each without this node.
    fn broken_by(&self, colour: Colour, turn: &Turn) -> Vec<Nogood> {
        let holds =
            |(node, colour): &(Node, Colour)| self.view.get(node).is_some_and(|it| it.0 == *colour);
        let edges = turn.neighbours.iter().map(|&node| (node, colour)).filter(holds);
        let learned =
            self.nogoods.iter().filter(|(own, rest)| *own == colour && rest.iter().all(holds));
        edges.map(|clash| vec![clash]).chain(learned.map(|(_, rest)| rest.clone())).collect()
    }
}
