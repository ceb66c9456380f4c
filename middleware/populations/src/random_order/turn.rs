//! What an agent sees and does in its turn. All of it takes effect at once.
//!
//! A turn keeps track of how many cells it has gone from where it began. While threads share a
//! stage, a turn that would go beyond their limit is ended before it sees anything there.

use std::cell::Cell;

use rand::{RngExt, SeedableRng};

use super::population::Types;
use super::space::{Cartesian, Coordinates, Discrete, Geometry, Network};
use super::world::{
    Address, AgentHandle, AgentRef, Location, Record, Search, SearchBuffer, Slot, Strip, StripMap,
    View,
};
use super::{choice, rank};
use crate::{AgentId, AgentRng};

/// A position in the space of the rules `R`: an array of `i32` in a grid, of `f64` in a continuous
/// space, and a node's number in a network.
pub type Position<R> = <<R as Types>::Space as Geometry>::Position;

type Neighbour<'a, R> = AgentRef<'a, Position<R>, <R as Types>::Agent>;
pub(super) type StripOf<R> = Strip<<R as Types>::Space, <R as Types>::Agent, <R as Types>::Cell>;

/// What the turns on one thread can use.
pub(super) struct Region<'a, R: Types> {
    pub space: &'a mut R::Space,
    pub strips: &'a mut [StripOf<R>],
    pub map: StripMap<'a>,
    pub globals: &'a R::Globals,
    pub step: u32,
    /// How many cells from its start a turn may go.
    pub limit: u32,
}

/// One agent's turn, under the rules `R`.
pub struct Turn<'a, R: Types> {
    pub(super) region: Region<'a, R>,
    /// The most cells that any turn so far has gone from its start.
    pub(super) farthest: Cell<u32>,
    buffer: SearchBuffer,
    periods: Position<R>,
    actor: Actor<Position<R>>,
}

/// The agent whose turn it is.
struct Actor<P> {
    id: AgentId,
    rank: u64,
    position: P,
    location: Location,
    slot: Slot,
    /// The cell in which it began, and how many cells it is from there.
    start: Coordinates,
    drift: u32,
    rng: Option<AgentRng>,
    children: u64,
    is_alive: bool,
}

impl<P> Actor<P> {
    #[inline(always)]
    fn new(id: AgentId, rank: u64, position: P, start: Coordinates, at: (Location, Slot)) -> Self {
        let ((location, slot), drift, rng, children) = (at, 0, None, 0);
        Self { id, rank, position, location, slot, start, drift, rng, children, is_alive: true }
    }
}

#[inline(always)]
fn stream(rng: &mut Option<AgentRng>, rank: u64) -> &mut AgentRng {
    rng.get_or_insert_with(|| AgentRng::seed_from_u64(rank))
}

impl<'a, R: Types> Turn<'a, R> {
    #[inline(always)]
    pub(super) fn new(region: Region<'a, R>) -> Self {
        let nowhere = (Location { strip: 0, cell: 0 }, 0);
        let actor = Actor::new(AgentId(0), 0, Default::default(), [0; 3], nowhere);
        Self {
            periods: region.space.periods(),
            region,
            farthest: Cell::new(0),
            buffer: SearchBuffer::default(),
            actor,
        }
    }

    /// Gives the agent at `address` its turn, if it lives and `may_begin` in its cell.
    #[inline(always)]
    pub(super) fn take(
        &mut self,
        (Address { strip: index, slot }, rank): (Address, u64),
        may_begin: impl FnOnce(Coordinates) -> bool,
        act: &impl Fn(&mut R::Agent, &mut Self),
    ) {
        let Region { space, strips, .. } = &mut self.region;
        let strip = &mut strips[index as usize];
        let Record { id, position, .. } = strip.records[slot as usize];
        let start = space.coordinates(position);
        let Some(mut agent) = strip.states[slot as usize].take_if(|_| may_begin(start)) else {
            return;
        };
        let location =
            Location { strip: index, cell: space.shape().index(start) - strip.first_cell };
        self.actor = Actor::new(id, rank, position, start, (location, slot));
        act(&mut agent, self);
        if self.actor.is_alive {
            let (location, slot) = (self.actor.location, self.actor.slot);
            self.strip(location).states[slot as usize] = Some(agent);
        }
    }

