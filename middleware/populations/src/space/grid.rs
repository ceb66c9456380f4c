//! A space of square cells.

use std::ops::Range;

use rewarp_model::{Canvas, InputError, Raster};
use serde::{Deserialize, Serialize};

use super::lattice::{Flat, Lattice};
use super::{CellAddress, Tiling};

/// A space of square cells, in which a position is `[x, y]`, each counted from zero.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[must_use]
pub struct Grid {
    lattice: Lattice,
    is_exclusive: bool,
}

impl Grid {
    /// A grid whose edges stop a move, and in which an agent sees its own and the eight next cells.
    pub fn new(width: u32, height: u32) -> Self {
        let lattice = Lattice { size: [width, height], reach: 1, side: 0, wraps: false };
        Self { lattice, is_exclusive: false }.tile(64)
    }

    /// Joins the opposite edges.
    pub fn toroidal(mut self) -> Self {
        self.lattice.wraps = true;
        self
    }

    /// Lets an agent see this many cells along each axis.
    pub fn reach(mut self, cells: u32) -> Self {
        self.lattice.reach = cells;
        self
    }

    /// Lets a cell hold one agent at most. A move or a birth then fails if the cell's agent at the
    /// start of the phase is still alive at its end, or if a rival wins the seeded draw for it.
    pub fn exclusive(self) -> Self {
        Self { is_exclusive: true, ..self }
    }

    /// The side of a tile in cells: 64 by default. It changes the speed and no result.
    pub fn tile(self, side: u32) -> Self {
        Self { lattice: self.lattice.with_side(side), ..self }
    }

    /// Its width and height.
    pub fn size(&self) -> [i32; 2] {
        self.lattice.size.map(|cells| cells as i32)
    }
}

/// A grid with a cell for each of the raster's.
impl From<&Raster> for Grid {
    fn from(raster: &Raster) -> Self {
        Self::new(raster.size()[0], raster.size()[1])
    }
}

impl Flat for Grid {
    #[inline]
    fn lattice(&self) -> &Lattice {
        &self.lattice
    }
}

impl Tiling for Grid {
    type Position = [i32; 2];
    type Patch = [i32; 2];

    fn tiles(&self) -> Result<u32, InputError> {
        self.lattice.tiles()
    }

    fn patch(&self, tile: u32) -> [i32; 2] {
        self.lattice.origin(tile)
    }

    fn slots(&self, _: &[i32; 2]) -> usize {
        self.lattice.stride().pow(2)
    }

    #[inline]
    fn own(&self, origin: &[i32; 2]) -> impl Iterator<Item = (u32, [i32; 2])> {
        self.lattice.own(*origin)
    }

    fn halo(&self, origin: &[i32; 2]) -> impl Iterator<Item = (u32, [i32; 2])> {
        self.lattice.halo(*origin)
    }

    #[inline]
    fn around(&self, _: &[i32; 2], slot: u32) -> impl Iterator<Item = Range<usize>> {
        self.lattice.around(slot)
    }

    #[inline]
    fn confine(&self, cell: [i32; 2]) -> Option<[i32; 2]> {
        let clamped = || [0, 1].map(|axis| cell[axis].clamp(0, self.size()[axis] - 1));
        Some(self.lattice.wrap(cell).unwrap_or_else(clamped))
    }

    #[inline]
    fn address(&self, cell: [i32; 2]) -> CellAddress {
        self.lattice.address(cell)
    }

    #[inline]
    fn is_exclusive(&self) -> bool {
        self.is_exclusive
    }

    #[inline]
    fn point(cell: [i32; 2]) -> Option<[f64; 2]> {
        Some([cell[0].into(), cell[1].into()])
    }

    fn frame(&self, canvas: &mut Canvas) -> impl Fn([i32; 2]) -> [f64; 2] + use<> {
        canvas.grid(self.lattice.size[0], self.lattice.size[1]);
        |cell| cell.map(f64::from)
    }

    fn centre(&self, origin: &[i32; 2]) -> Option<[f64; 2]> {
        Some(self.lattice.centre(*origin))
    }
}
