//! Finds cells and agents in a world, or in the pair of strips that one thread holds.

use super::Strip;
use super::agent::{Address, AgentRef};
use crate::random_order::space::{Coordinates, Space};

/// Finds a row's strip among the strips at hand.
#[derive(Clone, Copy)]
pub struct StripMap<'a> {
    /// For each row, the index of its strip in the world.
    owners: &'a [u16],
    flip: u32,
    mask: u32,
}

impl<'a> StripMap<'a> {
    pub fn whole(owners: &'a [u16]) -> Self {
        Self { owners, flip: 0, mask: u32::MAX }
    }

    /// For two strips in a row, of which the first has an odd index in the world or an even one.
    pub fn pair(owners: &'a [u16], starts_odd: bool) -> Self {
        Self { owners, flip: starts_odd.into(), mask: 1 }
    }

    /// The index among the strips at hand of the strip with this index in the world.
    #[inline(always)]
    pub fn local(self, strip: u32) -> u32 {
        (strip ^ self.flip) & self.mask
    }

    #[inline(always)]
    fn of_row(self, row: i32) -> u32 {
        self.local(self.owners[row as usize].into())
    }
}

/// A cell: the index of its strip among those at hand, and its own index in that strip.
#[derive(Clone, Copy, PartialEq)]
pub struct Location {
    pub strip: u32,
    pub cell: usize,
}

pub struct View<'a, S: Space, A, C> {
    pub space: &'a S,
    pub strips: &'a [Strip<S, A, C>],
    pub map: StripMap<'a>,
}

impl<S: Space, A, C> Clone for View<'_, S, A, C> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S: Space, A, C> Copy for View<'_, S, A, C> {}

impl<'a, S: Space, A, C> View<'a, S, A, C> {
    #[inline(always)]
    pub fn locate(self, cell: Coordinates) -> Location {
        let strip = self.map.of_row(cell[2]);
        let first = self.strips[strip as usize].first_cell;
        Location { strip, cell: self.space.shape().index(cell).wrapping_sub(first) }
    }

    #[inline(always)]
    pub fn cell(self, Location { strip, cell }: Location) -> &'a C {
        &self.strips[strip as usize].cells[cell]
    }

    #[inline(always)]
    pub fn is_empty(self, Location { strip, cell }: Location) -> bool {
        self.strips[strip as usize].is_empty(cell)
    }

    #[inline(always)]
    pub fn has_room(self, location: Location) -> bool {
        !self.space.has_exclusive_cells() || self.is_empty(location)
    }

    /// The agent at an address, unless it has left or is taking its turn.
    #[inline(always)]
    pub fn agent(self, address: Address) -> Option<AgentRef<'a, S::Position, A>> {
        let (strip, slot) = (&self.strips[address.strip as usize], address.slot as usize);
        let state = strip.states[slot].as_ref()?;
        Some(AgentRef { state, records: &strip.records, address })
    }

    #[inline(always)]
    pub fn agents_in(
        self,
        Location { strip, cell }: Location,
    ) -> impl Iterator<Item = AgentRef<'a, S::Position, A>> + use<'a, S, A, C> {
        let mut slots = self.strips[strip as usize].slots_in(cell);
        // The compiler does not inline the loop of `filter_map` here.
        std::iter::from_fn(
            #[inline(always)]
            move || loop {
                if let Some(agent) = self.agent(Address { strip, slot: slots.next()? }) {
                    return Some(agent);
                }
            },
        )
    }
}
