//! Asynchronous weak-commitment search (Yokoo). A node picks a colour that is consistent with all
//! nodes of higher priority, and that minimises its conflicts with the rest. If there is none, it
//! sends a nogood and raises its priority above every node that it knows.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};

use super::protocol::{Colour, Message, Node, NodeContext, Nogood};

/// The nogoods that a node keeps. Keeping all would make the search complete, and its memory
/// exponential.
const MAX_NOGOODS: usize = 64;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct WeakCommitment {
    priority: u32,
    /// Each known node's colour and priority.
    view: BTreeMap<Node, (Colour, u32)>,
    followers: BTreeSet<Node>,
    /// Newest first. Each is split into this node's colour and the other nodes' colours.
    nogoods: VecDeque<(Colour, Nogood)>,
}

impl WeakCommitment {
    #[inline]
    pub fn begin(turn: &mut NodeContext) -> Self {
        turn.announce(turn.neighbours, 0);
        Self { followers: turn.neighbours.iter().copied().collect(), ..Self::default() }
    }

    #[inline]
    pub fn step(&mut self, inbox: Vec<(Node, Message)>, turn: &mut NodeContext) {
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
            // A colour with an unconditional nogood is impossible, whatever the priorities.
            let is_possible = |it: Colour| !broken[usize::from(it)].contains(&Vec::new());
            turn.colour = turn.cheapest(|it| is_possible(it).then(|| conflicts(it))).unwrap_or(0);
            self.priority = 1 + self.view.values().map(|it| it.1).max().unwrap_or(0);
        }
        turn.announce(&self.followers, self.priority);
    }

    #[inline]
    fn accept(&mut self, mut nogood: Nogood, turn: &mut NodeContext) {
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
        self.nogoods.truncate(MAX_NOGOODS);
    }

    /// The edges and nogoods that `colour` would break, each without this node.
    #[inline]
    fn broken_by(&self, colour: Colour, turn: &NodeContext) -> Vec<Nogood> {
        let holds =
            |(node, colour): &(Node, Colour)| self.view.get(node).is_some_and(|it| it.0 == *colour);
        let edges = turn.neighbours.iter().map(|&node| (node, colour)).filter(holds);
        let learned =
            self.nogoods.iter().filter(|(own, rest)| *own == colour && rest.iter().all(holds));
        edges.map(|clash| vec![clash]).chain(learned.map(|(_, rest)| rest.clone())).collect()
    }
}
