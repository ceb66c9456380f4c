//! A space with its cells and agents, cut into strips so that threads can hold different parts.
//!
//! How it is cut changes nothing that a model can see, and nothing that is stored.

mod agent;
mod bundles;
mod found;
mod search;
mod slot;
mod stored;
mod strip;
mod view;

use std::ops::Range;

use rewarp_model::InputError;

use super::space::Space;
use crate::AgentId;
pub(super) use agent::Address;
pub use agent::{AgentHandle, AgentRef};
pub(super) use found::SearchBuffer;
pub(super) use search::Search;
pub(super) use slot::Slot;
use slot::{LANES, NO_SLOT};
pub(super) use strip::{Record, Strip};
pub(super) use view::{Location, StripMap, View};

#[derive(Clone)]
pub(super) struct World<S: Space, A, C> {
    pub space: S,
    pub strips: Vec<Strip<S, A, C>>,
    /// For each row, the index of its strip.
    pub owners: Vec<u16>,
}

impl<S: Space, A, C> World<S, A, C> {
    /// One strip, with no agents. `cells` is called only once the space is known to be valid.
    pub fn new(space: S, cells: impl FnOnce(usize) -> Vec<C>) -> Result<Self, InputError> {
        space.check()?;
        let (shape, cells) = (space.shape(), cells(space.shape().cell_count()));
        if cells.len() != shape.cell_count() {
            return Err(InputError::new("the number of cells is not that of the space"));
        }
        let strips = vec![Strip::new(&space, 0..shape.rows(), cells)];
        Ok(Self { space, strips, owners: vec![0; shape.rows() as usize] })
    }

    #[inline]
    pub fn view(&self) -> View<'_, S, A, C> {
        View { space: &self.space, strips: &self.strips, map: StripMap::whole(&self.owners) }
    }

    pub fn agent_count(&self) -> usize {
        self.strips.iter().map(Strip::agent_count).sum()
    }

    /// Where an agent at `position` would be, if that is inside the space and has room.
    #[inline]
    pub fn room_at(&self, position: S::Position) -> Option<Location> {
        let position = self.space.wrapped(position)?;
        let location = self.view().locate(self.space.coordinates(position));
        self.view().has_room(location).then_some(location)
    }

    pub fn add(&mut self, id: AgentId, position: S::Position, agent: A) -> Result<(), InputError> {
        let Some((position, location)) = self.space.wrapped(position).zip(self.room_at(position))
        else {
            let cause = format!("agent {} is at {position:?}, which is outside or taken", id.0);
            return Err(InputError::new(cause));
        };
        let record = Record::new(id, position);
        self.strips[location.strip as usize].insert(location.cell, record, Some(agent));
        Ok(())
    }

    /// Every agent, cell by cell.
    pub fn agents(&self) -> impl Iterator<Item = AgentRef<'_, S::Position, A>> {
        let cells =
            self.strips.iter().zip(0..).flat_map(|(it, strip)| {
                (0..it.cells.len()).map(move |cell| Location { strip, cell })
            });
        cells.flat_map(|location| self.view().agents_in(location))
    }

    /// Whether most slots are unused, so that going through them wastes time.
    pub fn is_sparse(&self) -> bool {
        self.strips.iter().map(|it| it.states.len()).sum::<usize>() > 4 * self.agent_count() + 4_096
    }

    /// Cuts the world anew into `count` strips with about as many agents each. An agent's slot is
    /// then near those of its neighbours.
    pub fn cut(&mut self, count: usize) {
        let (shape, cuts) = (self.space.shape(), self.even_cuts(count));
        let mut agents = Vec::with_capacity(self.agent_count());
        let mut cells = Vec::with_capacity(shape.cell_count());
        for mut strip in self.strips.drain(..) {
            let mut states = std::mem::take(&mut strip.states);
            for slot in (0..strip.cells.len()).flat_map(|cell| strip.slots_in(cell)) {
                agents.push((strip.records[slot as usize], states[slot as usize].take()));
            }
            cells.append(&mut strip.cells);
        }
        let mut cells = cells.into_iter();
        for (rows, index) in cuts.into_iter().zip(0..) {
            self.owners[rows.start as usize..rows.end as usize].fill(index);
            let cells = cells.by_ref().take(rows.len() * shape.cells_per_row()).collect();
            self.strips.push(Strip::new(&self.space, rows, cells));
        }
        for (record, state) in agents.into_iter().rev() {
            let Location { strip, cell } =
                self.view().locate(self.space.coordinates(record.position));
            self.strips[strip as usize].insert(cell, record, state);
        }
    }

    /// Each strip gets at least one row, so `count` must not exceed the rows.
    fn even_cuts(&self, count: usize) -> Vec<Range<u32>> {
        let rows = self.space.shape().rows();
        let mut in_row = vec![0; rows as usize];
        for strip in &self.strips {
            for (record, state) in strip.records.iter().zip(&strip.states) {
                in_row[self.space.coordinates(record.position)[2] as usize] +=
                    usize::from(state.is_some());
            }
        }
        let (all, mut so_far, mut end) = (self.agent_count(), 0, 0);
        let cut = |index: usize| {
            let (start, last_end) = (end, rows - (count - index) as u32);
            while end < last_end && (end == start || index == count || so_far * count < all * index)
            {
                so_far += in_row[end as usize];
                end += 1;
            }
            start..end
        };
        (1..=count).map(cut).collect()
    }
}
