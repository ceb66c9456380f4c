//! The cell list of one phase: every agent that a tile can see, sorted by slot and then by id.

use std::ops::Range;

use super::Tile;
use crate::routes::ends;
use crate::{Neighbour, Rules};

pub(crate) struct View<R: Rules> {
    starts: Vec<u32>,
    agents: Vec<Neighbour<R>>,
}

impl<R: Rules> View<R> {
    /// A counting sort. A slot's agents all come from one list, which is in the order of their ids.
    pub(super) fn of(tile: &Tile<R>, rules: &R) -> Self {
        let halo = || tile.seen.iter().flat_map(|(_, agents)| agents.iter());
        let slots = tile.residents.iter().map(|it| it.slot).chain(halo().map(|it| it.slot));
        let mut starts = ends(tile.cells.len(), slots);
        let mut agents = Vec::new();
        if let Some(filler) = tile.residents.first() {
            agents.resize(starts[tile.cells.len()] as usize, filler.seen(rules, 0));
            let mut put = |agent: Neighbour<R>| {
                let start = &mut starts[agent.slot as usize];
                *start -= 1;
                agents[*start as usize] = agent;
            };
            tile.residents.iter().rev().for_each(|it| put(it.seen(rules, it.slot)));
            halo().rev().cloned().for_each(put);
        }
        Self { starts, agents }
    }

    #[inline]
    pub fn in_slots(&self, slots: Range<usize>) -> &[Neighbour<R>] {
        &self.agents[self.starts[slots.start] as usize..self.starts[slots.end] as usize]
    }
}
