//! A grid of hexagons.

use rewarp_model::{Canvas, InputError};
use serde::{Deserialize, Serialize};

use super::{Block, Coordinates, Discrete, Geometry, Planar, Shape};
use crate::Grid;

/// A space of hexagonal cells, in which a position is `[column, row]`. Odd rows lie half a cell to
/// the right of even ones. A distance is a number of moves between adjacent cells.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[must_use]
pub struct HexGrid(Grid);

impl HexGrid {
    /// A grid whose edges stop a move, and in which an agent sees its own and the six next cells.
    pub fn new(columns: u32, rows: u32) -> Self {
        Self(Grid::new(columns, rows))
    }

    /// Joins the opposite edges. The number of rows must then be even.
    pub fn toroidal(self) -> Self {
        Self(self.0.toroidal())
    }

    /// Lets an agent see this far.
    pub fn reach(self, cells: u32) -> Self {
        Self(self.0.reach(cells))
    }

    /// Lets a cell hold one agent at most.
    pub fn exclusive(self) -> Self {
        Self(self.0.exclusive())
    }

    /// Its columns and rows.
    pub fn size(&self) -> [i32; 2] {
        self.0.size()
    }

    /// The least number of moves from one cell of the grid to another.
    #[inline]
    pub fn distance(&self, from: [i32; 2], to: [i32; 2]) -> u32 {
        let Shape { size: [columns, _, rows], wraps } = self.shape();
        let shorter =
            |way: u64, around: u64| if wraps { way.min(around.abs_diff(way)) } else { way };
        let halves = |[column, row]: [i32; 2]| 2 * i64::from(column) + i64::from(row & 1);
        let across = shorter(halves(from).abs_diff(halves(to)), 2 * u64::from(columns));
        let down = shorter(from[1].abs_diff(to[1]).into(), rows.into());
        // A move to another row also goes half a cell sideways.
        (down + across.saturating_sub(down) / 2) as u32
    }
}

impl Geometry for HexGrid {
    type Position = [i32; 2];
    type Distance = u32;

    #[inline(always)]
    fn shape(&self) -> Shape {
        self.0.shape()
    }

    fn check(&self) -> Result<(), InputError> {
        let shape = self.shape();
        if shape.wraps && shape.rows() % 2 == 1 {
            let rows = shape.rows();
            let cause =
                format!("a toroidal grid of hexagons needs an even number of rows, not {rows}");
            return Err(InputError::new(cause));
        }
        self.0.check()
    }

    #[inline(always)]
    fn neighbourhood(&self) -> u32 {
        self.0.neighbourhood()
    }

    #[inline(always)]
    fn has_exclusive_cells(&self) -> bool {
        self.0.has_exclusive_cells()
    }

    #[inline(always)]
    fn coordinates(&self, position: [i32; 2]) -> Coordinates {
        self.0.coordinates(position)
    }

    #[inline(always)]
    fn position(&self, cell: Coordinates) -> [i32; 2] {
        self.0.position(cell)
    }

    #[inline(always)]
    fn wrapped(&self, position: [i32; 2]) -> Option<[i32; 2]> {
        self.0.wrapped(position)
    }

    #[inline(always)]
    fn confined(&self, position: [i32; 2]) -> Option<[i32; 2]> {
        self.0.confined(position)
    }

    #[inline(always)]
    fn block(&self, from: [i32; 2], distance: u32) -> Block {
        self.0.block(from, distance)
    }

    #[inline(always)]
    fn is_within(&self, from: [i32; 2], to: [i32; 2], distance: u32) -> bool {
        self.distance(from, to) <= distance
    }

    fn set_up(&self, canvas: &mut Canvas) -> impl Fn([i32; 2]) -> [f64; 2] + use<> {
        let [width, height] = self.picture_size();
        canvas.grid(width, height);
        |[column, row]| [f64::from(2 * column + (row & 1)) + 0.5, f64::from(2 * row) + 0.5]
    }
}

impl Discrete for HexGrid {
    #[inline(always)]
    fn is_narrow_torus(&self) -> bool {
        self.0.is_narrow_torus()
    }

    #[inline(always)]
    fn directions(&self, _: [i32; 2]) -> u32 {
        6
    }

    #[inline(always)]
    fn adjacent_in(&self, [column, row]: [i32; 2], direction: u32) -> Option<[i32; 2]> {
        const FROM_EVEN_ROW: [[i32; 2]; 6] = [[-1, -1], [0, -1], [-1, 0], [1, 0], [-1, 1], [0, 1]];
        let [across, down] = FROM_EVEN_ROW[direction as usize];
        self.wrapped([column + across + (row & down & 1), row + down])
    }
}

/// A hexagon is drawn as a brick of two by two squares, which also touches six others.
impl Planar for HexGrid {
    fn picture_size(&self) -> [u32; 2] {
        let [columns, rows] = self.0.picture_size();
        [2 * columns + 1, 2 * rows]
    }

    fn squares([column, _, row]: Coordinates) -> impl Iterator<Item = [i32; 2]> {
        let [x, y] = [2 * column + (row & 1), 2 * row];
        [[x, y], [x + 1, y], [x, y + 1], [x + 1, y + 1]].into_iter()
    }
}
