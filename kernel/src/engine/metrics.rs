//! The figures that a running worker publishes for the supervisor's monitor.

use crate::{LpId, Time};
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};

/// Only the worker writes these, so plain stores are enough. The alignment keeps two workers'
/// metrics off one cache line.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct WorkerMetrics {
    /// A number for the running event that no other has, or 0 between steps.
    event_number: AtomicU64,
    lp: AtomicU64,
    time: AtomicU64,
    pub committed: AtomicU64,
    pub committed_time: AtomicU64,
    pub rolled_back: AtomicU64,
    pub anti_messages: AtomicU64,
    /// Nanoseconds in steps that had work.
    pub busy: AtomicU64,
    /// Of those, the nanoseconds in which a worker that shares stages waited for its helpers.
    pub waited: AtomicU64,
    /// Nanoseconds in shared stages.
    pub shared: AtomicU64,
    /// How many events such a worker has run that may have shared their time with another.
    pub tied: AtomicU64,
    /// In a projection: what to add to its wall time, in nanoseconds.
    pub projected: AtomicI64,
    pub host: usize,
}

impl WorkerMetrics {
    #[cfg(feature = "hosts")]
    pub fn of_host(host: usize) -> Self {
        Self { host, ..Self::default() }
    }

    #[inline(always)]
    pub fn start_event(&self, event_number: u64, lp: LpId, time: Time) {
        self.lp.store(lp.0, Relaxed);
        self.time.store(time.ticks(), Relaxed);
        self.event_number.store(event_number, Relaxed);
    }

    pub fn end_events(&self) {
        self.event_number.store(0, Relaxed);
    }

    /// The nanoseconds in which it has had work, less those in which it waited for helpers.
    pub fn working_nanos(&self) -> u64 {
        self.busy.load(Relaxed).saturating_sub(self.waited.load(Relaxed))
    }

    pub fn add_busy(&self, nanos: u64) {
        add(&self.busy, nanos);
    }

    pub fn add_projected(&self, nanos: i64) {
        self.projected.store(self.projected.load(Relaxed) + nanos, Relaxed);
    }

    pub fn count_tied(&self, events: usize) {
        add(&self.tied, events as u64);
    }

    pub fn count_shared(&self, nanos: u64, waited: u64) {
        add(&self.shared, nanos);
        add(&self.waited, waited);
    }

    pub fn end_step(&self, committed: u64, time: Time) {
        self.end_events();
        self.committed.store(committed, Relaxed);
        self.committed_time.store(time.ticks(), Relaxed);
    }

    pub fn set_rollbacks(&self, rolled_back: u64, anti_messages: u64) {
        self.rolled_back.store(rolled_back, Relaxed);
        self.anti_messages.store(anti_messages, Relaxed);
    }

    /// The number, LP and time of the event that is running.
    pub fn running(&self) -> Option<(u64, LpId, Time)> {
        let event_number = self.event_number.load(Relaxed);
        let (lp, time) = (self.lp.load(Relaxed), self.time.load(Relaxed));
        (event_number != 0).then_some((event_number, LpId(lp), Time::from_ticks(time)))
    }
}

fn add(counter: &AtomicU64, amount: u64) {
    counter.store(counter.load(Relaxed) + amount, Relaxed);
}
