//! Global virtual time (GVT), by rounds of reports that stop no worker.
//!
//! A report travels behind its sender's earlier messages, and a worker reports again only when it
//! has everyone's report of the round before. So a message is either received before its
//! receiver's next report, or covered by its sender's, which includes all that it has sent since
//! the last. The least key of a round is then a bound on every event still to run or be undone.
//!
//! Every worker sums the same reports, so all reach the same verdicts with no coordinator.

use crate::order::Key;

/// Slow events report after this many nanoseconds of work, however few they were.
const LONGEST_SILENCE: f64 = 500_000.0;

/// One worker's report, or the sum of several.
#[derive(Clone, Copy)]
pub(crate) struct Report {
    pub round: u64,
    /// The least key that may yet run or be cancelled.
    pub floor: Key,
    /// The key of the earliest uncommitted stop or failure.
    pub halt: Key,
    /// How many workers hold notes.
    pub noting: usize,
    pub pause_requested: bool,
    /// The memory of states, their snapshots and events.
    pub bytes: u64,
}

impl Report {
    fn merge(self, other: Self) -> Self {
        Self {
            round: self.round,
            floor: self.floor.min(other.floor),
            halt: self.halt.min(other.halt),
            noting: self.noting + other.noting,
            pause_requested: self.pause_requested || other.pause_requested,
            bytes: self.bytes + other.bytes,
        }
    }
}

pub(super) struct Rounds {
    workers: usize,
    round: u64,
    /// The count and sum of reports in even and odd rounds. A peer is at most one round ahead.
    sums: [Option<(usize, Report)>; 2],
    /// This worker's report in the present round.
    own: Option<Report>,
    /// Whether it held notes when it last reported.
    pub was_noting: bool,
    events: usize,
    nanos: f64,
}

impl Rounds {
    pub fn new(workers: usize) -> Self {
        let sums = [None; 2];
        Self { workers, round: 0, sums, own: None, was_noting: false, events: 0, nanos: 0.0 }
    }

    pub fn round(&self) -> u64 {
        self.round
    }

    pub fn work(&mut self, events: usize, event_nanos: f64) {
        self.events += events;
        self.nanos += events as f64 * event_nanos;
    }

    /// A worker reports when it cannot go on, and else often enough to keep its window open.
    pub fn is_due(&self, blocked: bool, window: usize) -> bool {
        self.own.is_none() && (blocked || self.events * 6 >= window || self.nanos > LONGEST_SILENCE)
    }

    pub fn add_own(&mut self, report: Report) {
        (self.own, self.was_noting) = (Some(report), report.noting > 0);
        (self.events, self.nanos) = (0, 0.0);
        self.add(report);
    }

    pub fn add(&mut self, report: Report) {
        let sum = &mut self.sums[(report.round % 2) as usize];
        *sum = Some(sum.map_or((1, report), |(count, sum)| (count + 1, sum.merge(report))));
    }

    /// The sum of the present round, if all its reports are in. The next round then begins.
    pub fn finished(&mut self) -> Option<Report> {
        let sum = &mut self.sums[(self.round % 2) as usize];
        let (_, sum) = sum.take_if(|(count, _)| *count == self.workers)?;
        (self.round, self.own) = (self.round + 1, None);
        Some(sum)
    }
}
