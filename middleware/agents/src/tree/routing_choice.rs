//! How the root chooses the routing under `auto`.
//!
//! It tries the other routing for a few steps, and keeps whichever cost less for each request. The
//! larger the difference was, the longer it waits until the next trial.

use serde::{Deserialize, Serialize};

pub(crate) const TRIAL_STEPS: u64 = 2;
const SHORTEST_GAP: u64 = 8;
const LONGEST_GAP: u64 = 1_024;
/// Trials may add about this share to the traffic.
const ALLOWANCE: f64 = 0.02;

/// The requests that entered the tree, and the messages that depend on the choice of routing.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Load {
    pub requests: u64,
    pub messages: u64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct RoutingChoice {
    /// Whether a poll is scheduled. None is while the tree is idle, so that a run can end.
    pub is_due: bool,
    pub polled: Load,
    /// During a trial, what a request cost before it.
    cost_to_beat: Option<f64>,
    gap: u64,
}

impl RoutingChoice {
    /// Decides, after a poll, whether to change the routing, and after how many steps to poll
    /// again.
    pub fn decide(&mut self) -> (bool, Option<u64>) {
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
        self.gap = affordable.max(2 * self.gap).clamp(SHORTEST_GAP, LONGEST_GAP);
        (cost >= before, Some(self.gap))
    }
}
