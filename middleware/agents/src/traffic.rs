//! The count of the messages that the shared world has sent.
//!
//! It is part of the LPs' states, so it holds only committed messages, and is the same on any
//! number of threads.

use serde::{Deserialize, Serialize};

/// The messages between a world's groups and between the nodes of its tree.
///
/// Each is counted alone, though those that take one way in one phase share a kernel event.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Traffic {
    /// All messages: those of `ranges`, `reads` and `writes`, `remote_accesses`, `pushes` and
    /// `upkeep`.
    pub messages: u64,
    /// All hops of `ranges`, `reads` and `writes`.
    pub hops: u64,
    /// Range queries in the tree.
    pub ranges: Cost,
    /// Reads by id in the tree.
    pub reads: Cost,
    /// Changes in the tree.
    pub writes: Cost,
    /// Reads, writes and reductions of properties and replicated data, local or not.
    pub accesses: u64,
    /// One for each other group that such an access went to, its reply included.
    pub remote_accesses: u64,
    /// Values sent to the groups on a push list.
    pub pushes: u64,
    /// Messages that keep routes, owners and push lists up to date, or carry a variable.
    pub upkeep: u64,
    /// Moves of a variable to another node, or of a property to another owner.
    pub migrations: u64,
}

/// What one sort of request has cost in the tree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cost {
    /// The requests.
    pub count: u64,
    /// A request and a reply for each node that one reached, other than its own leaf.
    pub messages: u64,
    /// The edges to the farthest such node. Replies go straight to the asker, and cross none.
    pub hops: u64,
    /// The messages, had each request gone only toward the nodes that held its answer.
    pub fewest_messages: u64,
    /// The hops, likewise.
    pub fewest_hops: u64,
}

impl Cost {
    pub(crate) fn add(&mut self, other: &Self) {
        self.count += other.count;
        self.messages += other.messages;
        self.hops += other.hops;
        self.fewest_messages += other.fewest_messages;
        self.fewest_hops += other.fewest_hops;
    }

    /// LPs store twice the hops, because checkpoints and digests hold that figure.
    pub(crate) fn with_hops_travelled(self) -> Self {
        Self { hops: self.hops / 2, fewest_hops: self.fewest_hops / 2, ..self }
    }
}
