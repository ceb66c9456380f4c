//! Reading a population out of its LPs.

use rewarp_kernel::{LpId, Outcome};
use serde::{Deserialize, Serialize};

use crate::member::Role;
use crate::space::Tiling;
use crate::tile::Tile;
use crate::{AgentId, Member, Position, Rules};

/// How agents' messages travelled. Each is `local`, `direct` or `relayed`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Traffic {
    /// Those that stayed within a tile.
    pub local: u64,
    /// Those that went straight to the tile to which a ghost pointed.
    pub direct: u64,
    /// Those that went through a directory.
    pub relayed: u64,
    /// Direct ones that found their receiver gone, and went to a directory then.
    pub missed: u64,
    /// Those whose receiver was dead, or never lived.
    pub undeliverable: u64,
    /// How often a tile asked a directory where a ghost should point.
    pub lookups: u64,
}

impl Traffic {
    /// The journeys from one LP to another that messages and lookups made.
    pub fn hops(&self) -> u64 {
        self.direct + 2 * (self.relayed + self.missed + self.lookups) - self.undeliverable
    }
}

/// A population between two steps.
pub struct Census<'a, R: Rules> {
    globals: &'a R::Globals,
    pub(crate) tiles: Vec<&'a Tile<R>>,
    undeliverable: u64,
}

impl<'a, R: Rules> Census<'a, R> {
    /// The population at the end of a run.
    pub fn of(outcome: &'a Outcome<Member<R>>) -> Self {
        Self::from_states(outcome.states())
    }

    /// The population in a [sample](rewarp_kernel::Sample::states).
    ///
    /// # Panics
    /// If the states are not all those of one population.
    pub fn from_states(states: impl Iterator<Item = (LpId, &'a Member<R>)>) -> Self {
        let (mut globals, mut tiles, mut undeliverable) = (None, Vec::new(), 0);
        for (_, member) in states {
            match &member.0 {
                Role::Hub(hub) => globals = Some(&hub.globals),
                Role::Tile(tile) => tiles.push(&**tile),
                Role::Directory(directory) => undeliverable += directory.undeliverable,
            }
        }
        Self { globals: globals.expect("a census needs all the LPs"), tiles, undeliverable }
    }

    /// The living agents, in the order of their ids.
    pub fn agents(&self) -> Vec<(AgentId, Position<R>, &'a R::Agent)> {
        let residents = self.tiles.iter().flat_map(|tile| &tile.residents);
        let mut agents: Vec<_> = residents.map(|it| (it.id, it.position, &it.agent)).collect();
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
    pub fn traffic(&self) -> Traffic {
        let total = |count: fn(&Traffic) -> u64| {
            self.tiles.iter().map(|tile| count(&tile.mail.traffic)).sum()
        };
        Traffic {
            local: total(|it| it.local),
            direct: total(|it| it.direct),
            relayed: total(|it| it.relayed),
            missed: total(|it| it.missed),
            undeliverable: self.undeliverable,
            lookups: total(|it| it.lookups),
        }
    }
}
