//! Spaces, and how they are cut into tiles.
//!
//! A tile has a *slot* for each of its own cells, and for each cell of its halo: those that can be
//! seen from its own. The order in which the slots around a cell are listed never depends on the
//! tiling.

pub(crate) mod graph;
mod grid;
mod lattice;
mod network;
mod plane;

use std::fmt::Debug;
use std::ops::Range;

use rewarp_model::{Canvas, InputError};

use crate::{AgentId, Data};
pub use grid::Grid;
pub(crate) use lattice::Flat;
pub use network::Network;
pub use plane::Plane;

/// The most slots of all tiles together, and the most tiles.
const MAX_SLOTS: u64 = 1 << 28;
const MAX_TILES: u64 = 1 << 20;

/// A [`Grid`], a [`Plane`] or a [`Network`].
pub trait Space: Tiling {}

impl<T: Tiling> Space for T {}

/// The tile that owns a cell, and the cell's slot there.
#[derive(Clone, Copy, PartialEq)]
pub struct CellAddress {
    pub tile: u32,
    pub slot: u32,
}

/// How a space is cut into tiles. It is public only so that `Space` can require it.
pub trait Tiling: Data {
    type Position: Data + Copy + PartialEq + Debug;
    /// What one tile knows of the space.
    type Patch: Data;

    /// The number of tiles, or why the space is not valid. The other methods assume that it is.
    fn tiles(&self) -> Result<u32, InputError>;
    fn patch(&self, tile: u32) -> Self::Patch;
    fn slots(&self, patch: &Self::Patch) -> usize;
    /// The slots of the tile's own cells, with their positions.
    fn own(&self, patch: &Self::Patch) -> impl Iterator<Item = (u32, Self::Position)>;
    /// Likewise for its halo.
    fn halo(&self, patch: &Self::Patch) -> impl Iterator<Item = (u32, Self::Position)>;
    /// The slots within reach of an own slot, itself among them.
    fn around(&self, patch: &Self::Patch, slot: u32) -> impl Iterator<Item = Range<usize>>;

    /// Where a move toward `position` ends, unless that is no position at all.
    fn confine(&self, position: Self::Position) -> Option<Self::Position>;
    fn address(&self, position: Self::Position) -> CellAddress;

    /// Whether two positions in slots around each other are within reach.
    fn is_near(&self, _from: Self::Position, _to: Self::Position) -> bool {
        true
    }

    fn is_exclusive(&self) -> bool {
        false
    }

    fn point(position: Self::Position) -> Option<[f64; 2]>;
    fn centre(&self, patch: &Self::Patch) -> Option<[f64; 2]>;

    /// Sets a canvas up, and returns where a position is on it.
    fn frame(&self, canvas: &mut Canvas) -> impl Fn(Self::Position) -> [f64; 2] + use<Self>;
    /// Draws the edges between agents.
    fn join(&self, _: &mut Canvas, _: &mut dyn Iterator<Item = (AgentId, Self::Position)>) {}
}

fn check_size(tiles: u64, slots: u64) -> Result<u32, InputError> {
    if tiles > MAX_TILES || slots > MAX_SLOTS {
        return Err(InputError::new(format!(
            "the space would have {tiles} tiles and, with their halos, {slots} cells; \
             the limits are {MAX_TILES} and {MAX_SLOTS}"
        )));
    }
    Ok(tiles as u32)
}
