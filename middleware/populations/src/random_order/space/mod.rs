//! The spaces in which agents can be activated in random order, and what each must tell of itself.

mod continuous;
mod hexagonal;
mod network;
mod shape;
mod square;

use std::fmt::Debug;

use rand::RngExt;
use rewarp_model::{Canvas, InputError};

use crate::{AgentId, AgentRng, Data};
pub use continuous::Volume;
pub use hexagonal::HexGrid;
pub use network::Network;
pub(super) use shape::{Block, Coordinates, Shape};
pub use square::Grid3;

const MAX_CELLS: u64 = 1 << 28;

/// A [`Grid`](super::Grid), [`HexGrid`], [`Grid3`], [`Plane`](super::Plane), [`Volume`] or
/// [`Network`].
pub trait Space: Geometry {}

impl<T: Geometry> Space for T {}

/// How a space is divided into cells. It is public only so that `Space` can require it.
pub trait Geometry: Data {
    type Position: Data + Copy + Default + PartialEq + Debug;
    type Distance: Copy + Into<f64>;

    /// Whether a cell only serves to find the agents near a position, and so usually has several.
    const IS_CONTINUOUS: bool = Self::CONTINUOUS_AXES > 0;
    const CONTINUOUS_AXES: usize = 0;
    /// Whether cells that are near each other have coordinates that are.
    const IS_LATTICE: bool = true;

    /// After what length each axis repeats, or zero if it does not.
    fn periods(&self) -> Self::Position {
        Self::Position::default()
    }

    /// Whether two positions in a continuous space with these periods are within `distance`.
    #[inline(always)]
    fn are_near(_periods: Self::Position, _: [Self::Position; 2], _: Self::Distance) -> bool {
        true
    }

    /// A continuous space's size, and a position in it, with zero for an axis that it lacks.
    fn extent(&self) -> [f64; 3] {
        [1.0; 3]
    }

    #[inline(always)]
    fn padded(_: Self::Position) -> [f64; 3] {
        [0.0; 3]
    }

    fn shape(&self) -> Shape;

    /// Why the space is not valid. The methods below assume that it is.
    fn check(&self) -> Result<(), InputError> {
        self.shape().check(MAX_CELLS)
    }

    /// How far an agent's neighbours may be.
    fn neighbourhood(&self) -> Self::Distance;

    fn has_exclusive_cells(&self) -> bool {
        false
    }

    /// The cell of a position that is inside the space.
    fn coordinates(&self, position: Self::Position) -> Coordinates;
    /// The middle of a cell.
    fn position(&self, cell: Coordinates) -> Self::Position;
    /// The position, or on a torus the one that it wraps around to, unless it is outside.
    fn wrapped(&self, position: Self::Position) -> Option<Self::Position>;
    /// Where a move toward `position` ends, unless that is no position at all.
    fn confined(&self, position: Self::Position) -> Option<Self::Position>;

    /// Cells that hold every position within `distance`, and the cell of `from`.
    fn block(&self, from: Self::Position, distance: Self::Distance) -> Block;

    /// Calls `each` as [`Shape::rectangles`] does, for the cells in which to look for what is within
    /// a distance of a position, whose [`block`](Self::block) is given.
    #[inline(always)]
    fn rectangles(
        &self,
        _: (Self::Position, Self::Distance),
        block: Block,
        each: impl FnMut(Coordinates, [usize; 2]),
    ) {
        self.shape().rectangles(block, each);
    }

    /// Whether one of those cells, in a discrete space, is within `distance`.
    #[inline(always)]
    fn is_within(&self, _from: Self::Position, _to: Self::Position, _: Self::Distance) -> bool {
        true
    }

    #[inline]
    fn random_position(&self, rng: &mut AgentRng) -> Self::Position {
        let shape = self.shape();
        self.position(shape.coordinates(rng.random_range(0..shape.cell_count() as u32)))
    }

    /// Sets a canvas up, and returns where a position is on it.
    fn set_up(&self, canvas: &mut Canvas) -> impl Fn(Self::Position) -> [f64; 2] + use<Self>;
    /// Draws the edges between agents.
    fn draw_edges(&self, _: &mut Canvas, _: &mut dyn Iterator<Item = (AgentId, Self::Position)>) {}
}

/// A space whose positions are cells or nodes.
pub trait Discrete: Geometry {
    /// The number of ways to leave a position.
    fn directions(&self, from: Self::Position) -> u32;
    /// The adjacent position in one of those directions, unless an edge is there.
    fn adjacent_in(&self, from: Self::Position, direction: u32) -> Option<Self::Position>;

    /// Whether it is a torus so narrow that two directions can lead to one cell.
    #[inline(always)]
    fn is_narrow_torus(&self) -> bool {
        false
    }

    /// As `adjacent_in`, unless that is `from`, or lies in an earlier direction too.
    #[inline(always)]
    fn distinct_adjacent(&self, from: Self::Position, direction: u32) -> Option<Self::Position> {
        let to = self.adjacent_in(from, direction)?;
        if self.is_narrow_torus() {
            std::hint::cold_path();
            let is_repeated = (0..direction).any(|it| self.adjacent_in(from, it) == Some(to));
            return (to != from && !is_repeated).then_some(to);
        }
        Some(to)
    }
}

/// A space whose positions can be added and subtracted.
pub trait Cartesian: Geometry {
    fn translated(position: Self::Position, offset: Self::Position) -> Self::Position;
    /// The shortest way from one position to another.
    fn difference(
        periods: Self::Position,
        from: Self::Position,
        to: Self::Position,
    ) -> Self::Position;
}

/// A space whose cells can be drawn.
pub trait Planar: Geometry {
    /// The columns and rows of squares in its picture.
    fn picture_size(&self) -> [u32; 2] {
        [self.shape().size[0], self.shape().rows()]
    }

    /// The squares of that picture which show a cell.
    fn squares([x, _, row]: Coordinates) -> impl Iterator<Item = [i32; 2]> {
        [[x, row]].into_iter()
    }
}
