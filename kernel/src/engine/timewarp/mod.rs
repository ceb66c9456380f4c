//! The Time Warp worker (Jefferson 1985), which is both the optimistic and the conservative engine.
//!
//! - `forward` runs the earliest pending event, and writes to the `log` what it takes to undo it.
//!   `plain` does the same faster, for the most common events.
//! - `rollback` undoes an LP's events when a straggler or an anti-message arrives.
//! - `cancellation` takes back what the undone events sent.
//! - `gvt` finds the key before which nothing can be undone any more.
//! - `commit` hands over the outputs before that key, and `fossil` frees the log up to it.
//! - `throttle` limits how far the worker runs ahead.
//! - `parking` sets aside the events that wait for an external call.
//!
//! The invariant is that every event which has run, and is not before GVT, can be undone.
//!
//! The conservative engine is the same worker, limited to events that no straggler can precede. It
//! keeps the log so that it can undo events that ran after a stop or a failure on another worker.

mod batch;
mod cancellation;
mod channels;
mod commit;
mod conservative_mode;
mod forward;
mod fossil;
mod gvt;
mod lazy_cancellation;
mod log;
mod parking;
mod pending_outputs;
mod plain;
mod rollback;
mod throttle;
mod transit;

use super::LoadSample;
use super::load_sampler::LoadSampler;
use crate::api::Key;
use crate::engine::step_sizer::StepSizer;
use crate::engine::{Nanos, Pause, Step, Worker, WorkerIo, WorkerMetrics};
use crate::lp::{AnyPartition, CallContext, Partition, StateSaver, WorkerId};
use crate::prefetch::prefetch;
use crate::transport::Incoming;
use crate::{Process, Time};
use batch::{Batch, Message};
use channels::Channels;
use gvt::{GvtMessage, GvtRounds};
use lazy_cancellation::LazyCancellation;
use log::{Log, Sent};
use parking::Parking;
use pending_outputs::PendingOutputs;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use throttle::Window;

/// How a Time Warp worker is to run.
#[derive(Clone, Default)]
pub(crate) struct TimeWarpOptions {
    pub conservative: bool,
    /// The bytes that all workers together may use.
    pub memory: u64,
    /// Whether there are more threads than cores. A worker that waits then leaves its core to
    /// another.
    pub oversubscribed: bool,
    /// The workers of this host, if there are other hosts.
    pub local_workers: Option<std::ops::Range<WorkerId>>,
    /// Whether the transport between the hosts merges their GVT reports.
    pub has_collective: bool,
    pub first_window: usize,
    /// Whether to time a sample of the events, for load balancing.
    pub samples_load: bool,
    /// For each initial LP, whether it always cancels lazily.
    pub lazy: Option<Arc<[bool]>>,
    /// It is `None` if the program has no external block.
    pub calls: Option<CallContext>,
    /// Whether this is the sequential engine, which needs the log only to undo an interrupted handler.
    pub in_order: bool,
}

impl TimeWarpOptions {
    /// Whether a message to another host costs tens of microseconds, as over TCP.
    fn has_slow_links(&self) -> bool {
        self.local_workers.is_some() && !self.has_collective
    }
}

pub(crate) struct TimeWarp<P: Process> {
    partition: Partition<P>,
    log: Log,
    saver: StateSaver<P>,
    lazy: LazyCancellation,
    channels: Channels<P>,
    rounds: GvtRounds,
    window: Window,
    step_sizer: StepSizer,
    load_sampler: LoadSampler,
    outputs: PendingOutputs,
    parking: Option<Box<Parking<P>>>,
    /// How many GVT rounds have committed outputs, on any worker.
    output_rounds: u64,
    /// Sends that a rollback has still to cancel, each with the key of the event that sent it.
    to_cancel: Vec<(Sent, Key)>,
    gvt: Key,
    limit: Time,
    /// Whether the limit was brought forward to the end of an instant, at the supervisor's request.
    cut_short: bool,
    /// For how many rounds that request has been put off.
    rounds_deferred: u32,
    /// Why the segment ends, once a GVT round has shown that it does.
    ending: Option<Pause>,
    /// GVT when the segment began. Lack of memory ends a segment only once GVT has moved, so that
    /// the run always advances.
    began: Key,
    /// The bytes that this worker's log may hold.
    allowance: u64,
    options: TimeWarpOptions,
    /// Whether the cache has been told that the present event has run before.
    repeating: bool,
    rolled_back: u64,
    metrics: Arc<WorkerMetrics>,
}