    #[inline(always)]
    pub(super) fn view(&self) -> View<'_, R::Space, R::Agent, R::Cell> {
        View { space: self.region.space, strips: self.region.strips, map: self.region.map }
    }

    #[inline(always)]
    fn strip(&mut self, location: Location) -> &mut StripOf<R> {
        &mut self.region.strips[location.strip as usize]
    }

    /// Notes that the turn is about to use a cell this far from its start.
    #[inline(always)]
    fn extend_to(&self, cells: u32) {
        if cells > self.farthest.get() {
            std::hint::cold_path();
            self.farthest.set(cells);
            if cells > self.region.limit {
                std::panic::resume_unwind(Box::new("a turn went beyond its thread's part"));
            }
        }
    }

    /// The cell of a position inside the space, and how far that is from the start.
    #[inline(always)]
    fn visit(&self, position: Position<R>) -> (Location, u32) {
        let cell = self.space().coordinates(position);
        let cells = self.space().shape().distance(self.actor.start, cell);
        self.extend_to(cells);
        (self.view().locate(cell), cells)
    }

    #[inline(always)]
    fn visit_if_inside(&self, position: Position<R>) -> Option<Location> {
        self.space().wrapped(position).map(|position| self.visit(position).0)
    }

    #[inline(always)]
    #[track_caller]
    fn confine(&self, position: Position<R>) -> Position<R> {
        let Some(inside) = self.space().confined(position) else {
            panic!("{position:?} is not a position in this space")
        };
        inside
    }

    /// Moves the agent to a position inside the space, if there is room.
    #[inline(always)]
    fn relocate(&mut self, position: Position<R>) -> bool {
        let (to, drift) = self.visit(position);
        let Actor { id, location: from, mut slot, is_alive, .. } = self.actor;
        if !is_alive || to != from && !self.view().has_room(to) {
            return false;
        } else if to.strip != from.strip {
            self.strip(from).remove(from.cell, slot);
            slot = self.strip(to).insert(to.cell, Record::new(id, position), None);
        } else {
            self.strip(from).shift(slot, [from.cell, to.cell], position);
        }
        let actor = &mut self.actor;
        (actor.position, actor.location, actor.slot, actor.drift) = (position, to, slot, drift);
        true
    }

    /// Where the agent of a handle is, unless it has been removed or has moved.
    #[inline(always)]
    fn find(&self, other: AgentHandle<Position<R>>) -> Option<(Location, Slot)> {
        let (location, _) = self.visit(self.space().wrapped(other.position)?);
        let strip = &self.region.strips[location.strip as usize];
        let is_it = |&slot: &Slot| {
            let record =
                strip.records.get(slot as usize).filter(|_| strip.states[slot as usize].is_some());
            record.is_some_and(|it| it.id == other.id && it.position == other.position)
        };
        if is_it(&other.slot) {
            return Some((location, other.slot));
        }
        // With a handle from before this turn, the slot may have changed, which no result may show.
        std::hint::cold_path();
        Some((location, strip.slots_in(location.cell).find(is_it)?))
    }

    /// Picks one of the agents that `candidates` finds.
    #[inline(always)]
    fn pick<'s, I: Iterator<Item = Neighbour<'s, R>>>(
        candidates: I,
        condition: impl Fn(&R::Agent) -> bool,
        (rng, rank): (&mut Option<AgentRng>, u64),
    ) -> Option<AgentHandle<Position<R>>> {
        let draw = |end| stream(rng, rank).random_range(0..end);
        choice::by_reservoir(candidates, |it| condition(it), draw).map(|it| it.handle())
    }
}

