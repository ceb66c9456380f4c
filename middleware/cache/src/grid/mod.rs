//! A grid whose reads the cache tracks.
//!
//! Every method that reveals anything about the cells first records the read in the handle's stamps.

mod chunks;
mod key;
mod wire;

use std::cell::Cell;
use std::fmt;
use std::sync::{Arc, OnceLock};

use serde::Serialize;

use crate::tracking::ReadStamps;
use chunks::{Cells, Content, Shape};

/// A 2-D grid for a world that changes a little at a time.
///
/// A cached block that has a grid among its inputs depends only on the 16×16 chunks that it read,
/// and hits while those are unchanged, however the rest has moved. Cloning takes constant time, and
/// a change copies one chunk. Within a cached body, cloning, changing, comparing or serialising a
/// grid counts as reading all of it.
///
/// ```
/// use rewarp_cache::{Cache, TrackedGrid, Mode, cacheable};
///
/// #[cacheable]
/// fn wall_distance(walls: &TrackedGrid<bool>, y: usize) -> usize {
///     (0..).take_while(|&x| walls.get(x, y) == Some(false)).count()
/// }
///
/// let mut walls = TrackedGrid::new(256, 256, false);
/// walls.set(5, 0, true);
/// let cache = Cache::new(Mode::Hard);
/// cache.scope(|| {
///     assert_eq!(wall_distance(&walls, 0), 5);
///     walls.set(200, 200, true);
///     assert_eq!(wall_distance(&walls, 0), 5);
/// });
/// assert_eq!(cache.stats().hits(), 1);
/// ```
pub struct TrackedGrid<T> {
    content: Arc<Content<T>>,
    /// Made when this handle is first an input of a body that runs.
    stamps: OnceLock<Arc<ReadStamps>>,
}

impl<T: Copy + Serialize> TrackedGrid<T> {
    /// A grid with `fill` in every cell.
    pub fn new(width: usize, height: usize, fill: T) -> Self {
        Self::from_fn(width, height, |_, _| fill)
    }

    /// A grid with `cell(x, y)` in each cell. The calls come in no fixed order.
    pub fn from_fn(width: usize, height: usize, cell: impl FnMut(usize, usize) -> T) -> Self {
        Self::holding(Arc::new(Content::from_fn(Shape { width, height }, cell)))
    }

    /// Changes a cell.
    ///
    /// # Panics
    /// If the cell is outside the grid.
    pub fn set(&mut self, x: usize, y: usize, value: T) {
        let shape = self.content.shape;
        let Some((chunk, cell)) = shape.locate(x, y) else {
            panic!("cell ({x}, {y}) is outside the {}×{} grid", shape.width, shape.height);
        };
        self.read_whole();
        Arc::make_mut(&mut self.content).set(chunk, cell, value);
    }
}

impl<T: Copy> TrackedGrid<T> {
    /// The cell's value, or `None` outside the grid. In a hot loop, [`view`](Self::view) is faster.
    #[inline]
    pub fn get(&self, x: usize, y: usize) -> Option<T> {
        let (chunk, cell) = self.content.shape.locate(x, y)?;
        Some(self.read_chunk(chunk)[cell])
    }

    /// A reader for many cells, which records each chunk only once.
    pub fn view(&self) -> GridView<'_, T> {
        let shape = self.content.shape;
        GridView { grid: self, shape, seen: vec![Cell::new(None); shape.chunks()].into() }
    }
}

impl<T> TrackedGrid<T> {
    fn holding(content: Arc<Content<T>>) -> Self {
        Self { content, stamps: OnceLock::new() }
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.content.shape.width
    }

    /// The number of rows.
    pub fn height(&self) -> usize {
        self.content.shape.height
    }

    /// A hash of the size and the cells that is the same in every run.
    pub fn fingerprint(&self) -> u128 {
        self.read_whole().fingerprint
    }

    #[inline]
    fn read_chunk(&self, chunk: usize) -> &Cells<T> {
        if let Some(stamps) = self.stamps.get() {
            stamps.read_chunk(chunk);
        }
        &self.content.chunk(chunk).cells
    }

    fn read_whole(&self) -> &Arc<Content<T>> {
        if let Some(stamps) = self.stamps.get() {
            stamps.read_whole();
        }
        &self.content
    }
}

impl<T> Clone for TrackedGrid<T> {
    fn clone(&self) -> Self {
        Self::holding(Arc::clone(self.read_whole()))
    }
}

impl<T: Copy + Default + Serialize> Default for TrackedGrid<T> {
    fn default() -> Self {
        Self::new(0, 0, T::default())
    }
}

impl<T> PartialEq for TrackedGrid<T> {
    fn eq(&self, other: &Self) -> bool {
        self.fingerprint() == other.fingerprint()
    }
}

impl<T> Eq for TrackedGrid<T> {}

impl<T> fmt::Debug for TrackedGrid<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "TrackedGrid({}×{}, {:032x})", self.width(), self.height(), self.fingerprint())
    }
}

/// Reads the cells of a [`TrackedGrid`] nearly as fast as a slice. Make it inside the cached body.
pub struct GridView<'a, T> {
    grid: &'a TrackedGrid<T>,
    shape: Shape,
    seen: Box<[Cell<Option<&'a Cells<T>>>]>,
}

impl<'a, T: Copy> GridView<'a, T> {
    /// The cell's value, or `None` outside the grid.
    #[inline]
    pub fn get(&self, x: usize, y: usize) -> Option<T> {
        let (chunk, cell) = self.shape.locate(x, y)?;
        Some(self.seen[chunk].get().unwrap_or_else(|| self.first_read(chunk))[cell])
    }

    #[cold]
    fn first_read(&self, chunk: usize) -> &'a Cells<T> {
        let cells = self.grid.read_chunk(chunk);
        self.seen[chunk].set(Some(cells));
        cells
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.shape.width
    }

    /// The number of rows.
    pub fn height(&self) -> usize {
        self.shape.height
    }
}
