//! The square cells and tiles that underlie a grid and a plane.
//!
//! A tile's slots are rows of one length, with the halo around its own cells. So the neighbours of
//! a cell lie in one run of slots for each row.

use std::ops::Range;

use rewarp_model::InputError;
use serde::{Deserialize, Serialize};

use super::{CellAddress, Tiling, check_size};

/// The most cells along an axis.
const LONGEST: u32 = 1 << 24;

/// A space of two dimensions.
pub trait Flat: Tiling {
    fn lattice(&self) -> &Lattice;
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Lattice {
    pub size: [u32; 2],
    pub reach: u32,
    pub side: u32,
    pub wraps: bool,
}

impl Lattice {
    /// A tile need not be larger than the space.
    pub fn with_side(self, side: u32) -> Self {
        Self { side: side.min(self.size[0].max(self.size[1])), ..self }
    }

    pub fn tiles(&self) -> Result<u32, InputError> {
        let [width, height] = self.size;
        if ![width, height, self.side].iter().all(|it| (1..=LONGEST).contains(it)) {
            let cause = format!("a space and a tile must be 1 to {LONGEST} cells wide and high");
            return Err(InputError::new(cause));
        }
        if self.reach > LONGEST || self.wraps && 2 * self.reach >= width.min(height) {
            return Err(InputError::new(format!(
                "a reach of {} cells is too far for a space of {width} by {height}",
                self.reach
            )));
        }
        let tiles = self.size.iter().map(|cells| u64::from(cells.div_ceil(self.side))).product();
        check_size(tiles, u64::saturating_mul(tiles, (self.stride() as u64).pow(2)))
    }

    #[inline]
    pub fn stride(&self) -> usize {
        (self.side + 2 * self.reach) as usize
    }

    pub fn origin(&self, tile: u32) -> [i32; 2] {
        let across = self.size[0].div_ceil(self.side);
        [tile % across, tile / across].map(|index| (index * self.side) as i32)
    }

    /// The size of a tile, which an edge may cut short.
    fn extent(&self, origin: [i32; 2]) -> [i32; 2] {
        [0, 1].map(|axis| (self.size[axis] as i32 - origin[axis]).min(self.side as i32))
    }

    #[inline]
    fn slot(&self, [x, y]: [i32; 2]) -> u32 {
        let reach = self.reach as i32;
        ((y + reach) * self.stride() as i32 + x + reach) as u32
    }

    #[inline]
    pub fn own(self, origin: [i32; 2]) -> impl Iterator<Item = (u32, [i32; 2])> {
        let [width, height] = self.extent(origin);
        (0..height).flat_map(move |y| {
            (0..width).map(move |x| (self.slot([x, y]), [origin[0] + x, origin[1] + y]))
        })
    }

    pub fn halo(self, origin: [i32; 2]) -> impl Iterator<Item = (u32, [i32; 2])> {
        let ([width, height], reach) = (self.extent(origin), self.reach as i32);
        (-reach..height + reach).flat_map(move |y| {
            let beyond = if (0..height).contains(&y) { width } else { 0 };
            (-reach..0).chain(beyond..width + reach).filter_map(move |x| {
                Some((self.slot([x, y]), self.wrap([origin[0] + x, origin[1] + y])?))
            })
        })
    }

    #[inline]
    pub fn around(&self, slot: u32) -> impl Iterator<Item = Range<usize>> + use<> {
        let (stride, reach) = (self.stride(), self.reach as usize);
        let (first, span) = (slot as usize - reach * stride - reach, 2 * reach + 1);
        (0..span).map(move |row| first + row * stride..first + row * stride + span)
    }

    /// The slot at `offset` cells from another.
    #[inline]
    #[track_caller]
    pub fn beside(&self, slot: u32, offset @ [x, y]: [i32; 2]) -> usize {
        let is_in_reach = x.unsigned_abs() <= self.reach && y.unsigned_abs() <= self.reach;
        assert!(is_in_reach, "{offset:?} is beyond the space's reach of {} cells", self.reach);
        (slot as i32 + y * self.stride() as i32 + x) as usize
    }

    #[inline]
    pub fn contains(&self, [x, y]: [i32; 2]) -> bool {
        (x as u32) < self.size[0] && (y as u32) < self.size[1]
    }

    #[inline]
    pub fn wrap(&self, cell: [i32; 2]) -> Option<[i32; 2]> {
        let wrapped = || [0, 1].map(|axis| cell[axis].rem_euclid(self.size[axis] as i32));
        if self.contains(cell) { Some(cell) } else { self.wraps.then(wrapped) }
    }

    #[inline]
    pub fn address(&self, [x, y]: [i32; 2]) -> CellAddress {
        let (x, y, side) = (x as u32, y as u32, self.side);
        let tile = y / side * self.size[0].div_ceil(side) + x / side;
        CellAddress { tile, slot: self.slot([(x % side) as i32, (y % side) as i32]) }
    }

    pub fn centre(&self, origin: [i32; 2]) -> [f64; 2] {
        let extent = self.extent(origin);
        [0, 1].map(|axis| f64::from(origin[axis]) + f64::from(extent[axis]) / 2.0)
    }
}
