//! Global virtual time (GVT): a key before which no event can still run or be undone.
//!
//! It is computed in rounds, and no worker stops for one. In each round every worker reports its
//! least pending key. The reports are merged up a tree and the result is passed down, so a worker's
//! share of a round does not grow with their number. The first few workers are all roots, and
//! exchange their reports directly. If the transport has a collective operation, as MPI does, each host
//! has a tree with one root instead, and the transport merges the roots' reports.
//!
//! Messages in transit are covered as by Mattern (1993). A report includes the least key that its
//! worker has sent since its last report. It also counts the batches that were sent and received
//! before that. If those counts agree over all workers, every older message has arrived and is in
//! some queue. If not, the least key of the older messages counts too.
//!
//! Every worker gets the same result, so all reach the same decisions with no coordinator.

use super::TimeWarpOptions;
use crate::lp::WorkerId;
use crate::transport::GvtReport;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// How often a worker that is not blocked reports.
#[derive(Clone, Copy)]
struct Cadence {
    /// How many times it reports while it runs a window's worth of events.
    per_window: usize,
    /// With slow events, a worker reports after this much work, however few events that was.
    nanos: f64,
    /// Otherwise it runs at least this many events between reports, however narrow its window is.
    least_events: usize,
}

const BETWEEN_THREADS: Cadence = Cadence { per_window: 4, nanos: 500_000.0, least_events: 0 };
const BETWEEN_HOSTS: Cadence = Cadence { per_window: 4, nanos: 6_000_000.0, least_events: 64 };

/// Events and nanoseconds of work since something was last done.
#[derive(Default)]
struct Work(usize, f64);

impl Work {
    fn exceeds(&self, cadence: Cadence, window: usize) -> bool {
        (self.0 * cadence.per_window >= window && self.0 >= cadence.least_events)
            || self.1 > cadence.nanos
    }
}

/// A report on its way through the tree.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum GvtMessage {
    /// A child's subtree, to its parent.
    Up(GvtReport),
    /// A root's subtree, to another root.
    Across(GvtReport),
    /// All workers, to a child.
    Down(GvtReport),
}

/// Some reports of one round, merged.
#[derive(Clone, Copy, Default)]
struct Merged(usize, Option<GvtReport>);

impl Merged {
    fn add(&mut self, report: GvtReport) {
        *self = Self(self.0 + 1, Some(self.1.map_or(report, |merged| merged.merge(report))));
    }

    fn take_if_of(&mut self, count: usize) -> Option<GvtReport> {
        if self.0 == count { std::mem::take(self).1 } else { None }
    }
}

/// The number of roots, and of each worker's children.
const FAN_OUT: usize = 4;

pub(super) struct GvtRounds {
    me: WorkerId,
    /// The workers of its tree, the first of which are the roots.
    tree: Range<WorkerId>,
    root_count: usize,
    is_collective: bool,
    round: u64,
    /// This worker's report and its children's.
    subtree: Merged,
    /// At a root: the roots' subtrees, for even and for odd rounds. Two are enough, since another
    /// root is at most one round ahead.
    roots: [Merged; 2],
    /// Elsewhere: the result from the parent.
    result: Option<GvtReport>,
    /// What must be sent at the end of this step.
    pub outgoing: Vec<(WorkerId, GvtMessage)>,
    pub to_reduce: Option<GvtReport>,
    reported: bool,
    /// Whether this worker held outputs when it last reported.
    pub had_output: bool,
    cadence: Cadence,
    since_report: Work,
    since_flush: Work,
}

impl GvtRounds {
    pub fn new(me: WorkerId, workers: usize, options: &TimeWarpOptions) -> Self {
        let own_tree = options.local_workers.clone().filter(|_| options.has_collective);
        Self {
            me,
            is_collective: own_tree.is_some(),
            root_count: if own_tree.is_some() { 1 } else { workers.min(FAN_OUT) },
            tree: own_tree.unwrap_or(0..workers),
            to_reduce: None,
            round: 0,
            subtree: Merged::default(),
            roots: Default::default(),
            result: None,
            outgoing: Vec::new(),
            reported: false,
            had_output: false,
            cadence: if options.has_slow_links() { BETWEEN_HOSTS } else { BETWEEN_THREADS },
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
        self.receive(GvtMessage::Up(report));
    }

    pub fn receive(&mut self, message: GvtMessage) {
        match message {
            GvtMessage::Up(report) => self.subtree.add(report),
            GvtMessage::Across(report) => self.roots[(report.round % 2) as usize].add(report),
            GvtMessage::Down(result) => self.result = Some(result),
        }
        let Some(subtree) = self.subtree.take_if_of(1 + self.children().len()) else { return };
        if let Some(below_roots) = self.me.checked_sub(self.tree.start + self.root_count) {
            self.outgoing.push((self.tree.start + below_roots / FAN_OUT, GvtMessage::Up(subtree)));
        } else if self.is_collective {
            self.to_reduce = Some(subtree);
        } else {
            let others = (0..self.root_count).filter(|&root| root != self.me);
            self.outgoing.extend(others.map(|root| (root, GvtMessage::Across(subtree))));
            self.roots[(subtree.round % 2) as usize].add(subtree);
        }
    }

    fn children(&self) -> Range<WorkerId> {
        let Range { start, end } = self.tree;
        let first = start + self.root_count + FAN_OUT * (self.me - start);
        first.min(end)..(first + FAN_OUT).min(end)
    }

    /// The result of the present round, once it is known here. The next round then begins.
    pub fn finished(&mut self) -> Option<GvtReport> {
        let roots = &mut self.roots[(self.round % 2) as usize];
        let result = self.result.take().or_else(|| roots.take_if_of(self.root_count))?;
        self.outgoing.extend(self.children().map(|child| (child, GvtMessage::Down(result))));
        (self.round, self.reported) = (self.round + 1, false);
        Some(result)
    }
}
