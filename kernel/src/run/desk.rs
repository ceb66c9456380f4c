//! Where committed results leave the run: rows, hooks, stops, failures, samples and checkpoints.

use super::fleet::Office;
use super::pilot::{Course, Pilot};
use super::spans::Spans;
use super::watch::Watch;
use super::{Listeners, Plan};
use crate::balance::Balancer;
use crate::checkpoint::{self, Header};
use crate::output::{Note, Notes, Tables};
use crate::part::Part;
use crate::step::{Commit, Gauge, Wish};
use crate::{Delay, Error, Process, Row, Sample, Time};
use std::sync::Arc;
use std::time::Duration;

pub(super) const TICK: Delay = Delay::from_ticks(1);

pub(crate) struct Desk<P> {
    pub plan: Plan,
    pub watch: Watch,
    pub balancer: Balancer,
    pub host_changes: usize,
    pub pilot: Option<Box<dyn Pilot<P>>>,
    /// Whether samples are taken, and whether handlers' rows are made.
    takes_samples: bool,
    pub listening: bool,
    pub sampling_time: Option<Duration>,
    listeners: Listeners<P>,
    tables: Option<Tables>,
    spans: Spans,
    /// Every event before this time has run.
    pub reached: Time,
    /// Every sample before this time has been taken.
    sampled: Time,
    pub stopped: bool,
}

impl<P: Process> Desk<P> {
    pub fn new(
        plan: Plan,
        mut listeners: Listeners<P>,
        resumed: Option<&Header>,
    ) -> Result<Self, Error> {
        // The checkpoint may be meant for this folder.
        if let Some(folder) = &listeners.folder {
            std::fs::create_dir_all(folder).map_err(|cause| Error::output(folder, cause))?;
        }
        listeners.checkpoint.as_deref().map(checkpoint::probe).transpose()?;
        listeners.preparations.drain(..).try_for_each(|prepare| prepare())?;
        let lengths = resumed.map(|header| header.tables.clone()).unwrap_or_default();
        let tables =
            listeners.folder.as_ref().map(|folder| Tables::open(folder, &lengths)).transpose()?;
        let listening = listeners.take_rows() || listeners.pilot.is_some();
        Ok(Self {
            watch: Watch::new(&plan, listeners.progress.take(), listeners.slow_handler.take()),
            balancer: Balancer::new(&plan),
            host_changes: 0,
            pilot: listeners.pilot.take(),
            takes_samples: listening,
            listening,
            sampling_time: None,
            plan,
            listeners,
            tables,
            spans: Spans::default(),
            reached: resumed.map_or(Time::ZERO, |header| header.time),
            sampled: resumed.map_or(Time::ZERO, |header| header.sampled),
            stopped: resumed.is_some_and(|header| header.stopped),
        })
    }

    /// Turns to a new set of workers.
    pub fn follow(&mut self, gauges: Vec<Arc<Gauge>>) {
        self.watch.follow(gauges);
        self.spans = Spans::default();
    }

    /// Has what the pilot wants made, on top of what the listeners want.
    pub fn provide_for(&mut self, course: Course) {
        let is_wanted = self.listeners.take_rows();
        (self.takes_samples, self.listening) =
            (is_wanted || course.samples, is_wanted || course.rows);
    }

    pub fn publish(&mut self, notes: Notes) -> Result<(), Error> {
        for (key, note) in notes {
            let (lp, time) = (key.receiver, key.time);
            match note {
                Note::Row(emitted) => self.deliver(&Row { time, lp: Some(lp), emitted })?,
                Note::Hook(_) if self.listeners.muted => {}
                Note::Hook(hook) => hook(),
                Note::Stop => self.stopped = true,
                Note::Failure(fault) => return Err(Error::Failed { lp, time, fault }),
                Note::Audit(hash) => {
                    self.listeners.audit.iter_mut().for_each(|hear| hear(&(key, hash)))
                }
            }
        }
        Ok(())
    }

