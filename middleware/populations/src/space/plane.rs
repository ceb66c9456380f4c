//! A continuous space. Its cells are at least as wide as its reach, so they serve as a cell list.

use std::ops::Range;

use rewarp_model::{Canvas, InputError};
use serde::{Deserialize, Serialize};

use super::lattice::{Flat, Lattice};
use super::{CellAddress, Tiling};

/// A continuous rectangle, in which a position is `[x, y]`.
///
/// It is divided into as many equal cells as can be at least `reach` wide and high.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[must_use]
pub struct Plane {
    size: [f64; 2],
    pub(crate) reach: f64,
    pub(crate) cells_per_unit: [f64; 2],
    lattice: Lattice,
}

impl Plane {
    /// A plane whose edges stop a move, and in which an agent sees those nearer than `reach`.
    pub fn new(width: f64, height: f64, reach: f64) -> Self {
        let size = [width, height];
        let cells = size.map(|length| ((length / reach) as u32).max(1));
        let cells_per_unit = [0, 1].map(|axis| f64::from(cells[axis]) / size[axis]);
        let lattice = Lattice { size: cells, reach: 1, side: 0, wraps: false };
        Self { size, reach, cells_per_unit, lattice }.tile(32)
    }

    /// Joins the opposite edges. Each side must then be at least three times the reach.
    pub fn toroidal(mut self) -> Self {
        self.lattice.wraps = true;
        self
    }

    /// The side of a tile in cells: 32 by default. It changes the speed and no result.
    pub fn tile(self, side: u32) -> Self {
        Self { lattice: self.lattice.with_side(side), ..self }
    }

    /// Its width and height.
    pub fn size(&self) -> [f64; 2] {
        self.size
    }

    /// The shortest way from one position to another.
    #[inline]
    pub fn offset(&self, from: [f64; 2], to: [f64; 2]) -> [f64; 2] {
        let along = |axis: usize| {
            let (straight, length) = (to[axis] - from[axis], self.size[axis]);
            if self.lattice.wraps && straight.abs() > 0.5 * length {
                std::hint::cold_path();
                return straight - length.copysign(straight);
            }
            straight
        };
        [along(0), along(1)]
    }

    fn middle(&self, (slot, cell): (u32, [i32; 2])) -> (u32, [f64; 2]) {
        (slot, [0, 1].map(|axis| (f64::from(cell[axis]) + 0.5) / self.cells_per_unit[axis]))
    }
}

impl Flat for Plane {
    #[inline]
    fn lattice(&self) -> &Lattice {
        &self.lattice
    }
}

impl Tiling for Plane {
    type Position = [f64; 2];
    type Patch = [i32; 2];

    fn tiles(&self) -> Result<u32, InputError> {
        if ![self.size[0], self.size[1], self.reach].iter().all(|it| it.is_normal() && *it > 0.0) {
            return Err(InputError::new("a plane's size and reach must be positive and finite"));
        }
        self.lattice.tiles()
    }

    fn patch(&self, tile: u32) -> [i32; 2] {
        self.lattice.origin(tile)
    }

    fn slots(&self, _: &[i32; 2]) -> usize {
        self.lattice.stride().pow(2)
    }

    fn own(&self, origin: &[i32; 2]) -> impl Iterator<Item = (u32, [f64; 2])> {
        self.lattice.own(*origin).map(|cell| self.middle(cell))
    }

    fn halo(&self, origin: &[i32; 2]) -> impl Iterator<Item = (u32, [f64; 2])> {
        self.lattice.halo(*origin).map(|cell| self.middle(cell))
    }

    #[inline]
    fn around(&self, _: &[i32; 2], slot: u32) -> impl Iterator<Item = Range<usize>> {
        self.lattice.around(slot)
    }

    #[inline]
    fn confine(&self, position: [f64; 2]) -> Option<[f64; 2]> {
        let along = |axis: usize| match (position[axis], self.size[axis]) {
            (at, length) if (0.0..=length).contains(&at) => Some(at),
            (at, _) if !at.is_finite() => None,
            (at, length) if self.lattice.wraps => Some(at.rem_euclid(length)),
            (at, length) => Some(at.clamp(0.0, length)),
        };
        Some([along(0)?, along(1)?])
    }

    #[inline]
    fn address(&self, position: [f64; 2]) -> CellAddress {
        let along = |axis: usize| {
            let cell = (position[axis] * self.cells_per_unit[axis]) as i32;
            cell.min(self.lattice.size[axis] as i32 - 1)
        };
        self.lattice.address([along(0), along(1)])
    }

    #[inline]
    fn is_near(&self, from: [f64; 2], to: [f64; 2]) -> bool {
        let [x, y] = self.offset(from, to);
        x * x + y * y < self.reach * self.reach
    }

    #[inline]
    fn point(position: [f64; 2]) -> Option<[f64; 2]> {
        Some(position)
    }

    fn frame(&self, canvas: &mut Canvas) -> impl Fn([f64; 2]) -> [f64; 2] + use<> {
        canvas.plane(self.size[0], self.size[1]);
        |position| position
    }

    fn centre(&self, origin: &[i32; 2]) -> Option<[f64; 2]> {
        let cell = self.lattice.centre(*origin);
        Some([0, 1].map(|axis| cell[axis] / self.cells_per_unit[axis]))
    }
}
