//! The count of how agents' messages travelled. It is part of the tiles' states, so it holds only
//! committed messages.

use serde::{Deserialize, Serialize};

/// How agents' messages travelled. Each is `local`, `direct` or `relayed`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MessageCounts {
    /// Those that stayed within a tile.
    pub local: u64,
    /// Those that went straight to the receiver's tile, which the sender's tile knew from a ghost.
    pub direct: u64,
    /// Those that went through a directory.
    pub relayed: u64,
    /// Direct ones that found their receiver gone, and went to a directory then.
    pub missed: u64,
    /// Those whose receiver was dead, or never lived.
    pub undeliverable: u64,
    /// How often a tile asked a directory where a ghost should point.
    pub lookups: u64,
}

impl MessageCounts {
    /// The trips from one LP to another that messages and lookups made.
    pub fn hops(&self) -> u64 {
        self.direct + 2 * (self.relayed + self.missed + self.lookups) - self.undeliverable
    }
}
