//! Sets a population up: places its first agents and cells in tiles, and makes the LPs.
//!
//! Where each host of a run builds its own share of the LPs, it keeps only those tiles' agents, and the
//! cells of those tiles and their neighbours.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use rewarp_cache::Shared;
use rewarp_kernel::{Share, Simulation, Time};
use rewarp_model::InputError;

use crate::coordinator::Coordinator;
use crate::directory::Directory;
use crate::halo_map::HaloMap;
use crate::lp::Role;
use crate::rules::{LocalAgent, is_used};
use crate::signal::Addresses;
use crate::space::{CellAddress, Tiling};
use crate::tile::{Mailbox, Tile, TileLayout};
use crate::{AgentId, MAX_PHASES, PopulationLp, Position, Rules, schedule};

const TILES_PER_DIRECTORY: u32 = 16;
const MAX_DIRECTORIES: u32 = 64;

fn has_tile(lps: &Range<usize>, tile: u32) -> bool {
    lps.contains(&Addresses::tile(tile).index())
}

/// One tile's part of a population.
struct InitialTile<R: Rules> {
    patch: <R::Space as Tiling>::Patch,
    local_agents: Vec<LocalAgent<R>>,
    /// It is empty if this host needs none of them.
    cells: Vec<R::Cell>,
    /// By slot, in an exclusive grid.
    is_taken: Vec<bool>,
}

/// The agents, cells and globals with which a run begins.
pub struct Population<R: Rules> {
    space: R::Space,
    initial_tiles: Vec<InitialTile<R>>,
    addresses: Addresses,
    /// By directory: the tile of each of its agents.
    directories: Vec<Vec<(AgentId, u32)>>,
    share: Option<Share>,
    /// The indices of the LPs that this host builds.
    own: Range<usize>,
    agents: u64,
    globals: R::Globals,
    ghosting: Option<f64>,
}

impl<R: Rules> Population<R> {
    /// No agents, and cells and globals with their default values.
    ///
    /// # Errors
    /// If the space is empty, is too large, or is a torus around which an agent would see.
    pub fn new(space: R::Space) -> Result<Self, InputError> {
        const { assert!(0 < R::PHASES && R::PHASES <= MAX_PHASES, "PHASES is out of range") }
        let tiles = space.tiles()?;
        let wanted = tiles.div_ceil(TILES_PER_DIRECTORY).min(MAX_DIRECTORIES);
        let directories = if is_used::<R::Message>() { wanted } else { 0 };
        let (share, count) = (Share::current(), 1 + (tiles + directories) as usize);
        let own = share.map_or(0..count, |share| share.of(count));
        let mut needs_cells = vec![share.is_none(); tiles as usize];
        for tile in (0..tiles).filter(|&tile| share.is_some() && has_tile(&own, tile)) {
            needs_cells[tile as usize] = true;
            let neighbours = space
                .halo(&space.patch(tile))
                .map(|(_, at)| space.address(at).tile)
                .collect::<Vec<_>>();
            neighbours.into_iter().for_each(|neighbour| needs_cells[neighbour as usize] = true);
        }
        let initial = |(tile, needs_cells)| {
            let patch = space.patch(tile);
            let slots = space.slots(&patch);
            let is_taken = vec![false; if space.is_exclusive() { slots } else { 0 }];
            let cells = vec![Default::default(); if needs_cells { slots } else { 0 }];
            InitialTile { patch, local_agents: Vec::new(), cells, is_taken }
        };
        let initial_tiles = (0..tiles).zip(needs_cells).map(initial).collect();
        Ok(Self {
            space,
            initial_tiles,
            addresses: Addresses { tiles, directories },
            directories: vec![Vec::new(); directories as usize],
            share,
            own,
            agents: 0,
            globals: Default::default(),
            ghosting: Some(1.0),
        })
    }

    /// Whether an agent can be added at `position`.
    pub fn has_room_at(&self, position: Position<R>) -> bool {
        self.space.confine(position) == Some(position) && {
            let CellAddress { tile, slot } = self.space.address(position);
            self.initial_tiles[tile as usize].is_taken.get(slot as usize) != Some(&true)
        }
    }

