//! The space in which variables lie, and windows on it.
//!
//! Indices and routes use coordinates that are rounded to 32 bits. Rounding keeps their order, so a
//! search never misses a variable. The exact position then decides whether it is in a window.

use serde::{Deserialize, Serialize};

/// A position: x and y. On a line, y is 0.
pub type Point = [f64; 2];

/// A line or a plane that starts at the origin.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct VariableSpace {
    pub(crate) extent: [f64; 2],
    pub(crate) is_line: bool,
    wraps: bool,
}

impl VariableSpace {
    /// A bounded line.
    pub fn line(length: f64) -> Self {
        Self { is_line: true, ..Self::plane(length, 1.0) }
    }

    /// A bounded plane. A variable outside it is still found, though less quickly.
    pub fn plane(width: f64, height: f64) -> Self {
        Self { extent: [width, height], is_line: false, wraps: false }
    }

    /// Joins the opposite edges, for positions and for windows.
    #[must_use]
    pub fn toroidal(self) -> Self {
        Self { wraps: true, ..self }
    }

    #[inline]
    pub(crate) fn wrapped(&self, point: Point) -> Point {
        [0, 1].map(|axis| self.wrap(point[axis], axis))
    }

    #[inline]
    fn wrap(&self, coordinate: f64, axis: usize) -> f64 {
        let extent = self.extent[axis];
        match self.wraps && !(0.0..extent).contains(&coordinate) {
            true => coordinate.rem_euclid(extent),
            false => coordinate,
        }
    }

    #[inline]
    pub(crate) fn rounded(&self, [x, y]: Point) -> [u32; 2] {
        let round = |coordinate: f64, extent: f64| (coordinate / extent * 4_294_967_296.0) as u32;
        [round(x, self.extent[0]), if self.is_line { 0 } else { round(y, self.extent[1]) }]
    }

    /// Cuts a window where it crosses an edge of a torus. No two pieces overlap, and none is empty.
    #[inline]
    pub(crate) fn pieces(&self, window: &Window) -> impl Iterator<Item = Piece> + use<> {
        let [columns, rows] =
            [0, 1].map(|axis| self.spans(window.low[axis], window.high[axis], axis));
        let space = *self;
        columns.into_iter().flatten().flat_map(move |(left, right)| {
            rows.into_iter().flatten().map(move |(top, bottom)| Piece {
                exact: Window::new([left, top], [right, bottom]),
                first: space.rounded([left, top]),
                last: space.rounded([right.next_down(), bottom.next_down()]),
            })
        })
    }

    #[inline]
    fn spans(&self, low: f64, high: f64, axis: usize) -> [Option<(f64, f64)>; 2] {
        if !self.wraps || low.is_nan() || high.is_nan() || low >= high {
            return [(low < high).then_some((low, high)), None];
        }
        if high - low >= self.extent[axis] {
            return [Some((f64::NEG_INFINITY, f64::INFINITY)), None];
        }
        match (self.wrap(low, axis), self.wrap(high, axis)) {
            (low, high) if low <= high => [(low < high).then_some((low, high)), None],
            (low, high) => [Some((f64::NEG_INFINITY, high)), Some((low, f64::INFINITY))],
        }
    }
}

/// A part of a window that crosses no edge, with its first and last rounded coordinates.
pub(crate) struct Piece {
    exact: Window,
    pub first: [u32; 2],
    pub last: [u32; 2],
}

impl Piece {
    #[inline]
    pub fn contains(&self, point: Point) -> bool {
        (0..2).all(|axis| (self.exact.low[axis]..self.exact.high[axis]).contains(&point[axis]))
    }
}

/// A rectangle that includes its low edges and not its high ones. On a torus it may reach past an
/// edge, and goes on at the other side.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Window {
    low: Point,
    high: Point,
}

impl Window {
    /// The whole space.
    pub const ALL: Self = Self { low: [f64::NEG_INFINITY; 2], high: [f64::INFINITY; 2] };

    /// The window between two corners. It is empty unless `low` is below `high` on both axes.
    pub fn new(low: Point, high: Point) -> Self {
        Self { low, high }
    }

    /// The square that extends `reach` from `centre` in each direction.
    pub fn around(centre: Point, reach: f64) -> Self {
        Self::new(centre.map(|it| it - reach), centre.map(|it| it + reach))
    }

    /// The positions whose x is at least `low` and below `high`.
    pub fn interval(low: f64, high: f64) -> Self {
        Self::new([low, f64::NEG_INFINITY], [high, f64::INFINITY])
    }

    pub(crate) fn bits(&self) -> [[u64; 2]; 2] {
        [self.low, self.high].map(|corner| corner.map(f64::to_bits))
    }
}
