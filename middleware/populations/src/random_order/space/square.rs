//! Grids of squares and of cubes.

use rewarp_model::Canvas;
use serde::{Deserialize, Serialize};

use super::shape::{LONGEST, narrow, widen};
use super::{Block, Cartesian, Coordinates, Discrete, Geometry, Planar, Shape};
use crate::Grid;
use crate::space::{Flat, Tiling};

/// A space of cubic cells, in which a position is `[x, y, z]`. Its picture is a view along `z`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[must_use]
pub struct Grid3 {
    size: [u32; 3],
    reach: u32,
    wraps: bool,
    is_exclusive: bool,
}

impl Grid3 {
    /// A grid whose faces stop a move, and in which an agent sees its own and the 26 next cells.
    pub fn new(width: u32, height: u32, depth: u32) -> Self {
        Self { size: [width, height, depth], reach: 1, wraps: false, is_exclusive: false }
    }

    /// Joins the opposite faces.
    pub fn toroidal(self) -> Self {
        Self { wraps: true, ..self }
    }

    /// Lets an agent see this many cells along each axis.
    pub fn reach(self, cells: u32) -> Self {
        Self { reach: cells, ..self }
    }

    /// Lets a cell hold one agent at most.
    pub fn exclusive(self) -> Self {
        Self { is_exclusive: true, ..self }
    }

    /// Its width, height and depth.
    pub fn size(&self) -> [i32; 3] {
        self.size.map(|cells| cells as i32)
    }

    #[inline(always)]
    fn settings(&self) -> (Shape, u32, bool) {
        (Shape::new(self.size, self.wraps), self.reach, self.is_exclusive)
    }
}

impl Grid {
    /// Its shape, its reach, and whether it is exclusive.
    #[inline(always)]
    fn settings(&self) -> (Shape, u32, bool) {
        let lattice = self.lattice();
        (Shape::new(lattice.size, lattice.wraps), lattice.reach, Tiling::is_exclusive(self))
    }
}

impl Planar for Grid {}

macro_rules! square_grid {
    ($grid:ty, $axes:literal) => {
        impl Geometry for $grid {
            type Position = [i32; $axes];
            type Distance = u32;

            #[inline(always)]
            fn shape(&self) -> Shape {
                self.settings().0
            }

            #[inline(always)]
            fn neighbourhood(&self) -> u32 {
                self.settings().1
            }

            fn periods(&self) -> [i32; $axes] {
                self.size().map(|cells| if self.shape().wraps { cells } else { 0 })
            }

            #[inline(always)]
            fn has_exclusive_cells(&self) -> bool {
                self.settings().2
            }

            #[inline(always)]
            fn coordinates(&self, position: [i32; $axes]) -> Coordinates {
                widen(position)
            }

            #[inline(always)]
            fn position(&self, cell: Coordinates) -> [i32; $axes] {
                narrow(cell)
            }

            #[inline(always)]
            fn wrapped(&self, position: [i32; $axes]) -> Option<[i32; $axes]> {
                self.shape().wrap(widen(position)).map(narrow)
            }

            #[inline(always)]
            fn confined(&self, position: [i32; $axes]) -> Option<[i32; $axes]> {
                Some(narrow(self.shape().confine(widen(position))))
            }

            #[inline(always)]
            fn block(&self, from: [i32; $axes], distance: u32) -> Block {
                let distance = distance.min(LONGEST) as i32;
                let corner = |offset: i32| widen(from.map(|at| at + offset));
                Block { low: corner(-distance), high: corner(distance) }
            }

            fn set_up(&self, canvas: &mut Canvas) -> impl Fn([i32; $axes]) -> [f64; 2] + use<> {
                canvas.grid(self.size()[0] as u32, self.size()[1] as u32);
                |position| [position[0].into(), position[1].into()]
            }
        }

        impl Discrete for $grid {
            #[inline(always)]
            fn is_narrow_torus(&self) -> bool {
                let sides = narrow::<$axes>(self.shape().size.map(|cells| cells as i32));
                self.shape().wraps && sides.into_iter().any(|cells| cells <= 2)
            }

            #[inline(always)]
            fn directions(&self, _: [i32; $axes]) -> u32 {
                const { 3u32.pow($axes) - 1 }
            }

            #[inline(always)]
            fn adjacent_in(&self, from: [i32; $axes], direction: u32) -> Option<[i32; $axes]> {
                const OFFSETS: [[i32; $axes]; 3usize.pow($axes) - 1] = adjacent_offsets();
                let offset = OFFSETS[direction as usize];
                self.wrapped(std::array::from_fn(|axis| from[axis] + offset[axis]))
            }
        }

        impl Cartesian for $grid {
            #[inline(always)]
            fn translated(position: [i32; $axes], offset: [i32; $axes]) -> [i32; $axes] {
                std::array::from_fn(|axis| position[axis].saturating_add(offset[axis]))
            }

            #[inline]
            fn difference(
                periods: [i32; $axes],
                from: [i32; $axes],
                to: [i32; $axes],
            ) -> [i32; $axes] {
                std::array::from_fn(|axis| {
                    let (straight, size) = (to[axis].saturating_sub(from[axis]), periods[axis]);
                    if size == 0 || straight.unsigned_abs() <= size as u32 / 2 {
                        return straight;
                    }
                    let forward = straight.rem_euclid(size);
                    if forward > size / 2 { forward - size } else { forward }
                })
            }
        }
    };
}

square_grid!(Grid, 2);
square_grid!(Grid3, 3);

/// Every offset of -1, 0 or 1 along each axis, except the one that is all zeros.
const fn adjacent_offsets<const AXES: usize, const COUNT: usize>() -> [[i32; AXES]; COUNT] {
    let (mut offsets, mut index) = ([[0; AXES]; COUNT], 0);
    while index < COUNT * AXES {
        let (direction, axis) = (index / AXES, index % AXES);
        let digits = if direction < COUNT / 2 { direction } else { direction + 1 };
        offsets[direction][axis] = (digits / 3usize.pow(axis as u32) % 3) as i32 - 1;
        index += 1;
    }
    offsets
}
