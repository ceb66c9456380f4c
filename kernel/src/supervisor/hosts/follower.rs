//! The supervisor of a host other than the first: it does what the first host asks.
//!
//! It decides nothing itself. Even its own interrupt is only reported to the first host.

use super::protocol::{ControlMessage, RemoteOutput};
use super::this_host::{ThisHost, encode, untransferable};
use crate::api::{Key, Output, Outputs};
use crate::engine::ControlRequest;
use crate::lp::Detail;
use crate::output::CommittedOutputs;
use crate::supervisor::ending::RemoteStates;
use crate::supervisor::local::LocalWorkers;
use crate::supervisor::monitor::Monitor;
use crate::supervisor::workers::WorkerGroup;
use crate::supervisor::{RunOptions, Supervisor};
use crate::transport::hosts::{POLL_INTERVAL, Payload};
use crate::{Error, HostReport, SlowHandler, checkpoint};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

#[derive(PartialEq)]
pub(super) enum Next {
    Rejoin,
    Leave,
}

pub(super) struct JoinedSupervisor<'a> {
    this: &'a ThisHost<'a>,
    monitor: Monitor,
    slow_handlers: Receiver<SlowHandler>,
    /// Committed hooks, which wait until the first host says that their turn has come.
    hooks: BTreeMap<u64, Box<dyn FnOnce() + Send>>,
    hooks_made: u64,
    interrupted: bool,
    /// It becomes `None` once the first host has been told that this one wants to leave.
    leave: Option<&'a AtomicBool>,
    /// Another host's migrants may arrive before the first host's request to migrate does.
    pub migrants: Vec<Payload>,
}

impl<'a> JoinedSupervisor<'a> {
    pub fn new(this: &'a ThisHost<'a>, options: &RunOptions, leave: &'a AtomicBool) -> Self {
        let (sender, slow_handlers) = mpsc::channel();
        let forward = Box::new(move |slow: &SlowHandler| sender.send(*slow).unwrap_or(()));
        Self {
            this,
            monitor: Monitor::new(options, None, Some(forward)),
            slow_handlers,
            hooks: BTreeMap::new(),
            hooks_made: 0,
            interrupted: false,
            leave: Some(leave),
            migrants: Vec::new(),
        }
    }

    /// Carries out the first host's requests, until it takes the partitions back.
    pub fn serve(&mut self, mut local: LocalWorkers, options: &RunOptions) -> Result<Next, Error> {
        self.monitor.set_workers(local.metrics());
        let this = self.this;
        let send_partitions = |reply: &ControlMessage, local: &mut LocalWorkers, detail| {
            let payload = encode(this.model.partitions, &local.partitions(), detail);
            payload.map(|payload| this.cluster.send_control(0, reply, &payload))
        };
        loop {
            let Some(request) = self.receive(POLL_INTERVAL)? else { continue };
            match request {
                ControlMessage::RunSegment(limit) => {
                    local.executor.run_segment(local.workers, limit, self)?;
                    self.monitor.slowest = None;
                    self.send_metrics();
                    self.send(&ControlMessage::Status(local.local_status(false)));
                }
                ControlMessage::UpdateConfig(update) => local.update_config(&update, options)?,
                ControlMessage::Remeasure => {
                    self.send(&ControlMessage::Status(local.local_status(true)))
                }
                ControlMessage::SendPartitions(detail) => {
                    send_partitions(&ControlMessage::Partitions, &mut local, detail)?
                }
                ControlMessage::WritePart(part) => {
                    checkpoint::write_part(&part, this.model.partitions, &local.partitions())?;
                    self.send(&ControlMessage::PartWritten);
                }
                ControlMessage::SendLoadData { with_hints } => {
                    self.send(&ControlMessage::LoadData(local.local_load_data(with_hints)))
                }
                ControlMessage::Migrate(placement) => {
                    this.migrate(&mut local, &placement, &mut || self.await_migrants())?;
                    self.send(&ControlMessage::Status(local.local_status(false)));
                }
                ControlMessage::Regroup { leaving } => {
                    send_partitions(&ControlMessage::Partitions, &mut local, Detail::Everything)?;
                    return Ok(if leaving.contains(&this.cluster.me) {
                        Next::Leave
                    } else {
                        Next::Rejoin
                    });
                }
                ControlMessage::Finish { gathers } => {
                    let report = HostReport::of(this.cluster, this.cache);
                    match options.reducer.filter(|_| !gathers) {
                        None => send_partitions(
                            &ControlMessage::Report(report, None),
                            &mut local,
                            Detail::States,
                        )?,
                        Some(reduce) => {
                            let (totals, partitions) =
                                (local.local_status(false).totals, local.partitions());
                            let digests =
                                partitions.iter().map(|it| it.digest()).fold(0, u64::wrapping_add);
                            let reduction = reduce(&partitions).map_err(untransferable)?;
                            let kept = RemoteStates { digests, totals, reduction };
                            self.send(&ControlMessage::Report(report, Some(kept)));
                        }
                    }
                    return Ok(Next::Leave);
                }
                _ => {}
            }
        }
    }

