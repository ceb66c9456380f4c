//! The halo map: which other tiles keep a copy of each of a tile's slots.

use serde::{Deserialize, Serialize};

use crate::space::CellAddress;

/// The copies of each slot. Another tile is named by a *link*, which is its position in this tile's
/// list of neighbouring tiles, so that tiles of one shape can share one map.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
// Digests hash the serialised name of a type that is held in a `Shared`, so it must not change.
#[serde(rename = "Routes")]
pub(crate) struct HaloMap {
    /// Where each slot's copies begin.
    starts: Vec<u32>,
    /// A link, and the slot in that tile.
    copies: Vec<(u32, u32)>,
}

impl HaloMap {
    /// The map and the tile of each link, from the pairs of a slot and a copy of it.
    pub fn new(slots: usize, mut pairs: Vec<(u32, CellAddress)>) -> (Self, Vec<u32>) {
        let mut links: Vec<_> = pairs.iter().map(|(_, copy)| copy.tile).collect();
        links.sort();
        links.dedup();
        pairs.sort_by_key(|&(slot, _)| slot);
        let link = |tile| links.partition_point(|&link| link < tile) as u32;
        let copies = pairs.iter().map(|(_, copy)| (link(copy.tile), copy.slot)).collect();
        let mut starts = ends(slots, pairs.iter().map(|&(slot, _)| slot));
        starts.rotate_right(1);
        starts[0] = 0;
        (Self { starts, copies }, links)
    }

    #[inline]
    pub fn of(&self, slot: u32) -> &[(u32, u32)] {
        &self.copies[self.starts[slot as usize] as usize..self.starts[slot as usize + 1] as usize]
    }
}

/// For a list that is sorted by slot: where each slot's items end, and then the total once more.
pub(crate) fn ends(slots: usize, slots_of_items: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut ends = vec![0; slots + 1];
    slots_of_items.for_each(|slot| ends[slot as usize] += 1);
    let mut total = 0;
    for end in &mut ends {
        total += *end;
        *end = total;
    }
    ends
}
