//! A worker is a step function, given its clock and its transport. Threads drive it in real runs,
//! and a seeded driver does in tests.

use crate::balance::Timing;
use crate::output::Notes;
use crate::placement::WorkerId;
use crate::{LpId, Time};
use serde::{Deserialize, Serialize};
use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

/// Wall-clock time in nanoseconds, from any origin. It steers tuning and nothing else.
pub(crate) type Nanos = u64;

/// Neither a worker nor its port shows the model's types, so all that drives them is compiled once
/// and not for each model.
pub(crate) trait Worker: Send {
    /// Starts a leg of the run, in which the events before `limit` run.
    fn begin(&mut self, limit: Time);
    /// Does a bounded amount of work.
    fn step(&mut self, now: Nanos, port: &mut dyn Port) -> Step;
    /// Its [`Part`](crate::part::Part).
    fn part(&mut self) -> &mut dyn Any;
    fn gauge(&self) -> &Arc<Gauge>;
    fn take_timings(&mut self) -> Vec<Timing> {
        Vec::new()
    }
    /// Its LPs may change seats, between legs.
    fn forget_seats(&mut self) {}
}

pub(crate) enum Step {
    Busy,
    /// Nothing can be done until a batch arrives.
    Waiting,
    /// The leg is over, for every worker alike, and nothing speculative is left.
    Paused(Pause),
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Pause {
    Limit,
    /// A stop or a failure has committed.
    Halt,
    Requested,
    Review,
    Memory,
}

/// What the supervisor wants of the workers. The greater wish wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Wish {
    GoOn,
    /// To pause at the end of the present instant, so that a review sees whole steps.
    Review,
    Pause,
}

impl Wish {
    pub const ALL: [Self; 3] = [Self::GoOn, Self::Review, Self::Pause];
}

/// A batch of events and anti-messages.
pub(crate) trait Content: Any + Send {
    fn encode(&self, bytes: &mut Vec<u8>);
}

pub(crate) enum Letter {
    Whole(Box<dyn Content>),
    /// From another host. Its receiver decodes it.
    Encoded(Box<dyn AsRef<[u8]> + Send>),
}

/// A worker's way to its peers and to the supervisor. Batches from one worker to another arrive
/// in order, and none is lost.
pub(crate) trait Port {
    fn send(&mut self, to: WorkerId, batch: Box<dyn Content>);
    fn receive(&mut self) -> Option<Letter>;
    /// Hands over notes that have committed. It may block while output catches up.
    fn commit(&mut self, commit: Commit);
    fn wish(&mut self) -> Wish;
}

/// One worker's notes from a span of the order. Spans are numbered from 0, and `shares` workers
/// commit notes from this one.
pub(crate) struct Commit {
    pub span: u64,
    pub notes: Notes,
    pub shares: usize,
}

/// What a worker shows of itself while it runs. Only the worker writes it, with plain stores.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Gauge {
    /// Counts the starts of events, and is 0 between batches.
    beat: AtomicU64,
    lp: AtomicU64,
    time: AtomicU64,
    pub committed: AtomicU64,
    pub committed_time: AtomicU64,
    pub rolled_back: AtomicU64,
    pub anti_messages: AtomicU64,
    /// Nanoseconds in steps that had work.
    pub busy: AtomicU64,
    pub host: usize,
}

impl Gauge {
    #[cfg(feature = "net")]
    pub fn of_host(host: usize) -> Self {
        Self { host, ..Self::default() }
    }

    #[inline(always)]
    pub fn enter(&self, beat: u64, lp: LpId, time: Time) {
        self.lp.store(lp.0, Relaxed);
        self.time.store(time.ticks(), Relaxed);
        self.beat.store(beat, Relaxed);
    }

    pub fn leave(&self, committed: u64, time: Time) {
        self.beat.store(0, Relaxed);
        self.committed.store(committed, Relaxed);
        self.committed_time.store(time.ticks(), Relaxed);
    }

    pub fn speculated(&self, rolled_back: u64, anti_messages: u64) {
        self.rolled_back.store(rolled_back, Relaxed);
        self.anti_messages.store(anti_messages, Relaxed);
    }

    /// The event that is running, by a number that no other has, its LP and its time.
    pub fn running(&self) -> Option<(u64, LpId, Time)> {
        let beat = self.beat.load(Relaxed);
        let (lp, time) = (self.lp.load(Relaxed), self.time.load(Relaxed));
        (beat != 0).then_some((beat, LpId(lp), Time::from_ticks(time)))
    }
}

/// Learns what an event costs, to keep a step short without reading the clock for each event.
pub(crate) struct Pace {
    step: f64,
    most: usize,
    /// Decaying sums, whose ratio is the recent cost of an event.
    nanos: f64,
    events: f64,
    last: Option<(Nanos, usize)>,
}

impl Pace {
    /// Aims at steps that take `step`, of no more than `most` events.
    pub fn new(step: Duration, most: usize) -> Self {
        let step = step.as_nanos() as f64;
        Self { step, most, nanos: step, events: 1.0, last: None }
    }

    /// Starts a step, and returns how long the one before took.
    pub fn start(&mut self, now: Nanos) -> Nanos {
        let (then, events) = self.last.replace((now, 0)).unwrap_or((now, 0));
        let elapsed = now.saturating_sub(then);
        if events > 0 {
            self.nanos = self.nanos * 0.95 + elapsed as f64;
            self.events = self.events * 0.95 + events as f64;
        }
        elapsed
    }

    pub fn ran(&mut self, events: usize) {
        self.last = self.last.map(|(then, _)| (then, events));
    }

    /// Keeps the time between legs out of the cost.
    pub fn restart(&mut self) {
        self.last = None;
    }

    pub fn event_nanos(&self) -> f64 {
        (self.nanos / self.events).max(1.0)
    }

    pub fn events_per_step(&self) -> usize {
        ((self.step / self.event_nanos()) as usize).clamp(1, self.most)
    }
}
