//! Setting a population up: its first agents and cells are dealt out to the tiles.

use std::collections::BTreeMap;
use std::sync::Arc;

use rewarp_cache::Shared;
use rewarp_kernel::{Simulation, Time};
use rewarp_model::InputError;

use crate::directory::Directory;
use crate::hub::Hub;
use crate::member::Role;
use crate::routes::Routes;
use crate::rules::is_used;
use crate::signal::Addresses;
use crate::space::{Home, Tiling};
use crate::tile::{Layout, Mailroom, Resident, Tile};
use crate::{AgentId, MAX_PHASES, Member, Position, Rules, schedule};

const TILES_PER_DIRECTORY: u32 = 16;
const MAX_DIRECTORIES: u32 = 64;

/// One tile's part of a population.
struct Share<R: Rules> {
    patch: <R::Space as Tiling>::Patch,
    residents: Vec<Resident<R>>,
    cells: Vec<R::Cell>,
    /// By slot, in an exclusive grid.
    is_taken: Vec<bool>,
}

/// The agents, cells and globals with which a run begins.
pub struct Population<R: Rules> {
    space: R::Space,
    shares: Vec<Share<R>>,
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
        let share = |tile| {
            let patch = space.patch(tile);
            let slots = space.slots(&patch);
            let is_taken = vec![false; if space.is_exclusive() { slots } else { 0 }];
            Share { patch, residents: Vec::new(), cells: vec![Default::default(); slots], is_taken }
        };
        let shares = (0..space.tiles()?).map(share).collect();
        Ok(Self { space, shares, agents: 0, globals: Default::default(), ghosting: Some(1.0) })
    }

    /// Whether an agent can be added at `position`.
    pub fn has_room_at(&self, position: Position<R>) -> bool {
        self.space.confine(position) == Some(position) && {
            let Home { tile, slot } = self.space.home(position);
            self.shares[tile as usize].is_taken.get(slot as usize) != Some(&true)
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
        let Home { tile, slot } = self.space.home(position);
        let share = &mut self.shares[tile as usize];
        share.is_taken.get_mut(slot as usize).into_iter().for_each(|taken| *taken = true);
        share.residents.push(Resident { id, position, slot, wake: 0, agent });
        self.agents += 1;
        Ok(id)
    }

    /// Sets every cell from its position. The order of the calls depends on the tiles, so draw
    /// random cells beforehand.
    pub fn cells(&mut self, cell_at: impl Fn(Position<R>) -> R::Cell) -> &mut Self {
        for Share { patch, cells, .. } in &mut self.shares {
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
    pub fn simulation(mut self, rules: &R, steps: u32) -> Simulation<Member<R>> {
        let tiles = self.shares.len() as u32;
        let wanted = tiles.div_ceil(TILES_PER_DIRECTORY).min(MAX_DIRECTORIES);
        let directories = if is_used::<R::Message>() { wanted } else { 0 };
        let addresses = Addresses { tiles, directories };
        let (directories, copies) = (self.directories(addresses), self.fill_halos());
        let globals = Arc::new(self.globals);

        let hub = Role::Hub(Box::new(Hub::new(tiles, &globals)));
        let mut tables = BTreeMap::new();
        let tile = |((share, copies), index): ((Share<R>, _), u32)| {
            let Share { patch, mut residents, cells, .. } = share;
            let (routes, links) = Routes::new(cells.len(), copies);
            let routes =
                tables.entry(routes).or_insert_with_key(|it: &Routes| Shared::new(it.clone()));
            let space = self.space.clone();
            let layout = Layout { index, addresses, space, patch, routes: routes.clone() };
            let mail = Mailroom::new(self.ghosting);
            residents.shrink_to_fit();
            Role::Tile(Box::new(Tile::new(
                layout,
                &links,
                (residents, cells),
                globals.clone(),
                mail,
            )))
        };
        let count = 1 + self.shares.len() + directories.len();
        let tiles = self.shares.into_iter().zip(copies).zip(0..).map(tile);
        let mut roles = [hub].into_iter().chain(tiles).chain(directories);
        Simulation::new(count, |_| Member(roles.next().expect("each LP has a role")))
            .params(rules.clone())
            .until(Time::from_ticks(schedule::steps(steps).ticks()))
    }

    fn directories(&self, addresses: Addresses) -> Vec<Role<R>> {
        let mut entries = vec![Vec::new(); addresses.directories as usize];
        for (share, tile) in self.shares.iter().zip(0..).filter(|_| addresses.directories > 0) {
            for resident in &share.residents {
                entries[addresses.directory_index(resident.id)].push((resident.id, tile));
            }
        }
        entries
            .into_iter()
            .map(|it| Role::Directory(Directory::new(it.into_iter().collect())))
            .collect()
    }

    /// Copies the cells into the halos, and lists for each tile where its slots are copied to.
    fn fill_halos(&mut self) -> Vec<Vec<(u32, Home)>> {
        let mut copies = vec![Vec::new(); self.shares.len()];
        for tile in 0..self.shares.len() {
            let patch = self.shares[tile].patch.clone();
            self.space.halo(&patch).for_each(|(slot, position)| {
                let home = self.space.home(position);
                let cell = self.shares[home.tile as usize].cells[home.slot as usize].clone();
                self.shares[tile].cells[slot as usize] = cell;
                copies[home.tile as usize].push((home.slot, Home { tile: tile as u32, slot }));
            });
        }
        copies
    }
}
