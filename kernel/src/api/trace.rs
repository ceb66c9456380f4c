//! The choice of which events to trace.

use crate::{LpId, Time};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::ops::Range;

/// Which committed events go into the table `trace`.
///
/// Its columns are `time`, `lp`, `phase`, `depth`, `sender`, `kind` (event, timer, spawn or
/// remove) and `event`, as JSON.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trace {
    lps: Option<BTreeSet<LpId>>,
    span: Range<Time>,
}

impl Trace {
    /// Every event.
    pub fn all() -> Self {
        Self { lps: None, span: Time::ZERO..Time::NEVER }
    }

    /// Only the events that these LPs receive.
    pub fn lps(self, lps: impl IntoIterator<Item = LpId>) -> Self {
        Self { lps: Some(lps.into_iter().collect()), ..self }
    }

    /// Only the events at `time` or later.
    pub fn from(self, time: Time) -> Self {
        Self { span: time..self.span.end, ..self }
    }

    /// Only the events before `time`.
    pub fn until(self, time: Time) -> Self {
        Self { span: self.span.start..time, ..self }
    }

    pub(crate) fn covers(&self, lp: LpId, time: Time) -> bool {
        self.lps.as_ref().is_none_or(|lps| lps.contains(&lp)) && self.span.contains(&time)
    }
}
