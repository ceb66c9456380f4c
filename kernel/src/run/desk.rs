//! Where committed results leave the run: rows, hooks, stops, failures, samples and checkpoints.

use super::fleet::Office;
use super::watch::Watch;
use super::{Listeners, Plan};
use crate::checkpoint::{self, Header};
use crate::output::{Note, Notes, Tables};
use crate::part::Part;
use crate::step::Commit;
use crate::{Delay, Error, Process, Record, Sample, Time};
use std::collections::BTreeMap;

const TICK: Delay = Delay::from_ticks(1);

pub(crate) struct Desk<P> {
    pub plan: Plan,
    pub watch: Watch,
    listeners: Listeners<P>,
    tables: Option<Tables>,
    /// The spans that are not yet published: the notes so far, and how many shares are missing.
    /// Between hosts a span can overtake an earlier one.
    gathered: BTreeMap<u64, (Notes, usize)>,
    next_span: u64,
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
        let lengths = resumed.map(|header| header.tables.clone()).unwrap_or_default();
        let tables =
            listeners.folder.as_ref().map(|folder| Tables::open(folder, &lengths)).transpose()?;
        listeners.checkpoint.as_deref().map(checkpoint::probe).transpose()?;
        if !listeners.take_rows() {
            listeners.samplers.clear();
        }
        Ok(Self {
            watch: Watch::new(&plan, listeners.progress.take(), listeners.slow_handler.take()),
            plan,
            listeners,
            tables,
            gathered: BTreeMap::new(),
            next_span: 0,
            reached: resumed.map_or(Time::ZERO, |header| header.time),
            sampled: resumed.map_or(Time::ZERO, |header| header.sampled),
            stopped: resumed.is_some_and(|header| header.stopped),
        })
    }

    pub fn publish(&mut self, notes: Notes) -> Result<(), Error> {
        for (key, note) in notes {
            let (lp, time) = (key.receiver, key.time);
            match note {
                Note::Row(row) => self.record(&Record { time, lp: Some(lp), row })?,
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

    fn record(&mut self, record: &Record) -> Result<(), Error> {
        self.listeners.records.iter_mut().for_each(|listener| listener(record));
        self.tables.as_mut().map_or(Ok(()), |tables| tables.write(record))
    }

    pub fn flush(&mut self) -> Result<(), Error> {
        self.tables.as_mut().map_or(Ok(()), Tables::flush)
    }

    pub fn table_names(&self) -> Vec<String> {
        self.tables.iter().flat_map(Tables::names).cloned().collect()
    }

    pub fn next_sample(&self) -> Time {
        let times = self.listeners.samplers.iter().map(|(every, _)| self.sampled.round_up(*every));
        times.min().unwrap_or(Time::NEVER)
    }

    /// Takes the samples up to and at `time`, before which no event is pending.
    pub fn sample_through(&mut self, time: Time, parts: &[&Part<P>]) -> Result<(), Error> {
        let seated = parts.iter().flat_map(|part| part.shard.seated());
        let mut states: Vec<_> =
            seated.filter_map(|(id, lp)| Some((id, lp.state.as_ref()?))).collect();
        states.sort_by_key(|(id, _)| *id);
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
                    result = row.and_then(|row| self.record(&Record { time: now, lp: None, row }));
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
        self.listeners.checkpoint_every.map(|every| time.saturating_add(TICK).round_up(every))
    }

    pub fn checkpoint(&mut self, parts: &[&Part<P>]) -> Result<(), Error> {
        let Some(path) = &self.listeners.checkpoint else { return Ok(()) };
        let header = Header {
            label: self.listeners.label.clone(),
            process: checkpoint::process_name::<P>(),
            seed: self.plan.seed,
            tie_seed: self.plan.tie_seed(),
            lp_count: self.plan.lp_count,
            until: self.plan.until,
            time: self.reached,
            sampled: self.sampled,
            stopped: self.stopped,
            // The rows must be on the disk before a checkpoint that counts on them is.
            tables: self.tables.as_mut().map(Tables::sync).transpose()?.unwrap_or_default(),
        };
        checkpoint::write(path, &header, parts)
    }
}

impl<P: Process> Office for Desk<P> {
    /// Takes one worker's share of a span's notes, and publishes each span in turn once it is whole.
    fn gather(&mut self, mut commit: Commit) -> Result<(), Error> {
        let (notes, missing) =
            self.gathered.entry(commit.span).or_insert((Vec::new(), commit.shares));
        notes.append(&mut commit.notes);
        *missing -= 1;
        while let Some(span) = self.gathered.first_entry()
            && (*span.key(), span.get().1) == (self.next_span, 0)
        {
            let (mut notes, _) = span.remove();
            self.next_span += 1;
            notes.sort_by_key(|(key, _)| *key);
            self.publish(notes)?;
        }
        Ok(())
    }

    fn attend(&mut self) -> Result<bool, Error> {
        if self.watch.look() {
            self.flush()?;
        }
        Ok(self.watch.wish_to_end().is_some())
    }
}
