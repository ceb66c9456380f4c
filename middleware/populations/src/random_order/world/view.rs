//! Finds cells and agents in a world, or in the pair of strips that one thread holds.

use std::cell::Cell;

use super::agent::{Address, AgentRef};
use super::strip::{NO_SLOT, Strip};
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

/// Room for the results of a search, which is kept so that the next need not allocate.
#[derive(Default)]
pub struct SearchBuffer(Cell<Vec<Address>>);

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
        let slots = self.strips[strip as usize].slots_in(cell);
        slots.filter_map(move |slot| self.agent(Address { strip, slot }))
    }

    /// The agents within `distance`.
    ///
    /// Whether a cell is empty, or an agent near enough, cannot be predicted. So every candidate is
    /// written to the buffer, and the count moves on only past those that stay.
    #[inline(always)]
    pub fn search(
        self,
        from: S::Position,
        distance: S::Distance,
        buffer: &'a SearchBuffer,
    ) -> Found<'a, S, A, C> {
        let (space, mut found, mut count) = (self.space, buffer.0.take(), 0);
        space.runs(
            from,
            distance,
            #[inline(always)]
            |first, length| {
                let Location { strip: index, cell } = self.locate(first);
                let strip = &self.strips[index as usize];
                let mut offer = |slots: &[u32], stays: &dyn Fn(usize, u32) -> bool| {
                    if found.len() < count + slots.len() {
                        grow(&mut found, count + slots.len());
                    }
                    let found = &mut found[..];
                    for (offset, &slot) in slots.iter().enumerate() {
                        found[count] = Address { strip: index, slot };
                        count += usize::from(stays(offset, slot));
                    }
                };
                let is_cell_near = |offset: usize| {
                    let cell = [first[0] + offset as i32, first[1], first[2]];
                    space.is_within(from, space.position(cell), distance)
                };
                if S::IS_CONTINUOUS {
                    let records = &strip.records[..];
                    let is_near = |_, slot: u32| {
                        space.is_within(from, records[slot as usize].position, distance)
                    };
                    strip.lists[cell..][..length].iter().for_each(|list| offer(list, &is_near));
                } else if space.has_exclusive_cells() {
                    let is_near = |offset, slot| (slot != NO_SLOT) & is_cell_near(offset);
                    offer(&strip.heads[cell..][..length], &is_near);
                } else {
                    for offset in (0..length).filter(|&offset| is_cell_near(offset)) {
                        strip.slots_in(cell + offset).for_each(|slot| offer(&[slot], &|_, _| true));
                    }
                }
            },
        );
        Found { view: self, found, next: 0, count, buffer }
    }
}

#[cold]
fn grow(found: &mut Vec<Address>, length: usize) {
    found.resize(2 * length + 32, Address { strip: 0, slot: NO_SLOT });
}

/// The agents that a search has found.
pub struct Found<'a, S: Space, A, C> {
    view: View<'a, S, A, C>,
    found: Vec<Address>,
    next: usize,
    count: usize,
    buffer: &'a SearchBuffer,
}

impl<'a, S: Space, A, C> Iterator for Found<'a, S, A, C> {
    type Item = AgentRef<'a, S::Position, A>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        while let Some(&address) = self.found[..self.count].get(self.next) {
            self.next += 1;
            if let Some(agent) = self.view.agent(address) {
                return Some(agent);
            }
        }
        None
    }
}

impl<S: Space, A, C> Drop for Found<'_, S, A, C> {
    #[inline(always)]
    fn drop(&mut self) {
        self.buffer.0.set(std::mem::take(&mut self.found));
    }
}
