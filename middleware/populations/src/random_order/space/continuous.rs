//! Continuous spaces of two and three dimensions. Their cells are at least as wide as their reach.

use std::array::from_fn;

use rand::RngExt;
use rewarp_model::{Canvas, InputError};
use serde::{Deserialize, Serialize};

use super::shape::{LONGEST, narrow, widen};
use super::{Block, Cartesian, Coordinates, Geometry, MAX_CELLS, Planar, Shape};
use crate::space::Flat;
use crate::{AgentRng, Plane};

/// Adding this rounds a number to a whole one, which is then in the low bits of the sum.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// A continuous box, in which a position is `[x, y, z]`. Its picture is a view along `z`.
///
/// It is divided into as many equal cells as can be at least `reach` along each axis.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[must_use]
pub struct Volume {
    size: [f64; 3],
    reach: f64,
    cells: [u32; 3],
    cells_per_unit: [f64; 3],
    wraps: bool,
}

impl Volume {
    /// A box whose faces stop a move, and in which an agent sees as far as `reach`.
    pub fn new(width: f64, height: f64, depth: f64, reach: f64) -> Self {
        let size = [width, height, depth];
        let cells = size.map(|length| ((length / reach) as u32).max(1));
        let cells_per_unit = from_fn(|axis| f64::from(cells[axis]) / size[axis]);
        Self { size, reach, cells, cells_per_unit, wraps: false }
    }

    /// Joins the opposite faces.
    pub fn toroidal(self) -> Self {
        Self { wraps: true, ..self }
    }

    /// Its width, height and depth.
    #[inline(always)]
    pub fn size(&self) -> [f64; 3] {
        self.size
    }

    #[inline(always)]
    fn settings(&self) -> (Shape, f64, [f64; 3]) {
        (Shape::new(self.cells, self.wraps), self.reach, self.cells_per_unit)
    }
}

impl Plane {
    /// Its shape, its reach, and its cells for each unit of length.
    #[inline(always)]
    fn settings(&self) -> (Shape, f64, [f64; 2]) {
        (Shape::new(self.lattice().size, self.lattice().wraps), self.reach, self.cells_per_unit)
    }
}

impl Planar for Plane {}

