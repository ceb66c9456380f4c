//! Reads a population's agents, cells and globals out of its LPs.

use rewarp_kernel::{LpId, Outcome};

use crate::lp::Role;
use crate::space::Tiling;
use crate::tile::Tile;
use crate::{AgentId, MessageCounts, PopulationLp, Position, Rules};

/// A population between two steps.
pub struct Census<'a, R: Rules> {
    globals: &'a R::Globals,
    pub(crate) tiles: Vec<&'a Tile<R>>,
    undeliverable: u64,
}

impl<'a, R: Rules> Census<'a, R> {
    /// The population at the end of a run.
    pub fn of(outcome: &'a Outcome<PopulationLp<R>>) -> Self {
        Self::from_states(outcome.states())
    }

    /// The population in a [sample](rewarp_kernel::Sample::states).
    ///
    /// # Panics
    /// If the states are not all those of one population.
    pub fn from_states(states: impl Iterator<Item = (LpId, &'a PopulationLp<R>)>) -> Self {
        let (mut globals, mut tiles, mut undeliverable) = (None, Vec::new(), 0);
        for (_, lp) in states {
            match &lp.0 {
                Role::Coordinator(coordinator) => globals = Some(&coordinator.globals),
                Role::Tile(tile) => tiles.push(&**tile),
                Role::Directory(directory) => undeliverable += directory.undeliverable,
            }
        }
        Self { globals: globals.expect("a census needs all the LPs"), tiles, undeliverable }
    }

    /// The living agents, in the order of their ids.
    pub fn agents(&self) -> Vec<(AgentId, Position<R>, &'a R::Agent)> {
        let local_agents = self.tiles.iter().flat_map(|tile| &tile.local_agents);
        let mut agents: Vec<_> = local_agents.map(|it| (it.id, it.position, &it.agent)).collect();
        agents.sort_unstable_by_key(|&(id, ..)| id);
        agents
    }

    /// Every cell, tile by tile: an order that changes with the size of the tiles.
    pub fn cells(&self) -> impl Iterator<Item = (Position<R>, &'a R::Cell)> {
        self.tiles.iter().flat_map(|&tile| {
            let own = tile.layout.space.own(&tile.layout.patch);
            own.map(|(slot, position)| (position, &tile.cells[slot as usize]))
        })
    }

    /// The globals.
    pub fn globals(&self) -> &'a R::Globals {
        self.globals
    }

    /// How the messages so far travelled.
    pub fn traffic(&self) -> MessageCounts {
        let total = |count: fn(&MessageCounts) -> u64| {
            self.tiles.iter().map(|tile| count(&tile.mailbox.traffic)).sum()
        };
        MessageCounts {
            local: total(|it| it.local),
            direct: total(|it| it.direct),
            relayed: total(|it| it.relayed),
            missed: total(|it| it.missed),
            undeliverable: self.undeliverable,
            lookups: total(|it| it.lookups),
        }
    }
}
