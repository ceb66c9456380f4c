//! Sets a population up: places its first agents and cells in tiles, and makes the LPs.

use std::collections::BTreeMap;
use std::sync::Arc;

use rewarp_cache::Shared;
use rewarp_kernel::{Simulation, Time};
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

/// One tile's part of a population.
struct InitialTile<R: Rules> {
    patch: <R::Space as Tiling>::Patch,
    local_agents: Vec<LocalAgent<R>>,
    cells: Vec<R::Cell>,
    /// By slot, in an exclusive grid.
    is_taken: Vec<bool>,
}

/// The agents, cells and globals with which a run begins.
pub struct Population<R: Rules> {
    space: R::Space,
    initial_tiles: Vec<InitialTile<R>>,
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
        let initial = |tile| {
            let patch = space.patch(tile);
            let slots = space.slots(&patch);
            let is_taken = vec![false; if space.is_exclusive() { slots } else { 0 }];
            InitialTile {
                patch,
                local_agents: Vec::new(),
                cells: vec![Default::default(); slots],
                is_taken,
            }
        };
        let initial_tiles = (0..space.tiles()?).map(initial).collect();
        Ok(Self {
            space,
            initial_tiles,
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
        initial.local_agents.push(LocalAgent { id, position, slot, wake: 0, agent });
        self.agents += 1;
        Ok(id)
    }

    /// Sets every cell from its position. The order of the calls depends on the tiles, so draw
    /// random cells beforehand.
    pub fn cells(&mut self, cell_at: impl Fn(Position<R>) -> R::Cell) -> &mut Self {
        for InitialTile { patch, cells, .. } in &mut self.initial_tiles {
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
        let tiles = self.initial_tiles.len() as u32;
        let wanted = tiles.div_ceil(TILES_PER_DIRECTORY).min(MAX_DIRECTORIES);
        let directories = if is_used::<R::Message>() { wanted } else { 0 };
        let addresses = Addresses { tiles, directories };
        let (directories, copies) = (self.directories(addresses), self.fill_halos());
        let globals = Arc::new(self.globals);

        let coordinator = Role::Coordinator(Box::new(Coordinator::new(tiles, &globals)));
        let mut tables = BTreeMap::new();
        let tile = |((initial, copies), index): ((InitialTile<R>, _), u32)| {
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
            .params(rules.clone())
            .until(Time::from_ticks(schedule::steps(steps).ticks()))
    }

    fn directories(&self, addresses: Addresses) -> Vec<Role<R>> {
        let mut entries = vec![Vec::new(); addresses.directories as usize];
        for (initial, tile) in
            self.initial_tiles.iter().zip(0..).filter(|_| addresses.directories > 0)
        {
            for local in &initial.local_agents {
                entries[addresses.directory_index(local.id)].push((local.id, tile));
            }
        }
        entries
            .into_iter()
            .map(|it| Role::Directory(Directory::new(it.into_iter().collect())))
            .collect()
    }

    /// Copies the cells into the halos, and lists for each tile where its slots are copied to.
    fn fill_halos(&mut self) -> Vec<Vec<(u32, CellAddress)>> {
        let mut copies = vec![Vec::new(); self.initial_tiles.len()];
        for tile in 0..self.initial_tiles.len() {
            let patch = self.initial_tiles[tile].patch.clone();
            self.space.halo(&patch).for_each(|(slot, position)| {
                let address = self.space.address(position);
                let cell =
                    self.initial_tiles[address.tile as usize].cells[address.slot as usize].clone();
                self.initial_tiles[tile].cells[slot as usize] = cell;
                copies[address.tile as usize]
                    .push((address.slot, CellAddress { tile: tile as u32, slot }));
            });
        }
        copies
    }
}
