//! Monitors a run from outside: its progress, handlers that take very long, the wall clock and
//! interrupts.
//!
//! It only reads the workers' metrics, so it never makes a worker wait.

use super::{Callback, RunOptions};
use crate::engine::WorkerMetrics;
use crate::{EndReason, Error, Progress, SlowHandler, Time, WorkerProgress};
use rewarp_cache::embed::{CallStop, Caller};
use rewarp_cache::{CacheStats, CallStats};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// The metrics of some workers at one moment, summed.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct MetricValues {
    time: Time,
    committed: u64,
    pub rolled_back: u64,
    pub anti_messages: u64,
    busy: u64,
}

struct MonitoredWorker {
    metrics: Arc<WorkerMetrics>,
    /// The event last seen running, since when, and after how long it is next reported.
    event: Option<(u64, Instant, Duration)>,
}

pub(crate) struct Monitor {
    workers: Vec<MonitoredWorker>,
    deadline: Option<Instant>,
    /// How long past the deadline a handler may run, and the one that has run longer.
    grace: Duration,
    stuck: Option<SlowHandler>,
    /// At the last poll, the handler that had been running longest.
    pub slowest: Option<SlowHandler>,
    interrupt: Option<Arc<AtomicBool>>,
    slow_handler_after: Duration,
    began: Instant,
    last_poll: Instant,
    progress: Option<Callback<Progress>>,
    slow_handler: Callback<SlowHandler>,
    /// Once there is a reason to end, it stays, even if the interrupt flag is lowered again.
    end_reason: Option<EndReason>,
    /// By host, as each last sent them.
    pub other_caches: BTreeMap<usize, CacheStats>,
    pub caller: Option<Caller>,
    /// The external blocks that the run was waiting for when it found that reason.
    pub awaited_blocks: Vec<String>,
}

impl Monitor {
    pub fn new(
        options: &RunOptions,
        progress: Option<Callback<Progress>>,
        slow_handler: Option<Callback<SlowHandler>>,
    ) -> Self {
        let now = Instant::now();
        let warn = |slow: &SlowHandler| drop(writeln!(std::io::stderr(), "warning: {slow}"));
        Self {
            workers: Vec::new(),
            deadline: options.wall_limit.and_then(|limit| now.checked_add(limit)),
            grace: (options.slow_handler_after / 2)
                .max(options.wall_limit.unwrap_or_default() / 10),
            stuck: None,
            slowest: None,
            interrupt: options.interrupt.clone(),
            slow_handler_after: options.slow_handler_after,
            began: now,
            last_poll: now,
            progress,
            slow_handler: slow_handler.unwrap_or_else(|| Box::new(warn)),
            end_reason: None,
            other_caches: BTreeMap::new(),
            caller: options.calls.caller.clone(),
            awaited_blocks: Vec::new(),
        }
    }

    /// Monitors a new set of workers. The counts of rollbacks and anti-messages continue from those
    /// of the old set.
    pub fn set_workers(&mut self, metrics: Vec<Arc<WorkerMetrics>>) {
        let (past, MetricValues { rolled_back, anti_messages, .. }) =
            (Arc::<WorkerMetrics>::default(), self.metrics_sum());
        past.set_rollbacks(rolled_back, anti_messages);
        self.workers = metrics
            .into_iter()
            .chain([past])
            .map(|metrics| MonitoredWorker { metrics, event: None })
            .collect();
    }

    /// Why the run must end now: for an interrupt, the wall-clock limit or a refused call.
    pub fn reason_to_end(&mut self) -> Option<EndReason> {
        if self.interrupt.as_ref().is_some_and(|flag| flag.load(Relaxed)) {
            self.end(EndReason::Interrupted);
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            self.end(EndReason::WallLimit);
        } else if self.caller.as_ref().is_some_and(|caller| caller.stop().is_some()) {
            self.end(EndReason::CallLimit);
        }
        self.end_reason
    }

    /// Ends the run for this reason, unless it has one.
    pub fn end(&mut self, reason: EndReason) {
        if self.end_reason.is_none() {
            self.end_reason = Some(reason);
            self.awaited_blocks = self.caller.iter().flat_map(Caller::awaited_blocks).collect();
        }
    }

    /// Fails if the run must end, for as long as it has no state to end in.
    pub fn check_may_start(&mut self) -> Result<(), Error> {
        let Some(reason) = self.reason_to_end() else { return Ok(()) };
        self.check_journal()?;
        Err(Error::Unstarted { reason: reason.to_string(), blocks: self.awaited_blocks.clone() })
    }