impl<P: Process> TimeWarp<P> {
    pub fn new(
        id: WorkerId,
        partition: Partition<P>,
        options: TimeWarpOptions,
        metrics: Arc<WorkerMetrics>,
    ) -> Self {
        let workers = partition.store.placement.workers();
        Self {
            log: Log::new(),
            saver: StateSaver::new(),
            lazy: LazyCancellation::new(options.lazy.clone()),
            channels: Channels::new(id, workers, metrics.anti_messages.load(Relaxed)),
            rounds: GvtRounds::new(id, workers, &options),
            window: Window::new(&options, workers),
            step_sizer: StepSizer::new(Duration::from_micros(12), 128),
            load_sampler: LoadSampler::new(options.samples_load && workers > 1),
            outputs: PendingOutputs::default(),
            parking: options.calls.clone().map(|calls| Parking::new(calls, options.in_order)),
            output_rounds: 0,
            to_cancel: Vec::new(),
            gvt: Key::FIRST,
            limit: Time::ZERO,
            cut_short: false,
            rounds_deferred: 0,
            ending: None,
            began: Key::FIRST,
            allowance: 0,
            partition,
            options,
            repeating: false,
            rolled_back: metrics.rolled_back.load(Relaxed),
            metrics,
        }
    }

    /// Takes in all batches that have arrived, and returns whether there were any.
    fn receive(&mut self, io: &mut dyn WorkerIo) -> bool {
        let mut any = false;
        while let Some(incoming) = io.receive() {
            any = true;
            let mut batch = match incoming {
                Incoming::Local(batch) => Batch::<P>::of_this_host(batch),
                Incoming::Encoded(bytes) => self.channels.decode(&*bytes),
                Incoming::Reduced(result) => {
                    self.rounds.receive(GvtMessage::Down(result));
                    continue;
                }
            };
            let from = batch.from;
            if !batch.messages.is_empty() {
                self.channels.transit.count_received(batch.next_report);
            }
            // They are in another core's cache, and these loads can all be under way at once.
            batch.messages.iter().for_each(prefetch);
            for message in batch.messages.drain(..) {
                match message {
                    Message::Event(event) => {
                        let sent_at = event.key.sent_at;
                        self.channels.arrived(from, self.partition.queue.insert(event), sent_at);
                    }
                    Message::Anti(serial) => {
                        self.annihilate(self.channels.slot_named_by(from, serial))
                    }
                }
            }
            if let Some(message) = batch.gvt {
                self.rounds.receive(message);
            }
            self.channels.recycle(batch);
        }
        any
    }
}

impl<P: Process> Worker for TimeWarp<P> {
    fn begin(&mut self, limit: Time) {
        (self.limit, self.began, self.cut_short) = (limit, self.gvt, false);
        self.rounds_deferred = 0;
        self.step_sizer.restart();
    }

    fn step(&mut self, now: Nanos, io: &mut dyn WorkerIo) -> Step {
        self.window.elapse(self.step_sizer.start(now));
        let received = self.receive(io);
        let round = self.rounds.finished();
        if let Some(result) = &round {
            if result.older_in_transit == 0 {
                self.channels.transit.forget_older();
            }
            if self.ending.is_none() {
                self.advance(result, io);
            } else if let Some(pause) = self.ending.take_if(|_| result.in_transit == 0) {
                self.channels.flush(&mut self.rounds.outgoing, io);
                self.publish_metrics();
                return Step::Paused(pause);
            }
        }
        let wanted = self.step_sizer.events_per_step();
        let ran = if self.ending.is_none() { self.run_events(wanted) } else { 0 };
        self.step_sizer.ran(ran);
        self.rounds.work(ran, self.step_sizer.event_nanos());
        let resumed = self.parking.is_some() && self.resume_parked(io.waker());
        let reports = self.rounds.is_due(ran < wanted, self.window.width())
            && !self.parking.as_mut().is_some_and(|it| it.withholds_report(self.gvt, now));
        // A message to another host is costly, so those wait until there is a report to send or
        // nothing to run.
        let to_all = reports || ran < wanted || self.rounds.is_flush_due(self.window.width());
        self.channels.seal(self.options.local_workers.clone().filter(|_| !to_all));
        if reports {
            self.report(io.request());
        }
        self.channels.flush(&mut self.rounds.outgoing, io);
        if let Some(report) = self.rounds.to_reduce.take() {
            io.reduce(report);
        }
        self.rounds.flushed(to_all);
        self.publish_metrics();
        let busy = received || round.is_some() || ran > 0 || resumed || reports;
        if busy { Step::Busy } else { Step::Waiting }
    }

    fn partition(&mut self) -> &mut dyn AnyPartition {
        &mut self.partition
    }

    fn take_load_samples(&mut self) -> Vec<LoadSample> {
        self.load_sampler.take()
    }

    fn forget_snapshots(&mut self) {
        self.saver.forget_all();
        self.lazy = LazyCancellation::new(self.options.lazy.clone());
    }

    fn metrics(&self) -> &Arc<WorkerMetrics> {
        &self.metrics
    }
}
