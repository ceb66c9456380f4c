//! What the monitor reports to the user while a run goes on.

use crate::{LpId, Time};
use serde::{Deserialize, Serialize};
use std::fmt;
use std::time::Duration;

/// How far a run has come.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The time of the latest committed event.
    pub time: Time,
    /// How many events have committed.
    pub committed: u64,
    /// How many have been undone.
    pub rolled_back: u64,
    /// The workers of all hosts, in order. Their figures start again when hosts join or leave.
    pub workers: Vec<WorkerProgress>,
    /// The external calls so far.
    pub calls: rewarp_cache::CallStats,
    /// What the caches of all hosts but the first have done.
    pub other_caches: rewarp_cache::CacheStats,
}

/// How far one worker has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct WorkerProgress {
    /// Its host, counted from zero.
    pub host: usize,
    /// The time of the latest event that it has committed.
    pub time: Time,
    /// How many events it has undone.
    pub rolled_back: u64,
    /// The wall time for which it has had work, and has not waited for others or for a pause to end.
    pub busy: Duration,
}

/// A handler that has been running for very long. It is reported again each time that doubles.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SlowHandler {
    /// The LP whose handler it is.
    pub lp: LpId,
    /// The time of the event.
    pub time: Time,
    /// How long it has run, at least.
    pub elapsed: Duration,
}

impl fmt::Display for SlowHandler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { lp, time, elapsed } = self;
        write!(f, "LP {lp} has been handling its event at {time} for {elapsed:.1?}")
    }
}
