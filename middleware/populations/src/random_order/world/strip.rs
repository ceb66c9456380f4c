//! Some whole rows of a space, with their cells and the agents in them.
//!
//! The order in which a cell lists its agents depends only on their arrivals and departures.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::bundles::{Bundles, Lane};
use super::slot::{LANES, NO_SLOT, Slot};
use crate::AgentId;
use crate::random_order::space::Space;

/// What a strip keeps about an agent, besides its state.
#[derive(Clone, Copy)]
pub struct Record<P> {
    pub id: AgentId,
    pub position: P,
    /// In a discrete space, the agents before and after it in its cell. In a continuous one, its
    /// bundle and its lane there.
    pub previous: Slot,
    pub next: Slot,
}

/// The alignment keeps the strips of two threads off one cache line.
#[derive(Clone)]
#[repr(align(128))]
pub struct Strip<S: Space, A, C> {
    pub rows: Range<u32>,
    /// The index in the space of the strip's first cell.
    pub first_cell: usize,
    pub cells: Vec<C>,
    /// The first agent of each cell, or in a continuous space its first bundle. A few more follow, so
    /// that a search can read several at once from any cell.
    pub heads: Vec<u32>,
    pub bundles: Bundles,
    pub records: Vec<Record<S::Position>>,
    /// `None` for a slot that is not in use, and for an agent during its own turn.
    pub states: Vec<Option<A>>,
    /// Slots not in use. Those that were freed in this stage wait in `freed`, so that a newborn
    /// never takes the turn of an agent that has died.
    free: Vec<Slot>,
    freed: Vec<Slot>,
}

impl<S: Space, A, C> Strip<S, A, C> {
    pub fn new(space: &S, rows: Range<u32>, cells: Vec<C>) -> Self {
        Self {
            first_cell: rows.start as usize * space.shape().cells_per_row(),
            rows,
            heads: vec![NO_SLOT; cells.len() + LANES],
            cells,
            bundles: Bundles::new(space.extent()),
            records: vec![Record::new(AgentId(0), S::Position::default())],
            states: vec![None],
            free: Vec::new(),
            freed: Vec::new(),
        }
    }

    pub fn agent_count(&self) -> usize {
        self.states.len() - 1 - self.free.len() - self.freed.len()
    }

    pub fn begin_stage(&mut self) {
        self.free.append(&mut self.freed);
    }

    /// The agents of a cell. Inserting them in the opposite order gives the same list again.
    #[inline]
    pub fn slots_in(&self, cell: usize) -> impl Iterator<Item = Slot> {
        let mut next = self.heads[cell];
        let mut bundled = S::IS_CONTINUOUS.then(|| self.bundles.slots(next));
        std::iter::from_fn(move || match next {
            _ if S::IS_CONTINUOUS => bundled.as_mut()?.next(),
            NO_SLOT => None,
            slot => Some(std::mem::replace(&mut next, self.records[slot as usize].next)),
        })
    }

    #[inline(always)]
    pub fn is_empty(&self, cell: usize) -> bool {
        self.heads[cell] == NO_SLOT
    }

    #[inline(always)]
    pub fn insert(&mut self, cell: usize, record: Record<S::Position>, state: Option<A>) -> Slot {
        let slot = self.free.pop().unwrap_or_else(|| self.grow());
        (self.records[slot as usize], self.states[slot as usize]) = (record, state);
        self.link(cell, slot);
        slot
    }

    #[inline(always)]
    pub fn remove(&mut self, cell: usize, slot: Slot) -> Option<A> {
        self.unlink(cell, slot);
        self.freed.push(slot);
        self.states[slot as usize].take()
    }

    /// Moves an agent from one of the strip's cells to a position in another, or in the same.
    #[inline(always)]
    pub fn shift(&mut self, slot: Slot, [from, to]: [usize; 2], position: S::Position) {
        self.records[slot as usize].position = position;
        if from != to {
            self.unlink(from, slot);
            self.link(to, slot);
        } else if S::IS_CONTINUOUS {
            self.copy_position(slot);
        }
    }

    #[inline(always)]
    fn copy_position(&mut self, slot: Slot) {
        let record = &self.records[slot as usize];
        self.bundles.set_position(record.lane(), S::padded(record.position), S::CONTINUOUS_AXES);
    }

    #[inline(always)]
    fn link(&mut self, cell: usize, slot: Slot) {
        if S::IS_CONTINUOUS {
            self.records[slot as usize].set_lane(self.bundles.push(&mut self.heads[cell], slot));
            return self.copy_position(slot);
        }
        let next = std::mem::replace(&mut self.heads[cell], slot);
        self.records[next as usize].previous = slot;
        let record = &mut self.records[slot as usize];
        (record.previous, record.next) = (NO_SLOT, next);
    }

    #[inline(always)]
    fn unlink(&mut self, cell: usize, slot: Slot) {
        if S::IS_CONTINUOUS {
            let lane = self.records[slot as usize].lane();
            let moved = self.bundles.swap_remove(&mut self.heads[cell], lane);
            return self.records[moved as usize].set_lane(lane);
        }
        let Record { previous, next, .. } = self.records[slot as usize];
        self.records[next as usize].previous = previous;
        let (head, link) = (&mut self.heads[cell], &mut self.records[previous as usize].next);
        *select_unpredictable(previous == NO_SLOT, head, link) = next;
    }

    #[inline]
    fn grow(&mut self) -> Slot {
        let slot = Slot::try_from(self.states.len()).expect("a strip has fewer than 2^32 agents");
        self.records.push(self.records[NO_SLOT as usize]);
        self.states.push(None);
        slot
    }
}

impl<P> Record<P> {
    #[inline(always)]
    pub fn new(id: AgentId, position: P) -> Self {
        Self { id, position, previous: NO_SLOT, next: NO_SLOT }
    }

    #[inline(always)]
    fn lane(&self) -> Lane {
        Lane { bundle: self.previous, index: self.next }
    }

    #[inline(always)]
    fn set_lane(&mut self, lane: Lane) {
        (self.previous, self.next) = (lane.bundle, lane.index);
    }
}
