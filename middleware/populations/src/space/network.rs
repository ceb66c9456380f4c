//! A space of nodes and edges. A tile is a run of nodes, and its halo their other neighbours.

use std::ops::Range;

use rewarp_cache::Shared;
use rewarp_model::{Canvas, InputError};
use serde::{Deserialize, Serialize};

use super::{CellAddress, Tiling, check_size, graph};
use crate::AgentId;

/// An undirected graph, in which a position is a node's number. An agent sees those at its own
/// node and at the adjacent ones. It runs fastest when adjacent nodes have close numbers.
#[derive(Clone, Serialize, Deserialize)]
#[must_use]
pub struct Network {
    adjacent: Shared<Vec<Vec<u32>>>,
    tile: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Subgraph {
    /// These have the first slots.
    own: Range<u32>,
    halo: Vec<u32>,
    /// For each own node, its slot and then its neighbours', in the order of their numbers.
    around: Vec<Vec<u32>>,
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
        check_size(0, nodes.into())?;
        Ok(Self { adjacent: Shared::new(graph::adjacency(nodes, edges)?), tile: 1_024 })
    }

    /// The nodes in a tile: 1,024 by default. It changes the speed and no result.
    pub fn tile(self, nodes: u32) -> Self {
        Self { tile: nodes, ..self }
    }

    /// How many nodes it has.
    pub fn nodes(&self) -> u32 {
        self.adjacent.len() as u32
    }

    /// The nodes that share an edge with `node`, in order.
    pub fn adjacent(&self, node: u32) -> &[u32] {
        self.adjacent.get(node as usize).map_or(&[], Vec::as_slice)
    }
}

impl Tiling for Network {
    type Position = u32;
    type Patch = Shared<Subgraph>;

    fn tiles(&self) -> Result<u32, InputError> {
        if self.tile == 0 {
            return Err(InputError::new("a tile must have at least one node"));
        }
        check_size(self.nodes().div_ceil(self.tile).into(), self.nodes().into())
    }

    fn patch(&self, tile: u32) -> Self::Patch {
        let first = tile * self.tile;
        let own = first..first.saturating_add(self.tile).min(self.nodes());
        let seen = own.clone().flat_map(|node| self.adjacent(node)).copied();
        let mut halo: Vec<_> = seen.filter(|node| !own.contains(node)).collect();
        halo.sort_unstable();
        halo.dedup();
        let slot = |node: &u32| match own.contains(node) {
            true => node - first,
            false => (own.len() + halo.partition_point(|other| other < node)) as u32,
        };
        let slots = |node| [node].iter().chain(self.adjacent(node)).map(slot).collect();
        let around = own.clone().map(slots).collect();
        Shared::new(Subgraph { own, halo, around })
    }

    fn slots(&self, patch: &Self::Patch) -> usize {
        patch.own.len() + patch.halo.len()
    }

    fn own(&self, patch: &Self::Patch) -> impl Iterator<Item = (u32, u32)> {
        (0..).zip(patch.own.clone())
    }

    fn halo(&self, patch: &Self::Patch) -> impl Iterator<Item = (u32, u32)> {
        (patch.own.len() as u32..).zip(patch.halo.iter().copied())
    }

    #[inline]
    fn around(&self, patch: &Self::Patch, slot: u32) -> impl Iterator<Item = Range<usize>> {
        patch.around[slot as usize].iter().map(|&slot| slot as usize..slot as usize + 1)
    }

    #[inline]
    fn confine(&self, node: u32) -> Option<u32> {
        (node < self.nodes()).then_some(node)
    }

    #[inline]
    fn address(&self, node: u32) -> CellAddress {
        CellAddress { tile: node / self.tile, slot: node % self.tile }
    }

    fn point(_: u32) -> Option<[f64; 2]> {
        None
    }

    fn frame(&self, canvas: &mut Canvas) -> impl Fn(u32) -> [f64; 2] + use<> {
        graph::frame(&self.adjacent, canvas)
    }

    fn join(&self, canvas: &mut Canvas, agents: &mut dyn Iterator<Item = (AgentId, u32)>) {
        graph::join(&self.adjacent, canvas, agents);
    }

    fn centre(&self, _: &Self::Patch) -> Option<[f64; 2]> {
        None
    }
}
