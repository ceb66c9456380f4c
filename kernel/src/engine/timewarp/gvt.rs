//! Global virtual time (GVT): a key before which no event can still run or be undone.
//!
//! It is computed in rounds, and no worker stops for one. In each round every worker sends every
//! other a report of its least pending key. A report travels behind its sender's earlier messages,
//! like the marker of Chandy and Lamport (1985), and a worker reports again only when it has all
//! reports of the round before.
//!
//! That covers messages in transit. A message is either received before its receiver's next report,
//! or counted in its sender's next report, which includes all that it has sent since the last one.
//! So the least key of a round is a valid GVT.
//!
//! Every worker merges the same reports, so all reach the same decisions with no coordinator.

use crate::api::Key;
use crate::engine::ControlRequest;
use serde::{Deserialize, Serialize};

/// How often a worker that is not blocked reports.
#[derive(Clone, Copy)]
struct Cadence {
    /// How many times it reports while it runs a window's worth of events.
    per_window: usize,
    /// With slow events, a worker reports after this much work, however few events that was.
    nanos: f64,
}

const BETWEEN_THREADS: Cadence = Cadence { per_window: 4, nanos: 500_000.0 };
const BETWEEN_HOSTS: Cadence = Cadence { per_window: 4, nanos: 6_000_000.0 };

/// Events and nanoseconds of work since something was last done.
#[derive(Default)]
struct Work(usize, f64);

impl Work {
    fn exceeds(&self, cadence: Cadence, window: usize) -> bool {
        self.0 * cadence.per_window >= window || self.1 > cadence.nanos
    }
}

/// One worker's report, or several merged into one.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct GvtReport {
    pub round: u64,
    /// The least key that may yet run or be cancelled.
    pub lower_bound: Key,
    /// The key of the earliest uncommitted stop or failure.
    pub halt: Key,
    /// How many workers hold uncommitted outputs.
    pub workers_with_output: usize,
    pub request: ControlRequest,
    /// The memory of states, their snapshots and events.
    pub bytes: u64,
}

impl GvtReport {
    fn merge(self, other: Self) -> Self {
        Self {
            round: self.round,
            lower_bound: self.lower_bound.min(other.lower_bound),
            halt: self.halt.min(other.halt),
            workers_with_output: self.workers_with_output + other.workers_with_output,
            request: self.request.max(other.request),
            bytes: self.bytes + other.bytes,
        }
    }
}

pub(super) struct GvtRounds {
    workers: usize,
    round: u64,
    /// The number of reports received and their merge, for even and for odd rounds. Two are enough,
    /// since a peer is at most one round ahead.
    merges: [Option<(usize, GvtReport)>; 2],
    reported: bool,
    /// Whether this worker held outputs when it last reported.
    pub had_output: bool,
    cadence: Cadence,
    since_report: Work,
    since_flush: Work,
}

impl GvtRounds {
    pub fn new(workers: usize, between_hosts: bool) -> Self {
        Self {
            workers,
            round: 0,
            merges: [None; 2],
            reported: false,
            had_output: false,
            cadence: if between_hosts { BETWEEN_HOSTS } else { BETWEEN_THREADS },
            since_report: Work::default(),
            since_flush: Work::default(),
        }
    }

    pub fn round(&self) -> u64 {
        self.round
    }

    pub fn work(&mut self, events: usize, event_nanos: f64) {
        for work in [&mut self.since_report, &mut self.since_flush] {
            *work = Work(work.0 + events, work.1 + events as f64 * event_nanos);
        }
    }

    /// Whether to report now: when the worker is blocked, and otherwise often enough that GVT frees
    /// its window before that fills.
    pub fn is_due(&self, blocked: bool, window: usize) -> bool {
        !self.reported && (blocked || self.since_report.exceeds(self.cadence, window))
    }

    /// Whether messages for other hosts have waited long enough to go without a report.
    pub fn is_flush_due(&self, window: usize) -> bool {
        self.since_flush.exceeds(self.cadence, window)
    }

    pub fn flushed(&mut self, to_all: bool) {
        if to_all {
            self.since_flush = Work::default();
        }
    }

    pub fn add_own(&mut self, report: GvtReport) {
        (self.reported, self.had_output) = (true, report.workers_with_output > 0);
        self.since_report = Work::default();
        self.add(report);
    }

    pub fn add(&mut self, report: GvtReport) {
        let merged = &mut self.merges[(report.round % 2) as usize];
        *merged =
            Some(merged.map_or((1, report), |(count, merged)| (count + 1, merged.merge(report))));
    }

    /// The merged reports of the present round, once all are in. The next round then begins.
    pub fn finished(&mut self) -> Option<GvtReport> {
        let merged = &mut self.merges[(self.round % 2) as usize];
        let (_, merged) = merged.take_if(|(count, _)| *count == self.workers)?;
        (self.round, self.reported) = (self.round + 1, false);
        Some(merged)
    }
}
