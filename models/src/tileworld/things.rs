//! What lies on the map, and what an agent sees of it.

use rewarp_cache::{Grid, Shared};
use serde::{Deserialize, Serialize};

use super::Cell;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tile {
    /// Unique in a run.
    pub id: u64,
    /// Where it lies or, while it is carried, where it lay.
    pub cell: Cell,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hole {
    pub id: u64,
    pub cell: Cell,
    /// The tiles that it still takes.
    pub depth: u32,
    /// What the agent that drops the last tile earns.
    pub score: u32,
}

/// The tiles and holes of one strip, each in the order of their ids.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Things {
    pub tiles: Vec<Tile>,
    pub holes: Vec<Hole>,
}

impl Things {
    pub fn find_tile(&self, id: u64) -> Option<usize> {
        self.tiles.binary_search_by_key(&id, |tile| tile.id).ok()
    }

    pub fn find_hole(&self, id: u64) -> Option<usize> {
        self.holes.binary_search_by_key(&id, |hole| hole.id).ok()
    }
}

/// One strip at one instant. Both parts are handles, so a view costs O(1) to send.
#[derive(Clone, Serialize, Deserialize)]
pub struct View {
    /// Whether each cell is free of walls and obstacles.
    pub walkable: Grid<bool>,
    pub things: Shared<Things>,
}
