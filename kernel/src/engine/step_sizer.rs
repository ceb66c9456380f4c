//! Chooses how many events a worker runs in one step.

use super::Nanos;
use std::time::Duration;

/// Learns what an event costs, to keep a step short without reading the clock for each event.
pub(crate) struct StepSizer {
    step: f64,
    most: usize,
    /// Moving sums, whose ratio is the recent cost of an event.
    nanos: f64,
    events: f64,
    last: Option<(Nanos, usize)>,
}

impl StepSizer {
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

    /// Keeps the time between segments out of the cost.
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