    pub fn await_migrants(&mut self) -> Result<Vec<Payload>, Error> {
        while self.migrants.len() + 1 < self.this.cluster.hosts.len() {
            self.receive(POLL_INTERVAL)?;
        }
        Ok(std::mem::take(&mut self.migrants))
    }

    pub fn send(&self, message: &ControlMessage) {
        self.this.cluster.send_control(0, message, &[]);
    }

    fn send_metrics(&self) {
        self.send(&ControlMessage::Metrics(
            self.monitor.metrics_by_worker(),
            self.this.cache.stats(),
            self.monitor.slowest,
        ));
    }

    /// Handles the messages that do not concern the workers, and returns the first that does.
    fn receive(&mut self, mut wait: Duration) -> Result<Option<ControlMessage>, Error> {
        while let Some((_, message, payload)) =
            self.this.cluster.receive_control(std::mem::take(&mut wait))?
        {
            match message {
                ControlMessage::CallHook(number) => {
                    self.hooks.remove(&number).into_iter().for_each(|hook| hook())
                }
                ControlMessage::Migrants => self.migrants.push(payload),
                ControlMessage::CacheSettings(json) => {
                    let settings = serde_json::from_str(&json)
                        .map_err(|cause| Error::Setup(cause.to_string()))?;
                    self.this
                        .cache
                        .configure(settings)
                        .map_err(|cause| Error::Setup(cause.to_string()))?;
                }
                request => return Ok(Some(request)),
            }
        }
        Ok(None)
    }

    pub fn remote_outputs(&mut self, outputs: Outputs) -> Vec<(Key, RemoteOutput)> {
        outputs.into_iter().map(|(key, output)| (key, self.remote_output(output))).collect()
    }

    fn remote_output(&mut self, output: Output) -> RemoteOutput {
        match output {
            Output::Row(row) => RemoteOutput::Row(row),
            Output::Stop => RemoteOutput::Stop,
            Output::Failure(fault) => RemoteOutput::Failure(fault),
            Output::Audit(hash) => RemoteOutput::Audit(hash),
            Output::Hook(hook) => {
                self.hooks_made += 1;
                self.hooks.insert(self.hooks_made, hook);
                RemoteOutput::Hook(self.hooks_made)
            }
        }
    }
}

impl Supervisor for JoinedSupervisor<'_> {
    fn accept(&mut self, committed: CommittedOutputs) -> Result<(), Error> {
        let CommittedOutputs { round, contributors, outputs } = committed;
        let outputs = self.remote_outputs(outputs);
        self.send(&ControlMessage::Committed { round, contributors, outputs });
        // If the first host writes output slowly, waiting here holds this host's workers back too.
        while self.this.cluster.links.is_congested(0) {
            self.receive(POLL_INTERVAL)?;
        }
        Ok(())
    }

    /// It never requests a pause. The first host's requests reach these workers in GVT reports.
    fn poll(&mut self) -> Result<ControlRequest, Error> {
        if self.leave.take_if(|flag| flag.load(Relaxed)).is_some() {
            self.send(&ControlMessage::WantsToLeave);
        }
        if self.monitor.poll() {
            self.send_metrics();
            self.slow_handlers
                .try_iter()
                .for_each(|slow| self.send(&ControlMessage::SlowHandler(slow)));
        }
        if self.monitor.reason_to_end().is_some() && !std::mem::replace(&mut self.interrupted, true)
        {
            self.send(&ControlMessage::Interrupted);
        }
        self.receive(Duration::ZERO).map(|_| ControlRequest::Continue)
    }
}
