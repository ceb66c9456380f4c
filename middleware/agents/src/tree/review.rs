//! How the root chooses the routing under `auto`: it tries the other one for a few steps, and keeps
//! whichever cost less for each request. The more a trial lost, the longer until the next.

use serde::{Deserialize, Serialize};

pub(super) const TRIAL_STEPS: u64 = 2;
const SHORTEST_REST: u64 = 8;
const LONGEST_REST: u64 = 1_024;
/// Trials may add about this share to the traffic.
const ALLOWANCE: f64 = 0.02;

/// The requests that entered the tree, and the messages that the choice of routing bears on.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Load {
    pub requests: u64,
    pub messages: u64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Review {
    /// Whether a poll is due. None is while the tree is idle, so that a run can end.
    pub is_due: bool,
    pub polled: Load,
    /// During a trial, what a request cost before it.
    cost_to_beat: Option<f64>,
    rest: u64,
}

impl Review {
    /// Judges a poll: whether to change the routing, and after how many steps to poll again.
    pub fn judge(&mut self) -> (bool, Option<u64>) {
        let Load { requests, messages } = std::mem::take(&mut self.polled);
        if requests == 0 {
            return (self.cost_to_beat.take().is_some(), None);
        }
        let cost = (messages + 1) as f64 / requests as f64;
        let Some(before) = self.cost_to_beat.take() else {
            self.cost_to_beat = Some(cost);
            return (true, Some(TRIAL_STEPS));
        };
        let loss = cost.max(before) / cost.min(before) - 1.0;
        let affordable = (TRIAL_STEPS as f64 * loss / ALLOWANCE) as u64;
        self.rest = affordable.max(2 * self.rest).clamp(SHORTEST_REST, LONGEST_REST);
        (cost >= before, Some(self.rest))
    }
}
