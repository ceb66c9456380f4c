//! Watches a run from outside: its progress, handlers that take very long, the wall clock and
//! interrupts. The workers pay nothing for it but a few plain stores.

use super::Plan;
use super::plan::Listener;
use crate::step::Gauge;
use crate::{EndReason, LpId, Time};
use serde::{Deserialize, Serialize};
use std::fmt;
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

const BETWEEN_LOOKS: Duration = Duration::from_millis(50);

/// How far a run has come.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The time of the latest committed event.
    pub time: Time,
    /// How many events have committed.
    pub committed: u64,
    /// How many have been undone.
    pub rolled_back: u64,
    /// The workers of all hosts, in order. Their figures start again when hosts join or leave.
    pub workers: Vec<WorkerProgress>,
}

/// How far one worker has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct WorkerProgress {
    /// Its host, counted from zero.
    pub host: usize,
    /// The time of the latest event that it has committed.
    pub time: Time,
    /// How many events it has undone.
    pub rolled_back: u64,
    /// The wall time for which it has had work, and has not waited for others or for a pause to end.
    pub busy: Duration,
}

/// A handler that has been running for very long. It is reported again each time that doubles.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SlowHandler {
    /// The LP whose handler it is.
    pub lp: LpId,
    /// The time of the event.
    pub time: Time,
    /// How long it has run, at least.
    pub elapsed: Duration,
}

impl fmt::Display for SlowHandler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { lp, time, elapsed } = self;
        write!(f, "LP {lp} has been handling its event at {time} for {elapsed:.1?}")
    }
}

/// The sum of some workers' gauges.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Reading {
    time: Time,
    committed: u64,
    pub rolled_back: u64,
    pub anti_messages: u64,
    busy: u64,
}

struct Watched {
    gauge: Arc<Gauge>,
    /// The event last seen running, since when, and after how long it is next reported.
    event: Option<(u64, Instant, Duration)>,
}

pub(crate) struct Watch {
    workers: Vec<Watched>,
    deadline: Option<Instant>,
    interrupt: Option<Arc<AtomicBool>>,
    patience: Duration,
    began: Instant,
    last_look: Instant,
    progress: Option<Listener<Progress>>,
    slow_handler: Listener<SlowHandler>,
    /// Once there is one it stays, whatever becomes of the flag.
    wish: Option<EndReason>,
}

impl Watch {
    pub(super) fn new(
        plan: &Plan,
        progress: Option<Listener<Progress>>,
        slow_handler: Option<Listener<SlowHandler>>,
    ) -> Self {
        let now = Instant::now();
        let warn = |slow: &SlowHandler| drop(writeln!(std::io::stderr(), "warning: {slow}"));
        Self {
            workers: Vec::new(),
            deadline: plan.wall_limit.and_then(|limit| now.checked_add(limit)),
            interrupt: plan.interrupt.clone(),
            patience: plan.patience,
            began: now,
            last_look: now,
            progress,
            slow_handler: slow_handler.unwrap_or_else(|| Box::new(warn)),
            wish: None,
        }
    }

    /// The counts of speculation go on from those of the workers before.
    pub fn follow(&mut self, gauges: Vec<Arc<Gauge>>) {
        let (past, Reading { rolled_back, anti_messages, .. }) =
            (Arc::<Gauge>::default(), self.reading());
        past.speculated(rolled_back, anti_messages);
        self.workers =
            gauges.into_iter().chain([past]).map(|gauge| Watched { gauge, event: None }).collect();
    }

    /// Why the world outside wants the run to end, if it does.
    pub fn wish_to_end(&mut self) -> Option<EndReason> {
        let interrupted = self.interrupt.as_ref().is_some_and(|flag| flag.load(Relaxed));
        let overdue = self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        let wish = interrupted.then_some(EndReason::Interrupted);
        self.wish = self.wish.or(wish).or(overdue.then_some(EndReason::WallLimit));
        self.wish
    }

    pub fn reading(&self) -> Reading {
        Reading::of(&self.workers)
    }

    /// A reading for each worker. The last gauge is that of the workers before them.
    pub fn readings(&self) -> Vec<Reading> {
        self.workers[..self.workers.len().saturating_sub(1)].chunks(1).map(Reading::of).collect()
    }

    /// Tells the listener how things stand.
    pub fn tell(&mut self) {
        let Reading { time, committed, rolled_back, .. } = self.reading();
        let worker = |(Reading { time, rolled_back, busy, .. }, watched): (_, &Watched)| {
            let (host, busy) = (watched.gauge.host, Duration::from_nanos(busy));
            WorkerProgress { host, time, rolled_back, busy }
        };
        let workers = self.readings().into_iter().zip(&self.workers).map(worker).collect();
        let progress = Progress { time, committed, rolled_back, workers };
        self.progress.iter_mut().for_each(|listener| listener(&progress));
    }

    /// Tells the listeners how things stand, if it is time to, and says whether it was.
    pub fn look(&mut self) -> bool {
        let now = Instant::now();
        // More often at first, so that a short run has a history too.
        if now - self.last_look < BETWEEN_LOOKS.min((now - self.began) / 10) {
            return false;
        }
        self.last_look = now;
        self.tell();
        for Watched { gauge, event } in &mut self.workers {
            let Some((beat, lp, time)) = gauge.running() else { continue };
            event.take_if(|seen| seen.0 != beat);
            let (_, since, report_after) = event.get_or_insert((beat, now, self.patience));
            let elapsed = now - *since;
            if elapsed > *report_after {
                *report_after = elapsed * 2;
                (self.slow_handler)(&SlowHandler { lp, time, elapsed });
            }
        }
        true
    }
}

/// What other hosts tell the first.
#[cfg(feature = "net")]
impl Watch {
    pub fn report(&mut self, slow: &SlowHandler) {
        (self.slow_handler)(slow);
    }

    pub fn interrupt(&mut self) {
        self.wish.get_or_insert(EndReason::Interrupted);
    }
}

impl Reading {
    fn of(workers: &[Watched]) -> Self {
        let read = |figure: fn(&Gauge) -> &AtomicU64| {
            workers.iter().map(move |worker| figure(&worker.gauge).load(Relaxed))
        };
        Self {
            time: Time::from_ticks(read(|gauge| &gauge.committed_time).max().unwrap_or(0)),
            committed: read(|gauge| &gauge.committed).sum(),
            rolled_back: read(|gauge| &gauge.rolled_back).sum(),
            anti_messages: read(|gauge| &gauge.anti_messages).sum(),
            busy: read(|gauge| &gauge.busy).sum(),
        }
    }

    #[cfg(feature = "net")]
    pub fn show_on(self, gauge: &Gauge) {
        gauge.leave(self.committed, self.time);
        gauge.speculated(self.rolled_back, self.anti_messages);
        gauge.busy.store(self.busy, Relaxed);
    }
}