impl<R: Types> Turn<'_, R> {
    /// The agent's id.
    #[inline(always)]
    pub fn id(&self) -> AgentId {
        self.actor.id
    }

    /// Where the agent is.
    #[inline(always)]
    pub fn position(&self) -> Position<R> {
        self.actor.position
    }

    /// The step, counted from zero.
    #[inline(always)]
    pub fn step(&self) -> u32 {
        self.region.step
    }

    /// The space.
    #[inline(always)]
    pub fn space(&self) -> &R::Space {
        self.region.space
    }

    /// The globals, which only the [`Step`](super::Step) can change.
    #[inline(always)]
    pub fn globals(&self) -> &R::Globals {
        self.region.globals
    }

    /// The agent's own random stream, which depends on the seed, its id, the step and the stage.
    #[inline(always)]
    pub fn rng(&mut self) -> &mut AgentRng {
        stream(&mut self.actor.rng, self.actor.rank)
    }

    /// The other agents within the space's reach, those in the agent's own cell among them.
    #[inline(always)]
    pub fn neighbours(&self) -> impl Iterator<Item = Neighbour<'_, R>> {
        self.neighbours_within(self.space().neighbourhood())
    }

    /// The other agents that are at most `distance` away, which may be beyond the space's reach.
    #[inline(always)]
    pub fn neighbours_within(
        &self,
        distance: <R::Space as Geometry>::Distance,
    ) -> impl Iterator<Item = Neighbour<'_, R>> {
        let Actor { position: from, location, slot, drift, .. } = self.actor;
        let search = Search::new(self.space(), from, distance, (location, slot));
        self.extend_to(drift + search.radius());
        // This reads the turn as `offset_to` does, so that the compiler finds an offset only once.
        let are_near =
            move |to| R::Space::are_near(self.periods, [self.actor.position, to], distance);
        self.view().search(search, &self.buffer, are_near)
    }

    /// One of the [neighbours](Self::neighbours) that meet a condition, each equally likely.
    #[inline(always)]
    pub fn random_neighbour(
        &mut self,
        condition: impl Fn(&R::Agent) -> bool,
    ) -> Option<AgentHandle<Position<R>>> {
        let mut rng = self.actor.rng.take();
        let chosen = Self::pick(self.neighbours(), condition, (&mut rng, self.actor.rank));
        self.actor.rng = rng;
        chosen
    }

    /// Another agent, to change, unless it has been removed.
    #[inline(always)]
    pub fn agent_mut(&mut self, other: AgentHandle<Position<R>>) -> Option<&mut R::Agent> {
        let (location, slot) = self.find(other)?;
        self.strip(location).states[slot as usize].as_mut()
    }

    /// Removes another agent, which takes no further turn. Returns it, unless it was gone already.
    #[inline(always)]
    pub fn remove(&mut self, other: AgentHandle<Position<R>>) -> Option<R::Agent> {
        let (location, slot) = self.find(other)?;
        self.strip(location).remove(location.cell, slot)
    }

    /// Removes the agent, and frees its cell. It can no longer move.
    #[inline(always)]
    pub fn die(&mut self) {
        let Actor { location, slot, .. } = self.actor;
        if std::mem::take(&mut self.actor.is_alive) {
            self.strip(location).remove(location.cell, slot);
        }
    }

    /// Adds an agent, whose first turn is in the next stage. Returns `None` if the position is a
    /// cell of an exclusive grid that is taken.
    ///
    /// # Panics
    /// As [`move_to`](Self::move_to).
    #[inline(always)]
    #[track_caller]
    pub fn spawn(&mut self, position: Position<R>, agent: R::Agent) -> Option<AgentId> {
        let position = self.confine(position);
        let location = Some(self.visit(position).0).filter(|&it| self.view().has_room(it))?;
        self.actor.children += 1;
        let id = rank::child(self.actor.rank, self.actor.children);
        self.strip(location).insert(location.cell, Record::new(id, position), Some(agent));
        Some(id)
    }

    /// Moves the agent to anywhere in the space. An edge stops it, unless the space is a torus.
    /// Returns `false`, and leaves it where it is, if that is a taken cell of an exclusive grid.
    ///
    /// # Panics
    /// If the position is not finite or is no node of the network, which ends the run with an error.
    #[inline(always)]
    #[track_caller]
    pub fn move_to(&mut self, position: Position<R>) -> bool {
        self.relocate(self.confine(position))
    }

    /// The cell in which the agent is.
    #[inline(always)]
    pub fn cell(&self) -> &R::Cell {
        self.view().cell(self.actor.location)
    }

    /// That cell, to change.
    #[inline(always)]
    pub fn cell_mut(&mut self) -> &mut R::Cell {
        let location = self.actor.location;
        &mut self.strip(location).cells[location.cell]
    }

    /// The cell at any position, unless that is outside the space.
    #[inline(always)]
    pub fn cell_at(&self, position: Position<R>) -> Option<&R::Cell> {
        self.visit_if_inside(position).map(|location| self.view().cell(location))
    }

    /// That cell, to change.
    #[inline(always)]
    pub fn cell_at_mut(&mut self, position: Position<R>) -> Option<&mut R::Cell> {
        let location = self.visit_if_inside(position)?;
        Some(&mut self.strip(location).cells[location.cell])
    }
}

