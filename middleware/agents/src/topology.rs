//! The nodes of a complete binary tree, and the paths between them.

use serde::{Deserialize, Serialize};

/// A node: the root is 1, and the children of `n` are `2n` and `2n + 1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
// Digests hash the serialised name of a type that is held in a `Shared`, so it must not change.
#[serde(rename = "Place")]
pub(crate) struct NodeId(u16);

/// One of a node's links: to its parent, its left child or its right child. A leaf's groups count
/// as its left child.
pub(crate) type Port = usize;
pub(crate) const PORTS: usize = 3;

impl NodeId {
    pub const ROOT: Self = Self(1);

    /// An index that is too large for any tree gives a node that is too, so it is refused later.
    pub fn from_index(index: usize) -> Self {
        Self(u16::try_from(index).unwrap_or(u16::MAX).saturating_add(1))
    }

    pub fn index(self) -> usize {
        usize::from(self.0) - 1
    }

    fn level(self) -> u32 {
        self.0.ilog2()
    }

    pub(crate) fn first_below(self, depth: u8) -> Self {
        Self(self.0 << (u32::from(depth) - self.level()))
    }

    /// The ports that lead to other nodes, in a tree of this depth.
    pub(crate) fn neighbours(self, depth: u8) -> impl Iterator<Item = (Port, Self)> {
        let beyond = [self.0 / 2, 2 * self.0, 2 * self.0 + 1].into_iter().enumerate();
        beyond
            .filter(move |(_, it)| (1..2 << depth).contains(it))
            .map(|(port, it)| (port, Self(it)))
    }

    pub(crate) fn port_toward(self, other: Self) -> Port {
        match other.level().checked_sub(self.level()) {
            Some(0) if other == self => 1,
            Some(below) if other.0 >> below == self.0 => {
                1 + usize::from(other.0 >> (below - 1) & 1)
            }
            _ => 0,
        }
    }

    pub fn distance(self, other: Self) -> u32 {
        let (deep, high) = (self.max(other), self.min(other));
        let climb = deep.level() - high.level();
        climb + 2 * (u16::BITS - ((deep.0 >> climb) ^ high.0).leading_zeros())
    }

    /// The edges of the shortest walk from here to all of `stops` and back.
    pub fn tour(self, stops: &mut Vec<Self>) -> u32 {
        stops.push(self);
        stops.sort_unstable_by_key(|stop| (stop.0 << stop.0.leading_zeros(), stop.0));
        stops.iter().zip(stops.iter().cycle().skip(1)).map(|(a, &b)| a.distance(b)).sum()
    }

    /// A hash that stands for this node's reply in a sum of the awaited replies. Replies may
    /// overtake each other, so a plain count could reach zero too soon.
    pub fn reply_hash(self) -> u64 {
        let spread = u64::from(self.0).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        (spread ^ spread >> 29).wrapping_mul(spread | 1)
    }
}
