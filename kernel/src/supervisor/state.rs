//! What the supervisor keeps for the whole run, and how it publishes committed results: rows,
//! hooks, stops, failures, samples and checkpoints.

use super::control::SegmentPlan;
use super::executor::Supervisor;
use super::monitor::Monitor;
use super::{Observers, RunOptions};
use crate::api::{Output, Outputs};
use crate::balance::Balancer;
use crate::checkpoint::{self, Header};
use crate::engine::{ControlRequest, WorkerMetrics};
use crate::lp::{AnyPartition, PartitionType};
use crate::output::{CommittedOutputs, OutputMerger, Tables};
use crate::{Error, Row, Time};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

pub(crate) struct RunState {
    pub model: &'static dyn PartitionType,
    pub options: RunOptions,
    pub observers: Observers,
    pub monitor: Monitor,
    pub balancer: Balancer,
    pub host_changes: usize,
    takes_samples: bool,
    /// Whether handlers' rows are wanted.
    pub emits_rows: bool,
    /// How long samples have taken since a controller last asked.
    pub sampling_time: Option<Duration>,
    tables: Option<Tables>,
    merger: OutputMerger,
    /// Every event before this time has run.
    pub reached: Time,
    /// Every sample before this time has been taken.
    sampled: Time,
    /// Whether a call of `Context::stop` has committed.
    pub stopped: bool,
}

impl RunState {
    pub fn new(
        model: &'static dyn PartitionType,
        options: RunOptions,
        mut observers: Observers,
        resumed: Option<&Header>,
    ) -> Result<Self, Error> {
        // The folder is made first, because the checkpoint may be meant to go in it.
        if let Some(folder) = &observers.folder {
            std::fs::create_dir_all(folder).map_err(|cause| Error::output(folder, cause))?;
        }
        observers.checkpoint.as_deref().map(checkpoint::probe).transpose()?;
        observers.preparations.drain(..).try_for_each(|prepare| prepare())?;
        let lengths = resumed.map(|header| header.tables.clone()).unwrap_or_default();
        let tables =
            observers.folder.as_ref().map(|folder| Tables::open(folder, &lengths)).transpose()?;
        Ok(Self {
            model,
            monitor: Monitor::new(
                &options,
                observers.progress.take(),
                observers.slow_handler.take(),
            ),
            balancer: options.balancer(),
            host_changes: 0,
            takes_samples: observers.may_read_rows() || observers.needs_samples,
            emits_rows: observers.may_read_rows(),
            sampling_time: None,
            options,
            observers,
            tables,
            merger: OutputMerger::default(),
            reached: resumed.map_or(Time::ZERO, |header| header.time),
            sampled: resumed.map_or(Time::ZERO, |header| header.sampled),
            stopped: resumed.is_some_and(|header| header.stopped),
        })
    }

    /// Starts to follow a new set of workers.
    pub fn set_workers(&mut self, metrics: Vec<Arc<WorkerMetrics>>) {
        self.monitor.set_workers(metrics);
        self.restart_outputs();
    }

    /// Expects the outputs of new workers, which number their rounds from 0.
    pub fn restart_outputs(&mut self) {
        self.merger = OutputMerger::default();
    }

    /// Turns on the samples and rows that the controller needs, besides those that output needs.
    pub fn enable_output_for(&mut self, plan: SegmentPlan) {
        let is_read = self.observers.read_rows();
        self.takes_samples = is_read || plan.samples || self.observers.needs_samples;
        self.emits_rows = is_read || plan.rows;
    }

    /// Carries out committed outputs, which must be in order. A failure among them is returned.
    pub fn publish(&mut self, outputs: Outputs) -> Result<(), Error> {
        for (key, output) in outputs {
            let (lp, time) = (key.receiver, key.time);
            match output {
                Output::Row(emitted) => self.deliver(&Row { time, lp: Some(lp), emitted })?,
                Output::Hook(_) if self.observers.drops_hooks => {}
                Output::Hook(hook) => hook(),
                Output::Stop => self.stopped = true,
                Output::Failure(fault) => return Err(Error::Failed { lp, time, fault }),
                Output::Audit(hash) => {
                    self.observers.audit.iter_mut().for_each(|audit| audit(&(key, hash)))
                }
            }
        }
        Ok(())
    }