/// In a grid or a network.
impl<R: Types<Space: Discrete>> Turn<'_, R> {
    /// The other agents in the agent's cell.
    #[inline(always)]
    pub fn cellmates(&self) -> impl Iterator<Item = Neighbour<'_, R>> {
        self.view().agents_in(self.actor.location)
    }

    /// One of the [cellmates](Self::cellmates) that meet a condition, each equally likely.
    #[inline(always)]
    pub fn random_cellmate(
        &mut self,
        condition: impl Fn(&R::Agent) -> bool,
    ) -> Option<AgentHandle<Position<R>>> {
        let Self { region: Region { space, strips, map, .. }, actor, .. } = self;
        let cellmates = View { space: &**space, strips, map: *map }.agents_in(actor.location);
        Self::pick(cellmates, condition, (&mut actor.rng, actor.rank))
    }

    /// The other agents in any cell.
    #[inline]
    pub fn agents_at(&self, position: Position<R>) -> impl Iterator<Item = Neighbour<'_, R>> {
        self.visit_if_inside(position).into_iter().flat_map(|it| self.view().agents_in(it))
    }

    /// Whether a position is inside the space, and has no agent.
    #[inline]
    pub fn is_empty(&self, position: Position<R>) -> bool {
        self.visit_if_inside(position).is_some_and(|location| self.view().is_empty(location))
    }

    /// The cells next to the agent's: up to 8 squares, 6 hexagons or 26 cubes, or adjacent nodes.
    #[inline]
    pub fn adjacent(&self) -> impl Iterator<Item = Position<R>> {
        let (space, from) = (self.space(), self.actor.position);
        (0..space.directions(from))
            .filter_map(move |direction| space.distinct_adjacent(from, direction))
    }

    /// Moves the agent to a random [adjacent](Self::adjacent) cell that has room, if there is one.
    #[inline(always)]
    pub fn walk(&mut self) -> bool {
        let (mut rng, from) = (self.rng().clone(), self.actor.position);
        let space = self.space();
        let has_room = |to: &_| !space.has_exclusive_cells() || self.is_empty(*to);
        let candidate = |direction| space.distinct_adjacent(from, direction).filter(has_room);
        let chosen = choice::by_rejection(&mut rng, space.directions(from), candidate);
        self.actor.rng = Some(rng);
        chosen.is_some_and(|position| self.relocate(position))
    }

    /// A random cell with no agent, anywhere in the space, if there is one.
    #[inline]
    pub fn random_empty_cell(&mut self) -> Option<Position<R>> {
        self.extend_to(u32::MAX);
        let (mut rng, view) = (self.rng().clone(), self.view());
        let shape = view.space.shape();
        let agents = || view.strips.iter().map(Strip::agent_count).sum::<usize>();
        if view.space.has_exclusive_cells() && agents() == shape.cell_count() {
            return None;
        }
        let empty =
            |index| Some(shape.coordinates(index)).filter(|&it| view.is_empty(view.locate(it)));
        let chosen = choice::by_rejection(&mut rng, shape.cell_count() as u32, empty);
        self.actor.rng = Some(rng);
        chosen.map(|cell| self.space().position(cell))
    }

    /// Moves the agent to a [random empty cell](Self::random_empty_cell), if there is one.
    #[inline]
    pub fn move_to_empty_cell(&mut self) -> bool {
        self.random_empty_cell().is_some_and(|position| self.relocate(position))
    }
}

/// In a grid of squares or cubes, or a continuous space.
impl<R: Types<Space: Cartesian>> Turn<'_, R> {
    /// The shortest way from the agent to a position, which on a torus may cross an edge.
    #[inline(always)]
    pub fn offset_to(&self, position: Position<R>) -> Position<R> {
        R::Space::difference(self.periods, self.actor.position, position)
    }

    /// As [`move_to`](Self::move_to), for the position at this offset from the agent's.
    #[inline(always)]
    #[track_caller]
    pub fn move_by(&mut self, offset: Position<R>) -> bool {
        self.move_to(R::Space::translated(self.actor.position, offset))
    }
}

/// In a network.
impl<R: Types<Space = Network>> Turn<'_, R> {
    /// Adds an edge from the agent's node to another, as [`Network::connect`] does.
    #[track_caller]
    pub fn connect(&mut self, node: u32) -> bool {
        self.region.space.connect(self.actor.position, node)
    }

    /// Removes the edge from the agent's node to another. Returns `false` if it was not there.
    pub fn disconnect(&mut self, node: u32) -> bool {
        self.region.space.disconnect(self.actor.position, node)
    }
}
