//! A graph whose edges may change during a run.

use std::collections::BTreeSet;

use rewarp_model::{Canvas, InputError};
use serde::{Deserialize, Serialize};

use super::{Block, Coordinates, Discrete, Geometry, MAX_CELLS, Shape};
use crate::AgentId;
use crate::space::graph;

/// An undirected graph, in which a position is a node's number, and a distance a number of edges.
/// An agent sees those at its own node and at the adjacent ones.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use]
pub struct Network {
    adjacent: Vec<Vec<u32>>,
}

impl Network {
    /// A graph of nodes that count from zero. Loops and repeated edges are dropped.
    ///
    /// # Errors
    /// If there are too many nodes, or an edge has an end that is none of them.
    pub fn new(
        nodes: u32,
        edges: impl IntoIterator<Item = (u32, u32)>,
    ) -> Result<Self, InputError> {
        check_nodes(nodes as usize)?;
        Ok(Self { adjacent: graph::adjacency(nodes, edges)? })
    }

    /// How many nodes it has.
    #[inline]
    pub fn nodes(&self) -> u32 {
        self.adjacent.len() as u32
    }

    /// The nodes that share an edge with `node`, in order.
    #[inline]
    pub fn adjacent(&self, node: u32) -> &[u32] {
        self.adjacent.get(node as usize).map_or(&[], Vec::as_slice)
    }

    /// Adds an edge. Returns `false` if it is there already, or would be a loop.
    ///
    /// # Panics
    /// If an end is no node of the network.
    #[track_caller]
    pub fn connect(&mut self, a: u32, b: u32) -> bool {
        let nodes = self.nodes();
        assert!(a.max(b) < nodes, "the edge ({a}, {b}) leaves a network of {nodes} nodes");
        let mut insert = |from: u32, to| {
            let others = &mut self.adjacent[from as usize];
            others.binary_search(&to).map_err(|index| others.insert(index, to)).is_err()
        };
        a != b && insert(a, b) && insert(b, a)
    }

    /// Removes an edge. Returns `false` if it was not there.
    pub fn disconnect(&mut self, a: u32, b: u32) -> bool {
        let mut remove = |from: u32, to| {
            let others = self.adjacent.get_mut(from as usize)?;
            others.binary_search(&to).ok().map(|index| others.remove(index))
        };
        remove(a, b).and_then(|_| remove(b, a)).is_some()
    }

    /// The other nodes that are at most `distance` edges away, the nearest first.
    fn search(&self, from: u32, distance: u32) -> Vec<u32> {
        let (mut queue, mut seen, mut next) = (vec![(from, 0)], BTreeSet::from([from]), 0);
        while let Some(&(node, edges)) = queue.get(next).filter(|(_, edges)| *edges < distance) {
            let unseen = self.adjacent(node).iter().filter(|other| seen.insert(**other));
            queue.extend(unseen.map(|&other| (other, edges + 1)));
            next += 1;
        }
        queue[1..].iter().map(|&(node, _)| node).collect()
    }
}

fn check_nodes(nodes: usize) -> Result<(), InputError> {
    if (1..=MAX_CELLS).contains(&(nodes as u64)) {
        return Ok(());
    }
    Err(InputError::new(format!("a network must have 1 to {MAX_CELLS} nodes, not {nodes}")))
}

/// All nodes are in one row, so a network is never cut into strips.
impl Geometry for Network {
    type Position = u32;
    type Distance = u32;

    const IS_LATTICE: bool = false;

    #[inline(always)]
    fn shape(&self) -> Shape {
        Shape::new([self.nodes(), 1], false)
    }

    fn check(&self) -> Result<(), InputError> {
        if self.adjacent.iter().flatten().any(|&node| node >= self.nodes()) {
            return Err(InputError::new("an edge leaves the network"));
        }
        check_nodes(self.adjacent.len())
    }

    #[inline(always)]
    fn neighbourhood(&self) -> u32 {
        1
    }

    #[inline(always)]
    fn coordinates(&self, node: u32) -> Coordinates {
        [node as i32, 0, 0]
    }

    #[inline(always)]
    fn position(&self, [node, ..]: Coordinates) -> u32 {
        node as u32
    }

    #[inline(always)]
    fn wrapped(&self, node: u32) -> Option<u32> {
        (node < self.nodes()).then_some(node)
    }

    #[inline(always)]
    fn confined(&self, node: u32) -> Option<u32> {
        self.wrapped(node)
    }

    #[inline(always)]
    fn block(&self, _: u32, _: u32) -> Block {
        Block { low: [0; 3], high: self.coordinates(self.nodes() - 1) }
    }

    #[inline(always)]
    fn rectangles(
        &self,
        (from, distance): (u32, u32),
        _: Block,
        mut each: impl FnMut(Coordinates, [usize; 2]),
    ) {
        let others = match distance {
            0 => &[],
            1 => self.adjacent(from),
            _ => &self.search(from, distance),
        };
        [from].iter().chain(others).for_each(|&node| each(self.coordinates(node), [1, 1]));
    }

    fn set_up(&self, canvas: &mut Canvas) -> impl Fn(u32) -> [f64; 2] + use<> {
        graph::frame(&self.adjacent, canvas)
    }

    fn draw_edges(&self, canvas: &mut Canvas, agents: &mut dyn Iterator<Item = (AgentId, u32)>) {
        graph::join(&self.adjacent, canvas, agents);
    }
}

impl Discrete for Network {
    #[inline(always)]
    fn directions(&self, from: u32) -> u32 {
        self.adjacent(from).len() as u32
    }

    #[inline(always)]
    fn adjacent_in(&self, from: u32, direction: u32) -> Option<u32> {
        self.adjacent(from).get(direction as usize).copied()
    }
}
