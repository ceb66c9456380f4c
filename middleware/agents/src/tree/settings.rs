//! The shape of the tree and its rules, which never change during a run.

use rewarp_model::choices;
use serde::{Deserialize, Serialize};

use crate::VariableSpace;
use crate::ids::GroupId;
use crate::topology::NodeId;

choices! {
    /// How a request finds its way through the [`Tree`]. It changes the traffic, never an answer.
    #[non_exhaustive]
    pub enum Routing: "routing" {
        /// An id leads straight to its variable. A range query goes to every node that holds its
        /// kind, except to a last one whose neighbour knows that it has nothing in the window.
        Address = "address",
        /// Each node knows which segments of values and of ids are occupied beyond each port.
        Range = "range",
        /// Ids go by address. Range queries go by whichever cost less when both were last tried.
        Auto = "auto",
    }
}

/// The shape and the rules of the tree. The groups are attached to its leaves in turn.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Tree {
    pub(crate) space: VariableSpace,
    pub(crate) depth: u8,
    pub(crate) segments: u32,
    pub(crate) routing: Routing,
    pub(crate) migration: bool,
}

impl Default for Tree {
    fn default() -> Self {
        Self::new(VariableSpace::plane(1.0, 1.0), 0)
    }
}

impl Tree {
    /// The greatest depth, at which a tree has 256 leaves.
    pub const MAX_DEPTH: u8 = 8;
    /// The most segments of a space, over both of its axes.
    pub const MAX_SEGMENTS: u32 = 65_536;

    /// A tree with 2^`depth` leaves, automatic segments and routing, and migration.
    pub fn new(space: VariableSpace, depth: u8) -> Self {
        Self { space, depth, segments: 0, routing: Routing::Auto, migration: true }
    }

    /// Sets into how many segments routing cuts each axis, and the ids of each kind. With 0, the
    /// space has about one for each initial variable, and at least 16 an axis.
    #[must_use]
    pub fn segments(self, segments: u32) -> Self {
        Self { segments, ..self }
    }

    /// Sets the routing.
    #[must_use]
    pub fn routing(self, routing: Routing) -> Self {
        Self { routing, ..self }
    }

    /// Sets whether variables move toward the agents that use them.
    #[must_use]
    pub fn migration(self, migration: bool) -> Self {
        Self { migration, ..self }
    }

    /// The number of leaves.
    pub fn leaves(&self) -> usize {
        1 << self.depth.min(Self::MAX_DEPTH)
    }

    /// The number of nodes. They count from the root, level by level.
    pub fn nodes(&self) -> usize {
        2 * self.leaves() - 1
    }

    /// The node to which a group is attached.
    pub fn leaf_of(&self, group: usize) -> usize {
        self.leaves() - 1 + self.mirrored(group)
    }

    pub(crate) fn leaf(&self, group: GroupId) -> NodeId {
        NodeId::from_index(self.leaf_of(group as usize))
    }

    /// A group below a node, with which the node shares a worker.
    pub(crate) fn nearest_group(&self, node: NodeId) -> usize {
        self.mirrored(node.first_below(self.depth).index() + 1 - self.leaves())
    }

    /// Reverses the bits of a leaf's position. The kernel assigns groups to workers in turn, so
    /// each worker then gets whole subtrees.
    fn mirrored(&self, position: usize) -> usize {
        (usize::from((position as u8).reverse_bits()) * self.leaves()) >> u8::BITS
    }

    /// The segments of the whole space.
    pub(super) fn cells(&self) -> u64 {
        u64::from(self.segments).pow(if self.space.is_line { 1 } else { 2 })
    }

    /// The column and the row of the segment that has these rounded coordinates.
    #[inline]
    pub(super) fn segment(&self, rounded: [u32; 2]) -> [u32; 2] {
        rounded.map(|it| ((u64::from(it) * u64::from(self.segments)) >> 32) as u32)
    }

    /// Chooses the number of segments, if it is automatic. With a fixed number a large world would
    /// fill them all, and every query would go everywhere.
    pub(crate) fn fitted(self, variables: usize) -> Self {
        let cells = variables.min(Self::MAX_SEGMENTS as usize) as u32;
        let fitting = if self.space.is_line { cells } else { cells.isqrt() };
        if self.segments == 0 { self.segments(fitting.max(16)) } else { self }
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        if self.depth > Self::MAX_DEPTH {
            Err(format!("a tree's depth is at most {}, not {}", Self::MAX_DEPTH, self.depth))
        } else if !(1..=Self::MAX_SEGMENTS.into()).contains(&self.cells()) {
            Err(format!("a space has 1 to {} segments, not {}", Self::MAX_SEGMENTS, self.cells()))
        } else if !self.space.extent.iter().all(|side| side.is_finite() && *side > 0.0) {
            Err(format!("a space's sides must be finite and above 0, not {:?}", self.space.extent))
        } else {
            Ok(())
        }
    }
}