    fn deliver(&mut self, row: &Row) -> Result<(), Error> {
        self.listeners.rows.iter_mut().for_each(|listener| listener(row));
        self.pilot.iter_mut().for_each(|pilot| pilot.hear(row));
        self.tables.as_mut().map_or(Ok(()), |tables| tables.write(row))
    }

    pub fn flush(&mut self) -> Result<(), Error> {
        self.tables.as_mut().map_or(Ok(()), Tables::flush)
    }

    pub fn table_names(&self) -> Vec<String> {
        self.tables.iter().flat_map(Tables::names).cloned().collect()
    }

    pub fn next_sample(&self) -> Time {
        let times = self.listeners.samplers.iter().map(|(every, _)| self.sampled.round_up(*every));
        times.min().filter(|_| self.takes_samples).unwrap_or(Time::NEVER)
    }

    /// Takes the samples up to and at `time`, before which no event is pending.
    pub fn sample_through(&mut self, time: Time, parts: &[&Part<P>]) -> Result<(), Error> {
        let mut states: Vec<_> = parts.iter().flat_map(|part| part.shard.states()).collect();
        crate::id::sort_by_id(&mut states);
        let mut samplers = std::mem::take(&mut self.listeners.samplers);
        let mut result = Ok(());
        while let Some(now) = samplers.iter().map(|(every, _)| self.sampled.round_up(*every)).min()
            && now <= time
            && result.is_ok()
        {
            let mut sink = |row: Result<_, crate::Fault>| {
                let row =
                    row.map_err(|fault| Error::Setup(format!("the sample at {now}: {fault}")));
                if result.is_ok() {
                    result =
                        row.and_then(|emitted| self.deliver(&Row { time: now, lp: None, emitted }));
                }
            };
            for (_, sampler) in samplers.iter_mut().filter(|(every, _)| now.round_up(*every) == now)
            {
                sampler(&mut Sample { now, states: &states, sink: &mut sink });
            }
            self.sampled = now.saturating_add(TICK);
        }
        self.listeners.samplers = samplers;
        result
    }

    /// Notes that no sample up to and at `time` is left to take.
    pub fn skip_samples_through(&mut self, time: Time) {
        self.sampled = self.sampled.max(time.saturating_add(TICK));
    }

    pub fn keeps_checkpoints(&self) -> bool {
        self.listeners.checkpoint.is_some()
    }

    /// The time of the first periodic checkpoint that will include an event at `time`.
    pub fn checkpoint_after(&self, time: Time) -> Option<Time> {
        self.listeners.checkpoint_every.map(|every| time.next_multiple(every))
    }

    pub fn checkpoint(&mut self, parts: &[&Part<P>]) -> Result<(), Error> {
        let Some(path) = &self.listeners.checkpoint else { return Ok(()) };
        let header = Header {
            label: self.listeners.label.clone(),
            process: P::stored_name(),
            seed: self.plan.seed,
            tie_seed: self.plan.tie_seed(),
            lp_count: self.plan.lp_count,
            until: self.plan.until,
            time: self.reached,
            sampled: self.sampled,
            stopped: self.stopped,
            changes: self.plan.changes.list.clone(),
            // The rows must be on the disk before a checkpoint that counts on them is.
            tables: self.tables.as_mut().map(Tables::sync).transpose()?.unwrap_or_default(),
        };
        checkpoint::write(path, &header, parts)
    }
}

impl<P: Process> Office for Desk<P> {
    fn gather(&mut self, commit: Commit) -> Result<(), Error> {
        self.spans.add(commit);
        while let Some(notes) = self.spans.next_whole() {
            self.publish(notes)?;
        }
        Ok(())
    }

    fn attend(&mut self) -> Result<Wish, Error> {
        if self.watch.look() {
            self.flush()?;
        }
        Ok(match self.watch.wish_to_end() {
            Some(_) => Wish::Pause,
            None if self.balancer.is_due() => Wish::Review,
            None if self.pilot.as_mut().is_some_and(|pilot| pilot.wants_helm()) => Wish::Review,
            None => Wish::GoOn,
        })
    }
}
