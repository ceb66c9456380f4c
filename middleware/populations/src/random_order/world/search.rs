//! Finds the agents within a distance of one.

use std::array::from_fn;
use std::hint::select_unpredictable;

use wide::u32x8;

use super::agent::AgentRef;
use super::bundles::Probe;
use super::found::{Candidates, Found, Groups, SearchBuffer};
use super::view::{Location, View};
use super::{LANES, NO_SLOT, Slot, Strip};
use crate::random_order::space::{Block, Coordinates, Space};

/// Who searches, and how far.
pub struct Search<S: Space> {
    from: S::Position,
    distance: S::Distance,
    /// The searcher's cell and its slot there. It does not find itself.
    cell: Coordinates,
    location: Location,
    slot: Slot,
    /// The cells in which to look.
    block: Block,
}

impl<S: Space> Search<S> {
    #[inline(always)]
    pub fn new(
        space: &S,
        from: S::Position,
        distance: S::Distance,
        (location, slot): (Location, Slot),
    ) -> Self {
        let (cell, block) = (space.coordinates(from), space.block(from, distance));
        Self { from, distance, cell, location, slot, block }
    }

    /// The most cells that it looks from the searcher's.
    #[inline(always)]
    pub fn radius(&self) -> u32 {
        self.block.radius(self.cell)
    }
}

impl<'a, S: Space, A, C> View<'a, S, A, C> {
    /// In a continuous space, `are_near` is the exact test of a position.
    #[inline(always)]
    pub fn search<F: Fn(S::Position) -> bool>(
        self,
        search: Search<S>,
        buffer: &'a SearchBuffer,
        are_near: F,
    ) -> impl Iterator<Item = AgentRef<'a, S::Position, A>> + use<'a, S, A, C, F> {
        let (Search { block: Block { low, high }, cell, location, slot, .. }, shape) =
            (search, self.space.shape());
        let (strip, room) = (&self.strips[location.strip as usize], buffer.free_groups());
        let mut groups = room.borrow_mut();
        let is_one_rectangle = (low[0] >= 0)
            & (high[0] < shape.size[0] as i32)
            & (low[1] == high[1])
            & (low[2] >= strip.rows.start as i32)
            & (high[2] < strip.rows.end as i32);
        if S::IS_LATTICE && is_one_rectangle {
            let before =
                (cell[2] - low[2]) as usize * shape.cells_per_row() + (cell[0] - low[0]) as usize;
            let size = [(high[0] - low[0] + 1) as usize, (high[2] - low[2] + 1) as usize];
            let rectangle =
                Rectangle { strip, corner: low, first: location.cell - before, size, except: slot };
            let probe = strip.bundles.probe(S::padded(search.from), search.distance.into());
            let mut found = Candidates::new(&mut groups, location.strip);
            rectangle.add(self.space, &search, &probe, &mut found);
            found.finish();
        } else {
            self.search_across_edges(search, &mut groups);
        }
        drop(groups);
        Found::new(room.borrow(), self.strips, are_near)
    }

    /// It adds the candidates in the same order, however the world is cut into strips.
    #[inline(never)]
    fn search_across_edges(self, search: Search<S>, groups: &mut Groups) {
        let (Block { low, high }, shape) = (search.block, self.space.shape());
        let mut found = Candidates::new(groups, search.location.strip);
        // If the block goes all round a torus, a cell may be near by either way.
        let goes_round =
            shape.wraps && (0..3).any(|axis| high[axis] - low[axis] >= shape.size[axis] as i32);
        let distance = if goes_round { f64::INFINITY } else { search.distance.into() };
        let (from, extent) = (S::padded(search.from), self.space.extent());
        self.space.rectangles(
            (search.from, search.distance),
            search.block,
            #[inline(always)]
            |mut corner, [width, mut height]| {
                // Where the searcher is, as seen from cells on the other side of an edge.
                let turns = |axis: usize| {
                    f64::from(
                        i8::from(corner[axis] > high[axis]) - i8::from(corner[axis] < low[axis]),
                    )
                };
                let turns =
                    [turns(0), turns(if S::CONTINUOUS_AXES == 3 { 1 } else { 2 }), turns(2)];
                let probe = self.strips[0]
                    .bundles
                    .probe(from_fn(|axis| from[axis] + turns[axis] * extent[axis]), distance);
                while height > 0 {
                    let Location { strip: index, cell: first } = self.locate(corner);
                    let strip = &self.strips[index as usize];
                    let except = if index == search.location.strip { search.slot } else { NO_SLOT };
                    let rows = height.min(strip.rows.end as usize - corner[2] as usize);
                    found.enter(index);
                    let rectangle = Rectangle { strip, corner, first, size: [width, rows], except };
                    rectangle.add(self.space, &search, &probe, &mut found);
                    (corner[2], height) = (corner[2] + rows as i32, height - rows);
                }
            },
        );
        found.finish();
    }
}

impl<S: Space> Clone for Search<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S: Space> Copy for Search<S> {}

/// Cells of one strip, whose agents are candidates, but for one.
struct Rectangle<'a, S: Space, A, C> {
    strip: &'a Strip<S, A, C>,
    /// Its first cell, and that cell's index in the strip.
    corner: Coordinates,
    first: usize,
    size: [usize; 2],
    except: Slot,
}

impl<S: Space, A, C> Rectangle<'_, S, A, C> {
    #[inline(always)]
    fn add(self, space: &S, search: &Search<S>, probe: &Probe, found: &mut Candidates) {
        let Self { strip, corner: [x, y, top], first, size: [width, height], except } = self;
        let (heads, bundles) = (&strip.heads[..], strip.bundles.all());
        let row_length = space.shape().cells_per_row();
        let rows = (0..height).map(|row| (row, first + row * row_length));
        let is_near = |column: usize, row: usize| {
            let cell = space.position([x + column as i32, y, top + row as i32]);
            space.is_within(search.from, cell, search.distance)
        };
        if S::IS_CONTINUOUS {
            for (_, first) in rows {
                for &head in &heads[first..][..width] {
                    probe.for_each(
                        (bundles, head),
                        (S::CONTINUOUS_AXES, except),
                        #[inline(always)]
                        |slots, mask| {
                            found.add(slots, mask, select_unpredictable(mask == 0, 0, LANES))
                        },
                    );
                }
            }
        } else if space.has_exclusive_cells() && width <= LANES {
            for (row, first) in rows {
                let slots = heads[first..first + LANES].try_into().expect("the lengths are equal");
                let lanes = u32x8::from_array(slots);
                let unwanted =
                    lanes.simd_eq(u32x8::splat(NO_SLOT)) | lanes.simd_eq(u32x8::splat(except));
                let near =
                    (0..LANES).fold(0, |mask, lane| mask | u32::from(is_near(lane, row)) << lane);
                found.add(&slots, near & !unwanted.to_bitmask() & !(u32::MAX << width), width);
            }
        } else {
            for (row, first) in rows {
                for column in (0..width).filter(|&column| is_near(column, row)) {
                    for slot in strip.slots_in(first + column) {
                        found.add(&[slot; LANES], u32::from(slot != except), 1);
                    }
                }
            }
        }
    }
}