    fn deliver(&mut self, row: &Row) -> Result<(), Error> {
        self.observers.rows.iter_mut().for_each(|callback| callback(row));
        self.observers.controller.iter_mut().for_each(|controller| controller.on_row(row));
        self.tables.as_mut().map_or(Ok(()), |tables| tables.write(row))
    }

    pub fn flush(&mut self) -> Result<(), Error> {
        self.tables.as_mut().map_or(Ok(()), Tables::flush)
    }

    pub fn table_names(&self) -> Vec<String> {
        self.tables.iter().flat_map(Tables::names).cloned().collect()
    }

    pub fn next_sample(&self) -> Time {
        let samplers = self.observers.samplers.as_ref().filter(|_| self.takes_samples);
        samplers.and_then(|samplers| samplers.next_from(self.sampled)).unwrap_or(Time::NEVER)
    }

    /// Takes the samples up to and at `time`, before which no event is pending.
    pub fn sample_through(
        &mut self,
        time: Time,
        partitions: &[&dyn AnyPartition],
    ) -> Result<(), Error> {
        let Some(mut samplers) = self.observers.samplers.take() else { return Ok(()) };
        let result = samplers.take(self.sampled..=time, partitions, &mut |now, row| {
            let emitted =
                row.map_err(|fault| Error::Setup(format!("the sample at {now}: {fault}")))?;
            self.deliver(&Row { time: now, lp: None, emitted })
        });
        self.observers.samplers = Some(samplers);
        result
    }

    /// Records that no sample up to and at `time` is left to take.
    pub fn mark_sampled_through(&mut self, time: Time) {
        self.sampled = self.sampled.max(time.next_tick());
    }

    /// The time of the first periodic checkpoint that will include an event at `time`.
    pub fn checkpoint_after(&self, time: Time) -> Option<Time> {
        self.observers.checkpoint_every.map(|every| time.next_multiple(every))
    }

    /// The flag by which the user asks for a checkpoint, if it is raised.
    pub fn checkpoint_request(&self) -> Option<&AtomicBool> {
        let flag = self.observers.checkpoint.as_ref().and(self.observers.checkpoint_on.as_deref());
        flag.filter(|flag| flag.load(Relaxed))
    }

    pub fn write_checkpoint(&mut self, partitions: &[&dyn AnyPartition]) -> Result<(), Error> {
        let Some(path) = self.observers.checkpoint.clone() else { return Ok(()) };
        checkpoint::write(&path, &self.checkpoint_header()?, self.model, partitions)
    }

    pub fn checkpoint_header(&mut self) -> Result<Header, Error> {
        Ok(Header {
            label: self.observers.label.clone(),
            process: self.model.stored_name(),
            seed: self.options.seed,
            tie_seed: self.options.tie_seed(),
            lp_count: self.options.lp_count,
            until: self.options.until,
            time: self.reached,
            sampled: self.sampled,
            stopped: self.stopped,
            changes: self.options.changes.list.clone(),
            // The checkpoint records the tables' lengths, so their rows must reach the disk first.
            tables: self.tables.as_mut().map(Tables::sync).transpose()?.unwrap_or_default(),
        })
    }
}

impl Supervisor for RunState {
    fn accept(&mut self, committed: CommittedOutputs) -> Result<(), Error> {
        self.merger.add(committed);
        while let Some(outputs) = self.merger.next_complete() {
            self.publish(outputs)?;
        }
        Ok(())
    }

    fn poll(&mut self) -> Result<ControlRequest, Error> {
        if self.monitor.poll() {
            self.flush()?;
        }
        self.monitor.check_none_is_stuck()?;
        let must_pause =
            self.monitor.reason_to_end().is_some() || self.checkpoint_request().is_some();
        let controller = self.observers.controller.as_mut();
        Ok(if must_pause {
            ControlRequest::Pause
        } else if self.balancer.is_due() || controller.is_some_and(|it| it.wants_control()) {
            ControlRequest::EndInstant
        } else {
            ControlRequest::Continue
        })
    }
}
