//! The workers of a run on one host, whose number and kind may change between segments.
//!
//! It times each segment for the tuner, and has new workers built when that chooses another mode.

use super::executor::Supervisor;
use super::factory::WorkerFactory;
use super::local::{LocalWorkers, take_partitions};
use super::state::RunState;
use super::utilisation::{SegmentTimes, TimeSums};
use super::workers::{ConfigUpdate, Status, Viewer, WorkerGroup};
use super::{RunOptions, setup};
use crate::balance::{LoadData, Mode, Period, Tuner, WorkerInfo};
use crate::engine::{ControlRequest, Pause, WorkerMetrics};
use crate::lp::Detail;
use crate::output::CommittedOutputs;
use crate::{Error, Random, Time, machine, unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// Handlers are taken to block if the process uses less than this share of one core, for this long.
const BLOCKED: (f64, Duration) = (0.3, Duration::from_millis(8));

/// Who chooses the mode.
pub(super) enum Chooser {
    Fixed(Mode),
    Tuner(Box<Tuner>),
    /// Under a seeded schedule: another mode for each segment, of up to this many threads.
    Seeded(Random, usize),
}

impl Chooser {
    pub fn next_mode(&mut self) -> Mode {
        match self {
            Self::Fixed(mode) => *mode,
            Self::Tuner(tuner) => tuner.mode(),
            Self::Seeded(random, most) => {
                let threads = 1 + random.draw() as usize % *most;
                [Mode::Single, Mode::Stages(threads), Mode::Stages(*most), Mode::TimeWarp(threads)]
                    [random.draw() as usize % 4]
            }
        }
    }
}

struct Counters {
    at: Instant,
    committed: u64,
    rolled_back: u64,
    tied: u64,
    shared: u64,
    busy: Vec<u64>,
}

impl Counters {
    /// The threads' counters so far.
    fn of(metrics: &[Arc<WorkerMetrics>]) -> Self {
        let sum = |counter: fn(&WorkerMetrics) -> &AtomicU64| {
            metrics.iter().map(|it| counter(it).load(Relaxed)).sum()
        };
        Self {
            at: Instant::now(),
            committed: sum(|it| &it.committed),
            rolled_back: sum(|it| &it.rolled_back),
            tied: sum(|it| &it.tied),
            shared: sum(|it| &it.shared),
            busy: metrics.iter().map(|it| it.working_nanos()).collect(),
        }
    }
}

pub(super) struct AdaptiveWorkers<'a> {
    pub local: LocalWorkers<'a>,
    pub factory: &'a WorkerFactory,
    pub chooser: &'a mut Chooser,
    pub mode: Mode,
    pub times: &'a mut TimeSums,
}

impl AdaptiveWorkers<'_> {
    fn switch_to(&mut self, mode: Mode, state: &mut RunState) {
        let (since, mut partitions) = (Instant::now(), take_partitions(self.local.workers));
        // This also clears the LPs' positions in the old workers' logs.
        if [mode, self.mode].iter().any(|mode| matches!(mode, Mode::TimeWarp(_))) {
            partitions = setup::place_again(partitions, WorkerInfo::local(mode.workers()), state);
        }
        (*self.local.workers, self.mode) = (self.factory.build(mode, partitions, state), mode);
        state.restart_outputs();
        if let Chooser::Tuner(tuner) = self.chooser {
            tuner.record_switch(since.elapsed());
        }
    }

    /// `mode` is how the segment used its threads.
    fn record(&mut self, mode: Mode, before: &Counters, is_blocked: bool) {
        let (after, seconds) =
            (Counters::of(&self.factory.metrics), |nanos: u64| nanos as f64 / 1e9);
        let busy = after
            .busy
            .iter()
            .zip(&before.busy)
            .map(|(now, then)| seconds(now.saturating_sub(*then)));
        let busy: Vec<_> = busy.take(mode.threads()).collect();
        let (wall, shared) =
            ((after.at - before.at).as_secs_f64(), seconds(after.shared - before.shared));
        // A stop can take the count back, when its worker returns to a snapshot.
        let (events, undone) = (
            after.committed.saturating_sub(before.committed),
            after.rolled_back - before.rolled_back,
        );
        let undone = undone as f64 / (events + undone).max(1) as f64;
        let (busiest, idlest) =
            busy.iter().fold((0.0, f64::MAX), |(most, least), it| (it.max(most), it.min(least)));
        self.times.add(SegmentTimes {
            mode,
            wall,
            busy: busy.iter().sum(),
            busiest,
            shared,
            undone,
        });
        if let Chooser::Tuner(tuner) = self.chooser {
            let tied = after.tied - before.tied;
            tuner.observe(&Period { wall, events, tied, shared, busiest, idlest, is_blocked });
        }
    }
}