    /// Fails unless every answer so far is on the disk.
    pub fn check_journal(&self) -> Result<(), Error> {
        match self.caller.as_ref().map(|caller| (caller.stop(), caller)) {
            Some((Some(CallStop::Journal(error)), _)) => Err(error.into()),
            Some((_, caller)) => Ok(caller.sync()?),
            None => Ok(()),
        }
    }

    /// Notes whether a host's slowest handler keeps the run from ending at its deadline.
    pub fn watch(&mut self, slowest: Option<SlowHandler>) {
        if self.deadline.is_some_and(|deadline| deadline.elapsed() > self.grace) {
            self.stuck = self.stuck.or(slowest.filter(|it| it.elapsed > self.grace));
        }
    }

    pub fn check_none_is_stuck(&self) -> Result<(), Error> {
        self.stuck.map_or(Ok(()), |SlowHandler { lp, time, .. }| Err(Error::Stuck { lp, time }))
    }

    pub fn calls(&self) -> CallStats {
        self.caller.as_ref().map(Caller::stats).unwrap_or_default()
    }

    pub fn metrics_sum(&self) -> MetricValues {
        MetricValues::of(&self.workers)
    }

    /// The metrics of each worker. The last entry of `workers` only carries the counts of earlier
    /// sets, and is left out.
    pub fn metrics_by_worker(&self) -> Vec<MetricValues> {
        self.workers[..self.workers.len().saturating_sub(1)]
            .chunks(1)
            .map(MetricValues::of)
            .collect()
    }

    /// Calls the progress callback.
    pub fn report_progress(&mut self) {
        let MetricValues { time, committed, rolled_back, .. } = self.metrics_sum();
        let worker = |(own, monitored): (MetricValues, &MonitoredWorker)| {
            let (host, busy) = (monitored.metrics.host, Duration::from_nanos(own.busy));
            // A thread that holds no LPs has no time of its own.
            let time = if own.committed == 0 { time } else { own.time };
            WorkerProgress { host, time, rolled_back: own.rolled_back, busy }
        };
        let workers = self.metrics_by_worker().into_iter().zip(&self.workers).map(worker).collect();
        let (calls, mut other_caches) = (self.calls(), CacheStats::default());
        self.other_caches.values().for_each(|stats| other_caches.merge(stats));
        let progress = Progress { time, committed, rolled_back, workers, calls, other_caches };
        self.progress.iter_mut().for_each(|callback| callback(&progress));
    }

    /// If enough time has passed, reports progress and slow handlers. Returns whether it did.
    pub fn poll(&mut self) -> bool {
        let now = Instant::now();
        // It reports more often at first, so that a short run has a history too.
        if now - self.last_poll < POLL_INTERVAL.min((now - self.began) / 10) {
            return false;
        }
        self.last_poll = now;
        self.report_progress();
        self.slowest = None;
        for MonitoredWorker { metrics, event } in &mut self.workers {
            let Some((event_number, lp, time)) = metrics.running() else { continue };
            event.take_if(|seen| seen.0 != event_number);
            let (_, since, report_after) =
                event.get_or_insert((event_number, now, self.slow_handler_after));
            let elapsed = now - *since;
            if self.slowest.is_none_or(|slowest| slowest.elapsed < elapsed) {
                self.slowest = Some(SlowHandler { lp, time, elapsed });
            }
            if elapsed > *report_after {
                *report_after = elapsed * 2;
                (self.slow_handler)(&SlowHandler { lp, time, elapsed });
            }
        }
        self.watch(self.slowest);
        true
    }
}

/// For what other hosts report to the first.
#[cfg(feature = "hosts")]
impl Monitor {
    pub fn report_slow_handler(&mut self, slow: &SlowHandler) {
        (self.slow_handler)(slow);
    }
}

impl MetricValues {
    fn of(workers: &[MonitoredWorker]) -> Self {
        let read = |figure: fn(&WorkerMetrics) -> &AtomicU64| {
            workers.iter().map(move |worker| figure(&worker.metrics).load(Relaxed))
        };
        Self {
            time: Time::from_ticks(read(|metrics| &metrics.committed_time).max().unwrap_or(0)),
            committed: read(|metrics| &metrics.committed).sum(),
            rolled_back: read(|metrics| &metrics.rolled_back).sum(),
            anti_messages: read(|metrics| &metrics.anti_messages).sum(),
            busy: workers.iter().map(|worker| worker.metrics.working_nanos()).sum(),
        }
    }

    #[cfg(feature = "hosts")]
    pub fn store_in(self, metrics: &WorkerMetrics) {
        metrics.end_step(self.committed, self.time);
        metrics.set_rollbacks(self.rolled_back, self.anti_messages);
        metrics.busy.store(self.busy, Relaxed);
    }
}
