//! Steps all the workers on one thread, each with a virtual clock, to project what they would take
//! with a core each.
//!
//! The worker whose clock is earliest steps next. Its clock then advances by the real time of that
//! step, and by what its batches would cost between cores.

use super::{Executor, Supervisor, Workers};
use crate::engine::{ControlRequest, Nanos, Pause, Step, WorkerIo};
use crate::lp::WorkerId;
use crate::output::CommittedOutputs;
use crate::transport::{AnyBatch, Incoming, Transport};
use crate::{Error, Time, unwind};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

/// The cache lines that pass between cores for one batch: when it is sent, and when it is received.
/// Those of its messages are prefetched.
const TRANSFERS: (u64, u64) = (2, 3);

pub(crate) struct VirtualExecutor {
    /// The nanoseconds that a cache line takes from one core to another.
    latency: Nanos,
    /// The virtual time at which the last segment ended.
    pub elapsed: Nanos,
    current: WorkerId,
    /// The present worker's clock, and the real time that has been added to it.
    clock: (Nanos, Instant),
    /// By worker: its batches, by their time of arrival and their number.
    inboxes: Vec<BTreeMap<(Nanos, u64), Incoming>>,
    /// The receiver and the time of arrival of each batch of the present step.
    sent: Vec<(WorkerId, Nanos)>,
    batches: u64,
    outputs: Vec<CommittedOutputs>,
    request: ControlRequest,
}

impl VirtualExecutor {
    pub fn new(workers: usize, latency: Nanos) -> Self {
        Self {
            latency,
            elapsed: 0,
            current: 0,
            clock: (0, Instant::now()),
            inboxes: (0..workers).map(|_| BTreeMap::new()).collect(),
            sent: Vec::new(),
            batches: 0,
            outputs: Vec::new(),
            request: ControlRequest::Continue,
        }
    }

    /// Adds the real time since the last call to the present worker's clock, and returns that clock.
    fn now(&mut self) -> Nanos {
        self.clock = (self.clock.0 + self.clock.1.elapsed().as_nanos() as u64, Instant::now());
        self.clock.0
    }

    fn next_arrival(&self, worker: WorkerId) -> Option<Nanos> {
        self.inboxes[worker].first_key_value().map(|((arrival, _), _)| *arrival)
    }
}

impl Executor for VirtualExecutor {
    fn run_segment(
        &mut self,
        workers: &mut Workers,
        limit: Time,
        supervisor: &mut dyn Supervisor,
    ) -> Result<Pause, Error> {
        workers.iter_mut().for_each(|worker| worker.begin(limit));
        let mut ready: BTreeSet<_> = (0..workers.len()).map(|id| (self.elapsed, id)).collect();
        // For each worker that waits for a batch: since when, and when it is listed as ready.
        let mut waiting = vec![None::<(Nanos, Option<Nanos>)>; workers.len()];
        let mut ended = Pause::Limit;
        while let Some((now, id)) = ready.pop_first() {
            (waiting[id], self.current, self.clock) = (None, id, (now, Instant::now()));
            let step = unwind::quietly(|| workers[id].step(now, self)).map_err(Error::Worker)?;
            let then =
                self.now().saturating_add_signed(workers[id].metrics().projected.swap(0, Relaxed));
            match step {
                Step::Busy => drop(ready.insert((then, id))),
                Step::Waiting => {
                    waiting[id] = Some((then, None));
                    self.sent.extend(self.next_arrival(id).map(|arrival| (id, arrival)));
                }
                Step::Paused(pause) => (ended, self.elapsed) = (pause, self.elapsed.max(then)),
            }
            for (to, arrival) in self.sent.drain(..) {
                if let Some((since, listed)) = &mut waiting[to] {
                    let wakes = arrival.max(*since).min(listed.unwrap_or(Nanos::MAX));
                    listed.replace(wakes).into_iter().for_each(|old| _ = ready.remove(&(old, to)));
                    ready.insert((wakes, to));
                }
            }
            self.outputs.drain(..).try_for_each(|outputs| supervisor.accept(outputs))?;
            self.request = supervisor.poll()?;
        }
        assert!(waiting.iter().all(Option::is_none), "a segment ends for all workers");
        Ok(ended)
    }
}

impl Transport for VirtualExecutor {
    fn send(&mut self, to: WorkerId, batch: Box<dyn AnyBatch>) {
        self.clock.0 += TRANSFERS.0 * self.latency;
        let arrival = self.now() + self.latency;
        self.batches += 1;
        self.inboxes[to].insert((arrival, self.batches), Incoming::Local(batch));
        self.sent.push((to, arrival));
        // Real threads have no such tables, so the time for them does not count.
        self.clock.1 = Instant::now();
    }

    fn receive(&mut self) -> Option<Incoming> {
        let first =
            self.inboxes[self.current].first_entry().filter(|it| it.key().0 <= self.clock.0)?;
        self.clock.0 += TRANSFERS.1 * self.latency;
        Some(first.remove())
    }
}

impl WorkerIo for VirtualExecutor {
    fn commit(&mut self, outputs: CommittedOutputs) {
        self.outputs.push(outputs);
    }

    fn request(&mut self) -> ControlRequest {
        self.request
    }
}
