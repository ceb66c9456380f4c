//! What passed over a link between two hosts.

use serde::{Deserialize, Serialize};

/// One direction of a link between hosts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LinkTraffic {
    /// The number of the sending host. The first is 0.
    pub from: usize,
    /// The number of the receiving host.
    pub to: usize,
    /// Messages: groups of batches, rows, cache entries and control messages.
    pub messages: u64,
    /// Frames, with heartbeats and those sent again.
    pub frames: u64,
    /// The bytes of those frames.
    pub bytes: u64,
    /// Frames that were sent again after a cut.
    pub resent: u64,
    /// How often the link was cut and came back.
    pub reconnections: u64,
}
