//! The cell list of one phase: every agent that a tile can see, sorted by slot and then by id.

use std::ops::Range;
use std::sync::Arc;

use super::LocalAgent;
use crate::halo_map::ends;
use crate::{Neighbour, Rules};

/// Another tile, and the agents in the halo that it last sent to this one, or was last sent.
pub(crate) type Border<R> = (u32, Arc<Vec<Neighbour<R>>>);

pub(crate) struct CellList<R: Rules> {
    starts: Vec<u32>,
    agents: Vec<Neighbour<R>>,
}

impl<R: Rules> CellList<R> {
    /// Builds the list by a counting sort. A slot's agents all come from one tile, whose list is in
    /// the order of their ids, so the result is too.
    pub fn new(own: &[LocalAgent<R>], halos: &[Border<R>], slot_count: usize, rules: &R) -> Self {
        let halo = || halos.iter().flat_map(|(_, agents)| agents.iter());
        let slots = own.iter().map(|it| it.slot).chain(halo().map(|it| it.slot));
        let mut starts = ends(slot_count, slots);
        let mut agents = Vec::new();
        if let Some(filler) = own.first() {
            agents.resize(starts[slot_count] as usize, filler.as_neighbour(rules, 0));
            let mut put = |agent: Neighbour<R>| {
                let start = &mut starts[agent.slot as usize];
                *start -= 1;
                agents[*start as usize] = agent;
            };
            own.iter().rev().for_each(|it| put(it.as_neighbour(rules, it.slot)));
            halo().rev().cloned().for_each(put);
        }
        Self { starts, agents }
    }

    #[inline]
    pub fn in_slots(&self, slots: Range<usize>) -> &[Neighbour<R>] {
        &self.agents[self.starts[slots.start] as usize..self.starts[slots.end] as usize]
    }
}