macro_rules! continuous_space {
    ($space:ty, $axes:literal) => {
        impl Geometry for $space {
            type Position = [f64; $axes];
            type Distance = f64;

            const CONTINUOUS_AXES: usize = $axes;

            fn extent(&self) -> [f64; 3] {
                Self::padded(self.size())
            }

            #[inline(always)]
            fn padded(position: [f64; $axes]) -> [f64; 3] {
                from_fn(|axis| position.get(axis).copied().unwrap_or(0.0))
            }

            #[inline(always)]
            fn shape(&self) -> Shape {
                self.settings().0
            }

            fn check(&self) -> Result<(), InputError> {
                if !self.size().iter().chain([&self.reach]).all(|it| it.is_normal() && *it > 0.0) {
                    let cause = "a continuous space's size and reach must be positive and finite";
                    return Err(InputError::new(cause));
                }
                self.shape().check(MAX_CELLS).map_err(|error| {
                    InputError::new(format!("{error}. A cell is as wide as the reach, so lengthen that or shrink the space"))
                })
            }

            #[inline(always)]
            fn neighbourhood(&self) -> f64 {
                self.settings().1
            }

            #[inline(always)]
            fn coordinates(&self, position: [f64; $axes]) -> Coordinates {
                let (shape, _, per_unit) = self.settings();
                let last = narrow::<$axes>(shape.size.map(|cells| cells as i32 - 1));
                widen::<$axes>(from_fn(|axis| {
                    ((position[axis] * per_unit[axis]) as i32).min(last[axis])
                }))
            }

            #[inline]
            fn position(&self, cell: Coordinates) -> [f64; $axes] {
                let (cell, per_unit) = (narrow::<$axes>(cell), self.settings().2);
                from_fn(|axis| (f64::from(cell[axis]) + 0.5) / per_unit[axis])
            }

            #[inline(always)]
            fn wrapped(&self, position: [f64; $axes]) -> Option<[f64; $axes]> {
                self.confined(position).filter(|it| self.shape().wraps || *it == position)
            }

            #[inline(always)]
            fn confined(&self, mut position: [f64; $axes]) -> Option<[f64; $axes]> {
                for (at, length) in position.iter_mut().zip(self.size()) {
                    if !(0.0..length).contains(at) {
                        *at = bring_inside(*at, length, self.shape().wraps)?;
                    }
                }
                Some(position)
            }

            #[inline(always)]
            fn block(&self, from: [f64; $axes], distance: f64) -> Block {
                let (own, per_unit) = (narrow::<$axes>(self.coordinates(from)), self.settings().2);
                let cell = |axis: usize, offset: f64| floor((from[axis] + offset) * per_unit[axis]);
                Block {
                    low: widen::<$axes>(from_fn(|axis| cell(axis, -distance).min(own[axis]))),
                    high: widen::<$axes>(from_fn(|axis| cell(axis, distance).max(own[axis]))),
                }
            }

            #[inline(always)]
            fn periods(&self) -> [f64; $axes] {
                self.size().map(|length| if self.shape().wraps { length } else { 0.0 })
            }

            #[inline(always)]
            fn are_near(
                periods: [f64; $axes],
                [from, to]: [[f64; $axes]; 2],
                distance: f64,
            ) -> bool {
                square(Self::difference(periods, from, to)) <= distance * distance.abs()
            }

            #[inline]
            fn random_position(&self, rng: &mut AgentRng) -> [f64; $axes] {
                self.size().map(|length| rng.random::<f64>() * length)
            }

            fn set_up(&self, canvas: &mut Canvas) -> impl Fn([f64; $axes]) -> [f64; 2] + use<> {
                canvas.plane(self.size()[0], self.size()[1]);
                |position| [position[0], position[1]]
            }
        }

        impl Cartesian for $space {
            #[inline(always)]
            fn translated(position: [f64; $axes], offset: [f64; $axes]) -> [f64; $axes] {
                from_fn(|axis| position[axis] + offset[axis])
            }

            #[inline(always)]
            fn difference(
                periods: [f64; $axes],
                from: [f64; $axes],
                to: [f64; $axes],
            ) -> [f64; $axes] {
                let straight = from_fn(|axis| to[axis] - from[axis]);
                let shortest =
                    periods.into_iter().fold(periods[0], |a, b| if a < b { a } else { b });
                let half = if shortest > 0.0 { 0.5 * shortest } else { f64::INFINITY };
                if square(straight) < half * half {
                    return straight;
                }
                from_fn(|axis| {
                    let (straight, period) = (straight[axis], periods[axis]);
                    let turns = if period > 0.0 { straight / period + ROUNDER - ROUNDER } else { 0.0 };
                    straight - turns * period
                })
            }
        }
    };
}

continuous_space!(Plane, 2);
continuous_space!(Volume, 3);

#[cold]
fn bring_inside(at: f64, length: f64, wraps: bool) -> Option<f64> {
    // The first remainder of a tiny negative number is rounded up to `length`.
    at.is_finite()
        .then(|| if wraps { at.rem_euclid(length) % length } else { at.clamp(0.0, length) })
}

#[inline(always)]
fn square<const N: usize>(offset: [f64; N]) -> f64 {
    (1..N).fold(offset[0] * offset[0], |sum, axis| sum + offset[axis] * offset[axis])
}

/// `f64::floor` is a call into the C library on x86-64, unless the build targets a newer processor.
#[inline(always)]
fn floor(cells: f64) -> i32 {
    const LIMIT: f64 = 2.0 * LONGEST as f64;
    let cells = if cells < LIMIT { cells } else { LIMIT };
    let cells = if cells > -LIMIT { cells } else { -LIMIT };
    let sum = cells + ROUNDER;
    sum.to_bits() as i32 - i32::from(cells < sum - ROUNDER)
}
