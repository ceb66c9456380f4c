//! What the three protocols have in common: their messages, and what a node knows during a pulse.

use rand::seq::IndexedRandom;
use rewarp_kernel::Random;
use rewarp_model::choices;
use serde::{Deserialize, Serialize};

pub type Node = u32;
pub type Colour = u16;
/// Colours that these nodes cannot all have at once, in the order of the nodes.
pub type Nogood = Vec<(Node, Colour)>;

choices! {
    /// How the nodes agree on their colours.
    #[non_exhaustive]
    pub enum Protocol: "protocol" {
        /// Asynchronous backtracking, which is complete.
        Abt = "abt",
        /// Asynchronous weak-commitment search.
        Awc = "awc",
        /// Distributed breakout, a local search.
        Breakout = "breakout",
    }
}

/// What nodes tell each other.
#[derive(Clone, Serialize, Deserialize)]
pub enum Message {
    /// My colour, and my priority under weak commitment.
    Ok(Colour, u32),
    /// No solution has all of these colours.
    Nogood(Nogood),
    /// Inform me of your colour from now on.
    Link,
    /// By how much I could lower my weighted conflicts.
    Improve(u32),
}

/// What a node knows and can do during one pulse.
pub struct NodeContext<'a> {
    pub me: Node,
    pub neighbours: &'a [Node],
    pub colours: Colour,
    pub colour: Colour,
    pub rng: &'a mut Random,
    pub outbox: Vec<(Node, Message)>,
    /// Set by a node that has proved the colours to be too few.
    pub refuted: bool,
}

impl NodeContext<'_> {
    #[inline]
    pub fn is_neighbour(&self, node: Node) -> bool {
        self.neighbours.binary_search(&node).is_ok()
    }

    pub fn announce<'a>(&mut self, to: impl IntoIterator<Item = &'a Node>, priority: u32) {
        let ok = Message::Ok(self.colour, priority);
        self.outbox.extend(to.into_iter().map(|&node| (node, ok.clone())));
    }

    /// A random colour among those of minimum cost. A colour whose cost is `None` is excluded.
    pub fn cheapest(&mut self, cost: impl Fn(Colour) -> Option<u32>) -> Option<Colour> {
        let costs: Vec<_> = (0..self.colours).filter_map(|it| Some((cost(it)?, it))).collect();
        let least = costs.iter().min()?.0;
        let ties: Vec<_> = costs.into_iter().filter(|&(cost, _)| cost == least).collect();
        Some(ties.choose(self.rng)?.1)
    }
}
