//! The one small value that a transport reduces over all workers: their reports in a GVT round.

use crate::api::Key;
use serde::{Deserialize, Serialize};

/// What the supervisor asks of the workers. Of two requests the greater wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum ControlRequest {
    Continue,
    /// Pause at the end of the present instant, so that a stepped model is seen between steps.
    EndInstant,
    /// Pause at the next GVT.
    Pause,
}

impl ControlRequest {
    pub const ALL: [Self; 3] = [Self::Continue, Self::EndInstant, Self::Pause];
}

/// One worker's report, or several merged into one.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct GvtReport {
    pub round: u64,
    /// The least key that may yet run or be cancelled.
    pub lower_bound: Key,
    /// The least key of the older messages, which counts only if some are still in transit.
    pub older_bound: Key,
    /// The older batches that were sent less those that were received, and the same for all batches.
    /// Over all workers, these wrapping sums are the numbers in transit.
    pub older_in_transit: u64,
    pub in_transit: u64,
    /// The key of the earliest uncommitted stop or failure.
    pub halt: Key,
    /// How many workers hold uncommitted outputs.
    pub workers_with_output: usize,
    pub request: ControlRequest,
    /// The memory of states, their snapshots and events.
    pub bytes: u64,
}

impl GvtReport {
    /// For the result of a round: no event before this key can still run or be undone.
    pub fn gvt(&self) -> Key {
        if self.older_in_transit == 0 {
            self.lower_bound
        } else {
            self.lower_bound.min(self.older_bound)
        }
    }

    pub fn merge(self, other: Self) -> Self {
        Self {
            round: self.round,
            lower_bound: self.lower_bound.min(other.lower_bound),
            older_bound: self.older_bound.min(other.older_bound),
            older_in_transit: self.older_in_transit.wrapping_add(other.older_in_transit),
            in_transit: self.in_transit.wrapping_add(other.in_transit),
            halt: self.halt.min(other.halt),
            workers_with_output: self.workers_with_output + other.workers_with_output,
            request: self.request.max(other.request),
            bytes: self.bytes + other.bytes,
        }
    }
}
