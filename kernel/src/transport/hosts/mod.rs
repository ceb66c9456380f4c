//! What the transports between hosts have in common. A host is one process.

mod batches;
mod cluster;
mod links;
mod pools;

pub(crate) use batches::connect_workers;
pub use cluster::Cluster;
pub(crate) use cluster::{Host, build_id};
pub(crate) use links::{Arrival, Links, MessageKind, Payload, Router};

/// The first host is 0.
pub(crate) type HostId = usize;

/// How long a supervisor waits for a message before it checks for anything else.
pub(crate) const POLL_INTERVAL: std::time::Duration = std::time::Duration::from_millis(10);
/// The bytes that may wait on a link before a sender is held back.
pub(crate) const BACKLOG: usize = 4 << 20;
