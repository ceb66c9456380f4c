//! Global virtual time (GVT), by rounds of reports that stop no worker.
//!
//! A report travels behind its sender's earlier messages, and a worker reports again only when it
//! has everyone's report of the round before. So a message is either received before its
//! receiver's next report, or covered by its sender's, which includes all that it has sent since
//! the last. The least key of a round is then a bound on every event still to run or be undone.
//!
//! Every worker sums the same reports, so all reach the same verdicts with no coordinator.

use crate::order::Key;
use crate::step::Wish;
use serde::{Deserialize, Serialize};

/// How often a worker that is not blocked reports.
#[derive(Clone, Copy)]
struct Cadence {
    per_window: usize,
    /// Slow events report after this much work, however few they were.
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

/// One worker's report, or the sum of several.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Report {
    pub round: u64,
    /// The least key that may yet run or be cancelled.
    pub floor: Key,
    /// The key of the earliest uncommitted stop or failure.
    pub halt: Key,
    /// How many workers hold notes.
    pub noting: usize,
    pub wish: Wish,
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
            wish: self.wish.max(other.wish),
            bytes: self.bytes + other.bytes,
        }
    }
}

pub(super) struct Rounds {
    workers: usize,
    round: u64,
    /// The count and sum of reports in even and odd rounds. A peer is at most one round ahead.
    sums: [Option<(usize, Report)>; 2],
    reported: bool,
    /// Whether this worker held notes when it last reported.
    pub was_noting: bool,
    cadence: Cadence,
    since_report: Work,
    since_mail: Work,
}

impl Rounds {
    pub fn new(workers: usize, between_hosts: bool) -> Self {
        Self {
            workers,
            round: 0,
            sums: [None; 2],
            reported: false,
            was_noting: false,
            cadence: if between_hosts { BETWEEN_HOSTS } else { BETWEEN_THREADS },
            since_report: Work::default(),
            since_mail: Work::default(),
        }
    }

    pub fn round(&self) -> u64 {
        self.round
    }

    pub fn work(&mut self, events: usize, event_nanos: f64) {
        for work in [&mut self.since_report, &mut self.since_mail] {
            *work = Work(work.0 + events, work.1 + events as f64 * event_nanos);
        }
    }

    /// A worker reports when it cannot go on, and else often enough to keep its window open.
    pub fn is_due(&self, blocked: bool, window: usize) -> bool {
        !self.reported && (blocked || self.since_report.exceeds(self.cadence, window))
    }

    /// Whether mail for other hosts should go without waiting for a slow round.
    pub fn is_mail_due(&self, window: usize) -> bool {
        self.since_mail.exceeds(self.cadence, window)
    }

    pub fn mailed(&mut self, to_all: bool) {
        if to_all {
            self.since_mail = Work::default();
        }
    }

    pub fn add_own(&mut self, report: Report) {
        (self.reported, self.was_noting) = (true, report.noting > 0);
        self.since_report = Work::default();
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
        (self.round, self.reported) = (self.round + 1, false);
        Some(sum)
    }
}
