//! The whole map as a planner sees it, put together from the strips' grids.
//!
//! Every strip but the last has the same number of rows, a power of two.

use std::ops::Range;

use rewarp_cache::{CacheKey, TrackedGrid, cacheable};
use serde::Serialize;

use super::{Cell, Map, search::Search};

/// Cuts a map into at most `most` strips, and gives each one's rows and walkable cells.
#[inline]
pub(super) fn cut(map: &Map, most: u16) -> impl Iterator<Item = (Range<u16>, TrackedGrid<bool>)> {
    let rows = map.height().div_ceil(most).next_power_of_two();
    (0..map.height()).step_by(rows.into()).map(move |top| {
        let rows = top..map.height().min(top + rows);
        let is_open = |x, y| map.is_open(Cell { x: x as u16, y: top + y as u16 });
        (rows.clone(), TrackedGrid::from_fn(map.width().into(), rows.len(), is_open))
    })
}

/// Which cells can be walked on at one instant.
#[derive(Serialize, CacheKey)]
pub struct Terrain {
    strips: Vec<TrackedGrid<bool>>,
    width: usize,
    height: usize,
    /// The binary logarithm of a strip's rows.
    shift: u32,
}

impl Terrain {
    /// A map with no obstacle on it, held in at most `strips` parts.
    ///
    /// # Panics
    /// If `strips` is zero.
    #[inline]
    pub fn new(map: &Map, strips: u16) -> Self {
        Self::of_strips(cut(map, strips).map(|(_, grid)| grid))
    }

    pub(super) fn of_strips(strips: impl Iterator<Item = TrackedGrid<bool>>) -> Self {
        let strips: Vec<_> = strips.collect();
        let (width, height) = (strips[0].width(), strips.iter().map(TrackedGrid::height).sum());
        let shift = strips[0].height().next_power_of_two().ilog2();
        Self { strips, width, height, shift }
    }

    /// Tells whether a cell is on the map and can be walked on.
    pub(super) fn walkable(&self) -> impl Fn(Cell) -> bool {
        let (views, shift): (Vec<_>, _) =
            (self.strips.iter().map(TrackedGrid::view).collect(), self.shift);
        move |cell| {
            let (x, y) = (usize::from(cell.x), usize::from(cell.y));
            views.get(y >> shift).and_then(|view| view.get(x, y & ((1 << shift) - 1))) == Some(true)
        }
    }

    fn search<R>(&self, from: Cell, to: Cell, found: impl FnOnce(&Search, u32) -> R) -> Option<R> {
        if usize::from(from.x) >= self.width || usize::from(from.y) >= self.height {
            return None;
        }
        Search::with(self.width, self.height, |search| {
            let distance = search.distance(from, to, self.walkable())?;
            Some(found(search, distance))
        })
    }

    /// The fewest steps between two cells, if there is a way. This is the cacheable block.
    #[cacheable]
    pub fn distance(&self, from: Cell, to: Cell) -> Option<u32> {
        self.search(from, to, |_, distance| distance)
    }

    /// The cells of a shortest way, without `from`. An agent can step off a cell on which an
    /// obstacle has appeared, so `from` need not be walkable.
    pub fn path(&self, from: Cell, to: Cell) -> Option<Vec<Cell>> {
        self.search(from, to, |search, distance| search.path_to(to, distance))
    }
}
