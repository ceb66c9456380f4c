//! What a host knows of a property, and its part of a strategy: whether to be on the push list.

use rewarp_kernel::Time;
use serde::{Deserialize, Serialize};

use super::recording::Usage;
use super::strategy::Pushing;
use crate::Variable;
use crate::signal::HostId;

/// The step size of the paper's estimate, and the estimate above which a host joins.
const ALPHA: f64 = 0.3;
const JOIN_ABOVE: f64 = 0.3;
/// Under `auto`, the unread pushes that a host puts up with, and the needless remote reads after
/// which it joins again. Leaving and joining cost a message each.
const PATIENCE: i32 = 6;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Acquaintance<V> {
    /// At the core this is the directory. Elsewhere it may be out of date.
    pub owner: Option<HostId>,
    /// Kept up to date by pushes.
    pub copy: Option<Variable<V>>,
    pub usage: Usage,
    estimate: Estimate,
    /// What being pushed has lately saved, or would have. Below 0, the host stays off the list.
    credit: i32,
    last_stamp: Option<Time>,
}

impl<V> Default for Acquaintance<V> {
    fn default() -> Self {
        let (usage, estimate) = Default::default();
        Self { owner: None, copy: None, usage, estimate, credit: 0, last_stamp: None }
    }
}

impl<V: Clone> Acquaintance<V> {
    /// Counts a read by one of this host's agents, and tells whether the host wants to be pushed.
    pub fn note_read(&mut self, step: u64, rule: Pushing) -> bool {
        self.usage.reads += 1;
        match rule {
            Pushing::Fixed => false,
            Pushing::Always => true,
            Pushing::Adjustable => self.estimate.add(step, 1) > JOIN_ABOVE,
            Pushing::Learned => {
                self.credit = PATIENCE.min(self.credit + i32::from(self.copy.is_some()));
                self.credit >= 0
            }
        }
    }

    /// A remote read that finds nothing new is one that a copy would have saved.
    pub fn note_reply(&mut self, stamp: Option<Time>) {
        if std::mem::replace(&mut self.last_stamp, stamp) == stamp && self.credit < 0 {
            self.credit += 1;
        }
    }

    /// Takes a pushed value, and tells whether the host stays on the list.
    pub fn take_push(&mut self, variable: &Variable<V>, step: u64, rule: Pushing) -> bool {
        let is_first = self.copy.is_none();
        let stays = match rule {
            Pushing::Fixed | Pushing::Always => true,
            Pushing::Adjustable => is_first || self.estimate.add(step, -1) >= 0.0,
            Pushing::Learned => {
                self.credit = match self.credit {
                    _ if is_first => PATIENCE,
                    0 => -PATIENCE,
                    credit => credit - 1,
                };
                self.credit >= 0
            }
        };
        self.copy = stays.then(|| variable.clone());
        stays
    }
}

/// The paper's equation 5: a recency-weighted mean of a step's reads less its pushes.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Estimate {
    mean: f64,
    step: u64,
    in_step: i64,
}

impl Estimate {
    /// Counts an access in `step`, and returns the mean over the steps before it.
    fn add(&mut self, step: u64, activity: i64) -> f64 {
        if step > self.step {
            self.mean += ALPHA * (self.in_step as f64 - self.mean);
            self.mean *= libm::pow(1.0 - ALPHA, (step - self.step - 1) as f64);
            (self.step, self.in_step) = (step, 0);
        }
        self.in_step += activity;
        self.mean
    }
}
