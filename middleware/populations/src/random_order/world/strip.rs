//! Some whole rows of a space, with their cells and the agents in them.
//!
//! An agent has a *slot* in its strip. Slots depend on how the world was cut, so no result may.
//! The order in which a cell lists its agents depends only on their arrivals and departures.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::AgentId;
use crate::random_order::space::{Shape, Space};

pub type Slot = u32;

/// A slot that never holds an agent. It ends a list, and takes the writes to an absent link, which
/// saves a branch that the processor could not predict.
pub const NO_SLOT: Slot = 0;

/// What a strip keeps about an agent, besides its state.
#[derive(Clone, Copy)]
pub struct Record<P> {
    pub id: AgentId,
    pub position: P,
    /// In a discrete space, the agents before and after it in its cell.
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
    /// In a discrete space, the first agent of each cell.
    pub heads: Vec<Slot>,
    /// In a continuous space, the agents of each cell. There they are many, and are read far more
    /// often than they change.
    pub lists: Vec<Vec<Slot>>,
    pub records: Vec<Record<S::Position>>,
    /// `None` for a slot that is not in use, and for an agent during its own turn.
    pub states: Vec<Option<A>>,
    /// Slots not in use. Those that were freed in this stage wait in `freed`, so that a newborn
    /// never takes the turn of an agent that has died.
    free: Vec<Slot>,
    freed: Vec<Slot>,
}

impl<S: Space, A, C> Strip<S, A, C> {
    pub fn new(shape: Shape, rows: Range<u32>, cells: Vec<C>) -> Self {
        let (lists, heads) = if S::IS_CONTINUOUS { (cells.len(), 0) } else { (0, cells.len()) };
        Self {
            first_cell: rows.start as usize * shape.cells_per_row(),
            rows,
            cells,
            heads: vec![NO_SLOT; heads],
            lists: vec![Vec::new(); lists],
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
        let list = if S::IS_CONTINUOUS { &self.lists[cell][..] } else { &[] };
        let (mut list, mut next) =
            (list.iter().rev(), if S::IS_CONTINUOUS { NO_SLOT } else { self.heads[cell] });
        std::iter::from_fn(move || match next {
            _ if S::IS_CONTINUOUS => list.next().copied(),
            NO_SLOT => None,
            slot => Some(std::mem::replace(&mut next, self.records[slot as usize].next)),
        })
    }

    #[inline(always)]
    pub fn is_empty(&self, cell: usize) -> bool {
        if S::IS_CONTINUOUS { self.lists[cell].is_empty() } else { self.heads[cell] == NO_SLOT }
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

    #[inline(always)]
    pub fn link(&mut self, cell: usize, slot: Slot) {
        if S::IS_CONTINUOUS {
            return self.lists[cell].push(slot);
        }
        let next = std::mem::replace(&mut self.heads[cell], slot);
        self.records[next as usize].previous = slot;
        let record = &mut self.records[slot as usize];
        (record.previous, record.next) = (NO_SLOT, next);
    }

    #[inline(always)]
    pub fn unlink(&mut self, cell: usize, slot: Slot) {
        if S::IS_CONTINUOUS {
            let list = &mut self.lists[cell];
            let index = list.iter().position(|&it| it == slot).expect("an agent is in its cell");
            list.swap_remove(index);
            return;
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
}
