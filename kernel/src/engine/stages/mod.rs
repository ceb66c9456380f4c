//! Shared stages: one worker holds all LPs, and other threads help it with the events of one stage.
//!
//! A *stage* is the events of one time, phase and depth. None of them can cause another, so those
//! of different LPs can run at once, with no log, no saved state and no rollback. This suits stepped
//! models, whose stages are large. A stage that is too small to share runs as in the sequential
//! engine, which this worker otherwise is.
//!
//! One thing can make a shared event wrong: a stop by an earlier event of its stage. So the worker
//! keeps a rare snapshot of its whole partition, and replays from that to end at the right state.

mod batch;
mod costs;

use super::{Nanos, Sequential, Step, Worker, WorkerIo, WorkerMetrics};
use crate::api::{Key, Output};
use crate::lp::{AnyPartition, Partition, Placement};
use crate::queue::SlotId;
use crate::{Process, Time};
use batch::Batch;
pub(crate) use batch::Threads;
use costs::{Plan, StageCosts};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A batch has at most this many events, and about this much work for each thread. That keeps its
/// buffers small, and lets the worker answer an interrupt.
const LARGEST_BATCH: usize = 8_192;
const LONGEST_BATCH: f64 = 100e6;
/// A snapshot is kept for this many times what it took, and at least this long. A stop costs a
/// replay of at most that time.
const SNAPSHOT_LIFE: (u32, Duration) = (60, Duration::from_millis(100));

pub(crate) struct StageOptions {
    pub memory: u64,
    /// The home thread of each LP.
    pub homes: Placement,
    pub threads: Threads,
}

struct Snapshot<P: Process> {
    partition: Partition<P>,
    expires: Instant,
}

pub(super) struct StageWorker<P: Process> {
    engine: Sequential<P>,
    batch: Batch<P>,
    costs: StageCosts,
    snapshot: Option<Snapshot<P>>,
    /// The key of a stop that has been seen. The run ends there, so its stage is not shared again.
    stop: Key,
}

impl<P: Process> StageWorker<P> {
    /// `metrics` has an entry for each thread, and the first is this worker's own.
    pub fn new(
        partition: Partition<P>,
        options: StageOptions,
        metrics: Vec<Arc<WorkerMetrics>>,
    ) -> Self {
        let StageOptions { memory, homes, threads } = options;
        let (own, batch) = (metrics[0].clone(), Batch::new(&partition, homes, metrics, threads));
        let engine = Sequential::new(partition, memory, own);
        Self { engine, batch, costs: StageCosts::default(), snapshot: None, stop: Key::NEVER }
    }

    /// Runs `wanted` of the events before `end`, or more to finish a shared batch. Returns how many.
    fn run_events(&mut self, wanted: usize, end: &Key) -> usize {
        let mut ran = 0;
        while ran < wanted
            && let Some(id) = self.engine.next()
        {
            let queue = &self.engine.partition.queue;
            if queue[id].key.time >= end.time && queue[id].key >= *end {
                break;
            } else if queue.may_tie() {
                ran += self.run_stage(queue[id].key, wanted, end);
            } else {
                self.execute_outlined(id);
                ran += 1;
            }
        }
        ran
    }

    /// Runs some or all of the stage whose next event is at `first`, and returns how many that was.
    #[inline(never)]
    fn run_stage(&mut self, first: Key, wanted: usize, end: &Key) -> usize {
        let end = first.next_stage().min(*end);
        let plan = match &mut self.batch.threads {
            _ if self.stop < first.next_stage() => Plan::Alone,
            Threads::Seeded(random) => {
                [Plan::Alone, Plan::Shared, Plan::Shared][random.draw() as usize % 3]
            }
            _ => self.costs.of(first.stage).plan(),
        };
        if plan == Plan::Shared && self.refresh_snapshot() {
            return self.share(first, &end);
        }
        let (since, mut ran) = ((plan != Plan::Alone).then(Instant::now), 0);
        while ran < wanted
            && let Some(id) =
                self.engine.next().filter(|&id| self.engine.partition.queue[id].key < end)
        {
            self.execute_outlined(id);
            ran += 1;
        }
        if let Some(since) = since {
            self.costs.of(first.stage).record_alone(since.elapsed().as_nanos() as f64, ran);
        }
        self.engine.metrics().count_tied(ran);
        ran
    }

