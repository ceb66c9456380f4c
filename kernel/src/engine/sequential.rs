//! The sequential engine: it runs every event in order, and commits each at once.
//!
//! The other engines are tested against it.

use crate::api::{Key, KeyedEvent, Output, Outputs};
use crate::engine::step_sizer::StepSizer;
use crate::engine::{ControlRequest, Nanos, Pause, Step, Worker, WorkerIo, WorkerMetrics};
use crate::lp::{AnyPartition, EffectSink, Partition};
use crate::output::CommittedOutputs;
use crate::queue::{Queue, SlotId};
use crate::{Process, Time};
use std::sync::Arc;
use std::time::Duration;

pub(crate) struct Sequential<P: Process> {
    pub partition: Partition<P>,
    pub outputs: Outputs,
    output_rounds: u64,
    pub(super) halted: bool,
    limit: Time,
    /// Whether the limit was brought forward to the end of an instant, at the supervisor's request.
    cut_short: bool,
    pub(super) memory: u64,
    event_number: u64,
    step_sizer: StepSizer,
    metrics: Arc<WorkerMetrics>,
}

impl<P: Process> Sequential<P> {
    pub fn new(partition: Partition<P>, memory: u64, metrics: Arc<WorkerMetrics>) -> Self {
        Self {
            partition,
            outputs: Vec::new(),
            output_rounds: 0,
            halted: false,
            limit: Time::ZERO,
            cut_short: false,
            memory,
            event_number: 0,
            step_sizer: StepSizer::new(Duration::from_micros(200), 4_096),
            metrics,
        }
    }

    /// The event to run next, unless the segment is over.
    #[inline(always)]
    pub fn next(&mut self) -> Option<SlotId> {
        let queue = &mut self.partition.queue;
        queue.peek().filter(|&id| queue[id].key.time < self.limit && !self.halted)
    }

    /// Publishes the worker's progress, and frees what past events have left behind.
    pub fn end_step(&mut self) {
        let totals = self.partition.store.totals;
        self.metrics.end_step(totals.committed, totals.latest);
        self.partition.store.sweep_if_due(totals.latest, u64::MAX, drop);
    }

    #[inline(always)]
    pub fn execute(&mut self, id: SlotId) {
        let Partition { store, queue } = &mut self.partition;
        queue.take(id);
        store.prefetch_lp(queue.look_ahead());
        let (key, body) = (&queue[id].key, &queue[id].body);
        self.event_number += 1;
        self.metrics.start_event(self.event_number, key.receiver, key.time);
        let local = store.local_index(key.receiver);
        let status = store.status(local, key, body);
        store.run(local, key, body, status);
        store.totals.commit(status, key.time);
        queue.release(id);
        store.dispatch(
            local,
            &mut DirectSink { queue, outputs: &mut self.outputs, halted: &mut self.halted },
        );
    }

    /// Returns how many events this step should run.
    pub(super) fn start_step(&mut self, now: Nanos) -> usize {
        self.step_sizer.start(now);
        self.step_sizer.events_per_step()
    }

    /// Hands over the step's outputs, and decides whether the segment is over. `is_drained` tells
    /// whether it has no event left.
    pub(super) fn finish_step(
        &mut self,
        ran: usize,
        is_drained: bool,
        io: &mut dyn WorkerIo,
    ) -> Step {
        self.step_sizer.ran(ran);
        self.end_step();
        if !self.outputs.is_empty() {
            io.commit(CommittedOutputs {
                round: self.output_rounds,
                outputs: std::mem::take(&mut self.outputs),
                contributors: 1,
            });
            self.output_rounds += 1;
        }
        let (request, end_of_instant) =
            (io.request(), self.partition.store.totals.first_whole_instant());
        if request == ControlRequest::EndInstant && !is_drained && end_of_instant < self.limit {
            (self.limit, self.cut_short) = (end_of_instant, true);
        }
        match () {
            () if self.halted => Step::Paused(Pause::Halt),
            () if is_drained && self.cut_short => Step::Paused(Pause::EndOfInstant),
            () if is_drained => Step::Paused(Pause::Limit),
            () if request == ControlRequest::Pause => Step::Paused(Pause::Requested),
            () if self.partition.bytes() > self.memory => Step::Paused(Pause::Memory),
            () => Step::Busy,
        }
    }
}

impl<P: Process> Worker for Sequential<P> {
    fn begin(&mut self, limit: Time) {
        (self.limit, self.cut_short) = (limit, false);
        self.step_sizer.restart();
    }

    fn step(&mut self, now: Nanos, io: &mut dyn WorkerIo) -> Step {
        let (wanted, mut ran) = (self.start_step(now), 0);
        while ran < wanted
            && let Some(id) = self.next()
        {
            self.execute(id);
            ran += 1;
        }
        self.finish_step(ran, ran < wanted, io)
    }

    fn partition(&mut self) -> &mut dyn AnyPartition {
        &mut self.partition
    }

    fn metrics(&self) -> &Arc<WorkerMetrics> {
        &self.metrics
    }
}

/// Takes the sends and outputs of an event that can never be undone.
struct DirectSink<'a, P: Process> {
    queue: &'a mut Queue<P>,
    outputs: &'a mut Outputs,
    halted: &'a mut bool,
}

impl<P: Process> EffectSink<P> for DirectSink<'_, P> {
    #[inline(always)]
    fn send(&mut self, event: KeyedEvent<P>) {
        self.queue.insert(event);
    }

    fn output(&mut self, cause: &Key, output: Output) {
        *self.halted |= output.halts();
        self.outputs.push((*cause, output));
    }
}