impl WorkerGroup for AdaptiveWorkers<'_> {
    fn status(&mut self, remeasure: bool, state: &mut RunState) -> Result<Status, Error> {
        self.local.status(remeasure, state)
    }

    fn run_segment(&mut self, limit: Time, state: &mut RunState) -> Result<Pause, Error> {
        let mode = self.chooser.next_mode();
        if mode != self.mode {
            // Placing the LPs again calls the model's `site` and `kind`.
            unwind::quietly(|| self.switch_to(mode, state)).map_err(Error::Worker)?;
        }
        let tuner = if let Chooser::Tuner(tuner) = &self.chooser { Some(tuner) } else { None };
        let before = Counters::of(&self.factory.metrics);
        let mut supervisor = TimedSegment {
            state,
            deadline: tuner.and_then(|tuner| tuner.time_left()).map(|left| before.at + left),
            began: tuner
                .filter(|it| it.awaits_blocking())
                .and_then(|_| machine::process_time())
                .map(|used| (before.at, used)),
        };
        let pause = self.local.executor.run_segment(self.local.workers, limit, &mut supervisor)?;
        let is_blocked = supervisor.is_blocked();
        // A handler's helpers share its work as other threads share a stage.
        let helped = state.options.helpers.as_ref().map(|it| Mode::Stages(it.threads()));
        self.record(helped.unwrap_or(mode), &before, is_blocked);
        Ok(pause)
    }

    fn view(&mut self, detail: Detail, state: &mut RunState, viewer: Viewer) -> Result<(), Error> {
        self.local.view(detail, state, viewer)
    }

    fn take_load_data(&mut self, state: &mut RunState) -> Result<LoadData, Error> {
        self.local.take_load_data(state)
    }

    fn migrate(&mut self, state: &mut RunState) -> Result<(), Error> {
        self.local.migrate(state)?;
        // The totals have moved to the first worker, and the next segment is timed from these.
        for worker in self.local.workers.iter_mut() {
            let totals = worker.partition().totals();
            worker.metrics().end_step(totals.committed, totals.latest);
        }
        Ok(())
    }

    fn update_config(&mut self, update: &ConfigUpdate, options: &RunOptions) -> Result<(), Error> {
        self.local.update_config(update, options)
    }

    fn hosts(&self) -> Vec<(String, usize)> {
        self.local.hosts()
    }
}

/// The supervisor, for a segment that the tuner wants to end.
struct TimedSegment<'a> {
    state: &'a mut RunState,
    deadline: Option<Instant>,
    /// If handlers that block should end the segment: when it began, and the processor time then.
    began: Option<(Instant, Duration)>,
}

impl TimedSegment<'_> {
    fn is_blocked(&self) -> bool {
        self.began.is_some_and(|(began, before)| {
            let used =
                machine::process_time().map_or(Duration::MAX, |now| now.saturating_sub(before));
            began.elapsed() > BLOCKED.1 && used < began.elapsed().mul_f64(BLOCKED.0)
        })
    }
}

impl Supervisor for TimedSegment<'_> {
    fn accept(&mut self, committed: CommittedOutputs) -> Result<(), Error> {
        self.state.accept(committed)
    }

    fn poll(&mut self) -> Result<ControlRequest, Error> {
        let request = self.state.poll()?;
        Ok(if self.is_blocked() { ControlRequest::Pause } else { request })
    }

    fn deadline(&self) -> Option<Instant> {
        self.deadline
    }
}