    #[inline(never)]
    fn execute_outlined(&mut self, id: SlotId) {
        self.engine.execute(id);
    }

    /// Makes sure of a recent snapshot, unless memory has no room for one.
    fn refresh_snapshot(&mut self) -> bool {
        let (partition, now) = (&self.engine.partition, Instant::now());
        let has_room = partition.bytes() <= self.engine.memory / 2;
        let has_expired = |snapshot: &mut Snapshot<P>| match &mut self.batch.threads {
            Threads::Seeded(random) => random.draw().is_multiple_of(16),
            _ => snapshot.expires < now,
        };
        if has_room && self.snapshot.as_mut().is_none_or(has_expired) {
            // The old one goes first, so that there are never two.
            self.snapshot = None;
            let partition = partition.clone();
            let expires = now + (now.elapsed() * SNAPSHOT_LIFE.0).max(SNAPSHOT_LIFE.1);
            self.snapshot = Some(Snapshot { partition, expires });
        }
        has_room
    }

    fn share(&mut self, first: Key, end: &Key) -> usize {
        let Sequential { partition, outputs, .. } = &mut self.engine;
        let (cost, since, earlier) = (self.costs.of(first.stage), Instant::now(), outputs.len());
        let threads = self.batch.thread_count();
        let (most, event_nanos) = match &mut self.batch.threads {
            Threads::Seeded(random) => {
                (1 << (random.draw() % 8), (1 << (9 + random.draw() % 4)) as f64)
            }
            _ => {
                let each = ((LONGEST_BATCH / cost.event_nanos()) as usize).max(4);
                ((each * threads).min(LARGEST_BATCH), cost.event_nanos())
            }
        };
        let ran = self.batch.take(partition, end, most);
        let times = self.batch.run(partition, event_nanos, outputs);
        let nanos = (since.elapsed().as_nanos() as u64).saturating_add_signed(times.projected);
        cost.record_shared(nanos as f64, times.threads as f64, ran);
        let halt = outputs[earlier..].iter().find(|(_, output)| output.halts()).map(|it| it.0);
        self.engine.metrics().count_tied(ran);
        self.engine.metrics().count_shared(nanos, times.waited);
        self.engine.metrics().add_projected(times.projected);
        if let Some(halt) = halt {
            self.halt(halt, first, earlier);
        }
        ran
    }

    /// Ends the run at the event `halt`, though later events of its batch have run. `first` is the
    /// batch's first event, and `earlier` is the number of outputs from before the batch.
    #[cold]
    fn halt(&mut self, halt: Key, first: Key, earlier: usize) {
        let outputs = &mut self.engine.outputs;
        outputs.retain(|(key, _)| *key <= halt);
        // A run that fails returns no states, so only its outputs have to be right.
        if outputs[earlier..].iter().any(|(_, output)| matches!(output, Output::Failure(_))) {
            self.engine.halted = true;
            return;
        }
        outputs.truncate(earlier);
        let outputs = std::mem::take(outputs);
        let mut partition = self.snapshot.take().expect("a batch follows a snapshot").partition;
        partition.store.cx.config = self.engine.partition.store.cx.config.clone();
        (self.engine.partition, self.stop) = (partition, halt);
        // These events have all handed over their outputs before.
        while self.run_events(LARGEST_BATCH, &first) > 0 {
            self.engine.outputs.clear();
        }
        self.engine.outputs = outputs;
    }
}

impl<P: Process> Worker for StageWorker<P> {
    fn begin(&mut self, limit: Time) {
        self.engine.begin(limit);
        self.batch.copy_config(&self.engine.partition);
    }

    fn step(&mut self, now: Nanos, io: &mut dyn WorkerIo) -> Step {
        let wanted = self.engine.start_step(now);
        let ran = self.run_events(wanted, &Key::NEVER);
        if self.engine.partition.bytes() > self.engine.memory / 2 {
            self.snapshot = None;
        }
        self.engine.finish_step(ran, ran < wanted, io)
    }

    fn partition(&mut self) -> &mut dyn AnyPartition {
        self.engine.partition()
    }

    fn metrics(&self) -> &Arc<WorkerMetrics> {
        self.engine.metrics()
    }

    fn forget_snapshots(&mut self) {
        self.snapshot = None;
    }
}
