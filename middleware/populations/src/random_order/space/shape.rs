//! The cells into which every space is divided, as a box of three axes.
//!
//! The last axis counts *rows*, along which a world is cut into strips. A flat space has one cell
//! along the middle axis, and a network has all its nodes along the first.

use rewarp_model::InputError;

/// The most cells along an axis of a grid or a continuous space. Sums of a few coordinates and
/// distances of this size do not overflow.
pub const LONGEST: u32 = 1 << 24;

/// Where a cell is along the three axes.
pub type Coordinates = [i32; 3];

/// The cells from `low` to `high`, which may lie beyond the edges.
#[derive(Clone, Copy)]
pub struct Block {
    pub low: Coordinates,
    pub high: Coordinates,
}

impl Block {
    /// How many cells it extends from `centre`, along the axis on which that is most.
    #[inline(always)]
    pub fn radius(self, centre: Coordinates) -> u32 {
        let along =
            |axis: usize| (centre[axis] - self.low[axis]).max(self.high[axis] - centre[axis]);
        along(0).max(along(1)).max(along(2)) as u32
    }
}

/// The coordinates of a cell in two or three dimensions.
#[inline(always)]
pub fn widen<const N: usize>(cell: [i32; N]) -> Coordinates {
    [cell[0], if N == 3 { cell[1] } else { 0 }, cell[N - 1]]
}

/// The inverse of [`widen`].
#[inline(always)]
pub fn narrow<const N: usize>(cell: Coordinates) -> [i32; N] {
    std::array::from_fn(|axis| if axis == N - 1 { cell[2] } else { cell[axis] })
}

#[derive(Clone, Copy)]
pub struct Shape {
    pub size: [u32; 3],
    pub wraps: bool,
}

impl Shape {
    #[inline(always)]
    pub fn new<const N: usize>(size: [u32; N], wraps: bool) -> Self {
        Self { size: [size[0], if N == 3 { size[1] } else { 1 }, size[N - 1]], wraps }
    }

    pub fn check(self, most_cells: u64) -> Result<(), InputError> {
        if !self.size.iter().all(|cells| (1..=LONGEST).contains(cells)) {
            let cause = format!("a space must have 1 to {LONGEST} cells along each axis");
            return Err(InputError::new(cause));
        }
        match self.size.iter().map(|&cells| u128::from(cells)).product::<u128>() {
            cells if cells <= u128::from(most_cells) => Ok(()),
            cells => Err(InputError::new(format!(
                "the space would have {cells} cells; the limit is {most_cells}"
            ))),
        }
    }

    #[inline(always)]
    pub fn rows(self) -> u32 {
        self.size[2]
    }

    #[inline(always)]
    pub fn cells_per_row(self) -> usize {
        self.size[0] as usize * self.size[1] as usize
    }

    #[inline(always)]
    pub fn cell_count(self) -> usize {
        self.cells_per_row() * self.rows() as usize
    }

    /// A cell's index within its row.
    #[inline(always)]
    pub fn column(self, [x, y, _]: Coordinates) -> usize {
        y as usize * self.size[0] as usize + x as usize
    }

    #[inline(always)]
    pub fn index(self, cell: Coordinates) -> usize {
        cell[2] as usize * self.cells_per_row() + self.column(cell)
    }

    /// The inverse of [`index`](Self::index).
    #[inline(always)]
    pub fn coordinates(self, index: u32) -> Coordinates {
        let ([width, depth, _], line) = (self.size, index / self.size[0]);
        [index % width, line % depth, line / depth].map(|at| at as i32)
    }

    /// The cell, or on a torus the one that it wraps around to.
    #[inline(always)]
    pub fn wrap(self, cell: Coordinates) -> Option<Coordinates> {
        let is_inside = |axis: usize| (cell[axis] as u32) < self.size[axis];
        if is_inside(0) & is_inside(1) & is_inside(2) {
            return Some(cell);
        }
        self.wraps.then(|| [0, 1, 2].map(|axis| cell[axis].rem_euclid(self.size[axis] as i32)))
    }

    /// As [`wrap`](Self::wrap), but an edge stops what would leave the space.
    #[inline(always)]
    pub fn confine(self, cell: Coordinates) -> Coordinates {
        let clamp = |axis: usize| cell[axis].clamp(0, self.size[axis] as i32 - 1);
        self.wrap(cell).unwrap_or_else(|| [0, 1, 2].map(clamp))
    }

    /// The cells between two cells of the space, along the axis on which they are most.
    #[inline(always)]
    pub fn distance(self, from: Coordinates, to: Coordinates) -> u32 {
        let along = |axis: usize| {
            let straight = from[axis].abs_diff(to[axis]);
            if self.wraps { straight.min(self.size[axis] - straight) } else { straight }
        };
        along(0).max(along(1)).max(along(2))
    }

    /// Cuts a block into rectangles, along the first axis and the rows, that cross no edge. Calls
    /// `each` with the first cell and the size of each. It gives no cell twice, even if the block is
    /// larger than a torus.
    #[inline(always)]
    pub fn rectangles(self, block: Block, mut each: impl FnMut(Coordinates, [usize; 2])) {
        let (first_x, width) = self.interval(block, 0);
        let (mut y, depth) = self.interval(block, 1);
        let (first_row, height) = self.interval(block, 2);
        for _ in 0..depth {
            let (mut row, mut rows_left) = (first_row, height);
            while rows_left > 0 {
                let rows = rows_left.min(self.size[2] as i32 - row);
                let (mut x, mut columns_left) = (first_x, width);
                while columns_left > 0 {
                    let columns = columns_left.min(self.size[0] as i32 - x);
                    each([x, y, row], [columns as usize, rows as usize]);
                    (x, columns_left) = (0, columns_left - columns);
                }
                (row, rows_left) = (0, rows_left - rows);
            }
            y = if y + 1 == self.size[1] as i32 { 0 } else { y + 1 };
        }
    }

    /// The first cell of a block along an axis, and how many it has there.
    #[inline(always)]
    fn interval(self, Block { low, high }: Block, axis: usize) -> (i32, i32) {
        let (low, high, size) = (low[axis], high[axis], self.size[axis] as i32);
        if !self.wraps {
            return (low.max(0), high.min(size - 1) - low.max(0) + 1);
        }
        let first = if low < 0 { low + size } else { low };
        (if first < 0 { first.rem_euclid(size) } else { first }, size.min(high - low + 1))
    }
}
