//! What lies on the map. Each thing is a shared variable.

use rewarp_agents::{Point, Value, Variable, VariableId};
use rewarp_cache::TrackedGrid;
use serde::{Deserialize, Serialize};

use super::Cell;

pub const TILES: u8 = 0;
pub const HOLES: u8 = 1;
pub const GROUND: u8 = 2;

/// What a variable of [`Tileworld`](super::Tileworld) holds.
#[derive(Clone, Serialize, Deserialize)]
pub enum Thing {
    /// A tile that lies on this cell.
    Tile(Cell),
    /// A hole.
    Hole {
        /// Where it is.
        cell: Cell,
        /// The tiles that it still takes.
        depth: u32,
        /// What the agent that drops the last tile earns.
        score: u32,
    },
    /// A strip's first row, and whether each of its cells is free of walls and obstacles.
    Ground(u16, TrackedGrid<bool>),
}

impl Thing {
    #[inline]
    pub(super) fn cell(&self) -> Cell {
        match *self {
            Self::Tile(cell) | Self::Hole { cell, .. } => cell,
            Self::Ground(top, _) => Cell { x: 0, y: top },
        }
    }

    pub(super) fn walkable(&self) -> Option<TrackedGrid<bool>> {
        if let Self::Ground(_, grid) = self { Some(grid.clone()) } else { None }
    }
}

impl Value for Thing {
    type Summary = ();

    #[inline]
    fn kind(&self) -> u8 {
        match self {
            Self::Tile(_) => TILES,
            Self::Hole { .. } => HOLES,
            Self::Ground(..) => GROUND,
        }
    }

    fn position(&self) -> Point {
        [self.cell().x.into(), self.cell().y.into()]
    }
}

/// A tile as an agent remembers it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Tile {
    pub id: VariableId,
    /// Where it lies or, while it is carried, where it lay.
    pub cell: Cell,
}

/// A hole as an agent remembers it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Hole {
    pub id: VariableId,
    pub cell: Cell,
    pub depth: u32,
    pub score: u32,
}

impl Hole {
    #[inline]
    pub fn of(variable: &Variable<Thing>) -> Option<Self> {
        let Thing::Hole { cell, depth, score } = variable.value else { return None };
        Some(Self { id: variable.id, cell, depth, score })
    }
}