    /// Adds an agent.
    ///
    /// # Errors
    /// If the position is outside the space, or is a cell of an exclusive grid that is taken.
    pub fn add(&mut self, position: Position<R>, agent: R::Agent) -> Result<AgentId, InputError> {
        let id = AgentId(self.agents);
        if !self.has_room_at(position) {
            let cause = format!("agent {} is at {position:?}, which is outside or taken", id.0);
            return Err(InputError::new(cause));
        }
        let CellAddress { tile, slot } = self.space.address(position);
        let initial = &mut self.initial_tiles[tile as usize];
        initial.is_taken.get_mut(slot as usize).into_iter().for_each(|taken| *taken = true);
        if has_tile(&self.own, tile) {
            initial.local_agents.push(LocalAgent { id, position, slot, wake: 0, agent });
        }
        if self.addresses.directories > 0
            && let directory = self.addresses.directory_index(id)
            && self.own.contains(&(1 + self.initial_tiles.len() + directory))
        {
            self.directories[directory].push((id, tile));
        }
        self.agents += 1;
        Ok(id)
    }

    /// Sets every cell from its position. The order of the calls depends on the tiles, so draw
    /// random cells beforehand.
    pub fn cells(&mut self, cell_at: impl Fn(Position<R>) -> R::Cell) -> &mut Self {
        for InitialTile { patch, cells, .. } in
            self.initial_tiles.iter_mut().filter(|it| !it.cells.is_empty())
        {
            self.space.own(patch).for_each(|(slot, at)| cells[slot as usize] = cell_at(at));
        }
        self
    }

    /// Sets the globals.
    pub fn globals(&mut self, globals: R::Globals) -> &mut Self {
        self.globals = globals;
        self
    }

    /// Messages from one agent to another bypass the directory while their number in a step, as a
    /// mean of the latest two steps, is at least `threshold`: by default 1, and with `None` never.
    pub fn ghosting(&mut self, threshold: Option<f64>) -> &mut Self {
        self.ghosting = threshold;
        self
    }

    /// The simulation of this many steps under these rules.
    pub fn simulation(mut self, rules: &R, steps: u32) -> Simulation<PopulationLp<R>> {
        let (addresses @ Addresses { tiles, .. }, copies) = (self.addresses, self.fill_halos());
        let directory =
            |entries: Vec<_>| Role::Directory(Directory::new(entries.into_iter().collect()));
        let directories = self.directories.into_iter().map(directory);
        let globals = Arc::new(self.globals);

        let coordinator = Role::Coordinator(Box::new(Coordinator::new(tiles, &globals)));
        let mut tables = BTreeMap::new();
        let tile = |((initial, copies), index): ((InitialTile<R>, _), u32)| {
            if !has_tile(&self.own, index) {
                // Another host builds this tile, and the run drops whatever stands in its place here.
                return directory(Vec::new());
            }
            let InitialTile { patch, mut local_agents, cells, .. } = initial;
            let (halo_map, links) = HaloMap::new(cells.len(), copies);
            let halo_map =
                tables.entry(halo_map).or_insert_with_key(|it: &HaloMap| Shared::new(it.clone()));
            let space = self.space.clone();
            let layout = TileLayout { index, addresses, space, patch, halo_map: halo_map.clone() };
            let mailbox = Mailbox::new(self.ghosting);
            local_agents.shrink_to_fit();
            Role::Tile(Box::new(Tile::new(
                layout,
                &links,
                (local_agents, cells),
                globals.clone(),
                mailbox,
            )))
        };
        let count = 1 + self.initial_tiles.len() + directories.len();
        let tiles = self.initial_tiles.into_iter().zip(copies).zip(0..).map(tile);
        let mut roles = [coordinator].into_iter().chain(tiles).chain(directories);
        Simulation::new(count, |_| PopulationLp(roles.next().expect("each LP has a role")))
            .built_for(self.share)
            .params(rules.clone())
            .until(Time::from_ticks(schedule::steps(steps).ticks()))
    }

    /// Copies the cells into the halos, and lists for each tile where its slots are copied to.
    fn fill_halos(&mut self) -> Vec<Vec<(u32, CellAddress)>> {
        let mut copies = vec![Vec::new(); self.initial_tiles.len()];
        for tile in 0..self.initial_tiles.len() {
            let patch = self.initial_tiles[tile].patch.clone();
            self.space.halo(&patch).for_each(|(slot, position)| {
                let address = self.space.address(position);
                if has_tile(&self.own, tile as u32) {
                    let source = &self.initial_tiles[address.tile as usize];
                    self.initial_tiles[tile].cells[slot as usize] =
                        source.cells[address.slot as usize].clone();
                }
                if has_tile(&self.own, address.tile) {
                    let copy = CellAddress { tile: tile as u32, slot };
                    copies[address.tile as usize].push((address.slot, copy));
                }
            });
        }
        copies
    }
}
