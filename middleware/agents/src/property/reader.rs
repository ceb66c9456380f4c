//! What a group knows of one property, and the reader's part of a strategy: whether to be on the
//! property's push list.

use rewarp_kernel::Time;
use serde::{Deserialize, Serialize};

use super::recording::Usage;
use super::strategy::Pushing;
use crate::Variable;
use crate::ids::GroupId;

/// The step size of Horling and Lesser's estimate, and the estimate above which a group joins a
/// push list.
const ALPHA: f64 = 0.3;
const JOIN_ABOVE: f64 = 0.3;
/// Under `auto`, a group leaves a push list after this many unread pushes, and joins again after
/// this many needless remote reads. Leaving and joining cost a message each.
const TOLERANCE: i32 = 6;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ReaderState<V> {
    /// At the core this is always right. Elsewhere it may be out of date.
    pub owner: Option<GroupId>,
    /// Kept up to date by pushes.
    pub copy: Option<Variable<V>>,
    pub usage: Usage,
    estimate: Estimate,
    /// The messages that pushes have lately saved, or would have. Below 0, the group stays off the
    /// list.
    credit: i32,
    last_stamp: Option<Time>,
}

impl<V> Default for ReaderState<V> {
    fn default() -> Self {
        let (usage, estimate) = Default::default();
        Self { owner: None, copy: None, usage, estimate, credit: 0, last_stamp: None }
    }
}

impl<V: Clone> ReaderState<V> {
    /// Counts a read by one of this group's agents, and returns whether the group wants to be on
    /// the push list.
    pub fn count_read(&mut self, step: u64, rule: Pushing) -> bool {
        self.usage.reads += 1;
        match rule {
            Pushing::Fixed => false,
            Pushing::Always => true,
            Pushing::Adjustable => self.estimate.add(step, 1) > JOIN_ABOVE,
            Pushing::Learned => {
                self.credit = TOLERANCE.min(self.credit + i32::from(self.copy.is_some()));
                self.credit >= 0
            }
        }
    }

    /// A remote read that finds nothing new is one that a copy would have saved.
    pub fn count_reply(&mut self, stamp: Option<Time>) {
        if std::mem::replace(&mut self.last_stamp, stamp) == stamp && self.credit < 0 {
            self.credit += 1;
        }
    }

    /// Takes a pushed value, and returns whether the group stays on the list.
    pub fn take_push(&mut self, variable: &Variable<V>, step: u64, rule: Pushing) -> bool {
        let is_first = self.copy.is_none();
        let stays = match rule {
            Pushing::Fixed | Pushing::Always => true,
            Pushing::Adjustable => is_first || self.estimate.add(step, -1) >= 0.0,
            Pushing::Learned => {
                self.credit = match self.credit {
                    _ if is_first => TOLERANCE,
                    0 => -TOLERANCE,
                    credit => credit - 1,
                };
                self.credit >= 0
            }
        };
        self.copy = stays.then(|| variable.clone());
        stays
    }
}

/// Horling and Lesser's equation 5: a moving mean of a step's reads less its pushes.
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
