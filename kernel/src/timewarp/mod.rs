//! The Time Warp worker, which is both the optimistic and the conservative engine.
//!
//! It runs its earliest pending event and logs what it takes to undo it. A straggler or an
//! anti-message rolls one LP back. What falls behind GVT commits. The conservative engine is the
//! same worker held to events that no straggler can precede; it keeps the log so that a stop or a
//! failure can take back the rest of a window.

mod caution;
mod commit;
mod forward;
mod gvt;
mod held;
mod lazy;
mod log;
mod mail;
mod ring;
mod rollback;
mod saving;
mod window;

use crate::balance::{Meter, Timing};
use crate::order::Key;
use crate::part::Part;
use crate::placement::WorkerId;
use crate::step::{Gauge, Nanos, Pace, Pause, Port, Step, Worker};
use crate::{Process, Time};
use gvt::Rounds;
use held::Held;
use lazy::Lazy;
use log::{Log, Sent};
use mail::{Batch, Mail, Message};
use saving::Saver;
use std::any::Any;
use std::sync::Arc;
use std::time::Duration;
use window::Window;

/// How a Time Warp worker is to run.
#[derive(Clone)]
pub(crate) struct Policy {
    pub conservative: bool,
    /// The bytes that all workers together may use.
    pub memory: u64,
    /// Whether there are more threads than cores, so that waiting costs nothing.
    pub crowded: bool,
    /// The workers of this host, if there are other hosts.
    pub near: Option<std::ops::Range<WorkerId>>,
    pub first_window: usize,
    /// Whether balancing wants to know which LPs take the time.
    pub metered: bool,
    /// For each initial LP, whether it always cancels lazily.
    pub lazy: Option<Arc<[bool]>>,
}

pub(crate) struct TimeWarp<P: Process> {
    part: Part<P>,
    log: Log,
    saver: Saver<P>,
    lazy: Lazy,
    mail: Mail<P>,
    rounds: Rounds,
    window: Window,
    pace: Pace,
    meter: Meter,
    notes: Held,
    /// How many rounds have committed notes, on any worker.
    spans: u64,
    /// Sends that a rollback has still to cancel, each with the key of its cause.
    doomed: Vec<(Sent, Key)>,
    gvt: Key,
    limit: Time,
    /// Whether the limit was brought forward for a review.
    cut_short: bool,
    /// For how many rounds a review has been wanted.
    rounds_deferred: u32,
    /// Why the leg ends, once GVT has said so.
    ending: Option<Pause>,
    /// GVT when the leg began. Memory ends a leg only after progress.
    began: Key,
    /// The bytes that this worker's log may hold.
    allowance: u64,
    policy: Policy,
    /// Whether the cache is told that events are running again.
    repeating: bool,
    rolled_back: u64,
    gauge: Arc<Gauge>,
}

impl<P: Process> TimeWarp<P> {
    pub fn new(id: WorkerId, part: Part<P>, policy: Policy) -> Self {
        let workers = part.shard.placement.workers();
        Self {
            log: Log::new(),
            saver: Saver::new(),
            lazy: Lazy::new(policy.lazy.clone()),
            mail: Mail::new(id, workers),
            rounds: Rounds::new(workers, policy.near.is_some()),
            window: Window::new(&policy, workers),
            pace: Pace::new(Duration::from_micros(12), 128),
            meter: Meter::new(policy.metered && workers > 1),
            notes: Held::default(),
            spans: 0,
            doomed: Vec::new(),
            gvt: Key::FIRST,
            limit: Time::ZERO,
            cut_short: false,
            rounds_deferred: 0,
            ending: None,
            began: Key::FIRST,
            allowance: 0,
            part,
            policy,
            repeating: false,
            rolled_back: 0,
            gauge: Arc::default(),
        }
    }

    fn receive(&mut self, port: &mut dyn Port) -> bool {
        let mut any = false;
        while let Some(mut batch) = port.receive().map(Batch::<P>::open) {
            let from = batch.from;
            for message in batch.messages.drain(..) {
                match message {
                    Message::Event(event) => {
                        let sent_at = event.key.sent_at;
                        self.mail.arrived(from, self.part.queue.insert(event), sent_at);
                    }
                    Message::Anti(serial) => self.annihilate(self.mail.twin(from, serial)),
                }
            }
            if let Some(report) = batch.report {
                self.rounds.add(report);
            }
            self.mail.recycle(batch);
            any = true;
        }
        any
    }
}

impl<P: Process> Worker for TimeWarp<P> {
    fn begin(&mut self, limit: Time) {
        (self.limit, self.began, self.cut_short) = (limit, self.gvt, false);
        self.rounds_deferred = 0;
        self.pace.restart();
    }

    fn step(&mut self, now: Nanos, port: &mut dyn Port) -> Step {
        self.window.elapse(self.pace.start(now));
        let received = self.receive(port);
        let round = self.rounds.finished();
        if let Some(summary) = &round {
            if let Some(pause) = self.ending.take() {
                self.show();
                return Step::Paused(pause);
            }
            self.advance(summary, port);
        }
        let wanted = self.pace.events_per_step();
        let ran = if self.ending.is_none() { self.run_events(wanted) } else { 0 };
        self.pace.ran(ran);
        self.rounds.work(ran, self.pace.event_nanos());
        let report = self.rounds.is_due(ran < wanted, self.window.width());
        let report = report.then(|| self.report(port.wish()));
        // A message to another host is costly, so those wait for a report or a lull.
        let to_all =
            report.is_some() || ran < wanted || self.rounds.is_mail_due(self.window.width());
        self.mail.flush(report.as_ref(), self.policy.near.clone().filter(|_| !to_all), port);
        self.rounds.mailed(to_all);
        self.show();
        let busy = received || round.is_some() || ran > 0 || report.is_some();
        if busy { Step::Busy } else { Step::Waiting }
    }

    fn part(&mut self) -> &mut dyn Any {
        &mut self.part
    }

    fn take_timings(&mut self) -> Vec<Timing> {
        self.meter.take()
    }

    fn forget_seats(&mut self) {
        self.saver.forget_all();
        self.lazy = Lazy::new(self.policy.lazy.clone());
    }

    fn gauge(&self) -> &Arc<Gauge> {
        &self.gauge
    }
}
