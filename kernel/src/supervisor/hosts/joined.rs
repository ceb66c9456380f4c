//! A host that has joined a run: it runs the partitions that it is assigned, and does what the
//! first host asks.
//!
//! It decides nothing itself. Even its own interrupt is only reported to the first host.

use super::protocol::{Assignment, ControlMessage, RemoteOutput};
use super::this_host::{ThisHost, encode, untransferable};
use crate::api::{Config, Output};
use crate::engine::{ControlRequest, TimeWarpOptions};
use crate::lp::Detail;
use crate::output::CommittedOutputs;
use crate::supervisor::local::LocalWorkers;
use crate::supervisor::monitor::Monitor;
use crate::supervisor::workers::WorkerGroup;
use crate::supervisor::{ModelType, Observers, RunOptions, Supervisor};
use crate::transport::nng::{Cluster, POLL_INTERVAL, Payload};
use crate::{Engine, Error, HostReport, NetError, SlowHandler};
use rewarp_cache::embed::{Caller, has_external_blocks};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

/// Serves the run until it ends, or until `leave` is raised and the first host has let this one go.
pub(crate) fn run(
    model: ModelType,
    options: &RunOptions,
    leave: &AtomicBool,
    cluster: &mut Cluster,
) -> Result<(), Error> {
    if cluster.me == 0 {
        return Err(Error::Setup("the first host of a cluster must lead".into()));
    }
    let cache = &options.cache();
    while serve_assignment(&ThisHost { cluster, cache, model }, options, leave)? == Next::Rejoin {
        cluster.rejoin()?;
    }
    Ok(())
}

#[derive(PartialEq)]
enum Next {
    Rejoin,
    Leave,
}

fn serve_assignment(
    this: &ThisHost,
    options: &RunOptions,
    leave: &AtomicBool,
) -> Result<Next, Error> {
    let (cluster, model) = (this.cluster, this.model.partitions);
    let (assignment, payload) = loop {
        if let Some((_, ControlMessage::Assign(it), payload)) =
            cluster.receive_control(POLL_INTERVAL)?
        {
            break (it, payload);
        }
    };
    let (placement, samples_load) = (assignment.placement.clone(), assignment.samples_load);
    let (mut options, config) = adopt(options.clone(), &model.stored_name(), *assignment)?;
    options.calls.caller = has_external_blocks().then(|| remote_caller(cluster));
    let own = cluster.workers_of(cluster.me);
    let mut partitions = model.empty(&config, &placement);
    model.decode(&payload, &mut partitions, own.start).map_err(untransferable)?;
    drop(payload);

    let (mut supervisor, mut next) = (JoinedSupervisor::new(this, &options, leave), Next::Leave);
    let time_warp = TimeWarpOptions { samples_load, ..options.time_warp() };
    this.with_workers(partitions.drain(own).collect(), time_warp, &mut |local| {
        supervisor.serve(local, &options).map(|then| next = then)
    })?;
    Ok(next)
}

/// If a caller serves this whole process, the new one replaces it.
fn remote_caller(cluster: &Cluster) -> Caller {
    let links = cluster.links.clone();
    let caller = Caller::remote(cluster.me, move |request| {
        links.send_control(0, &ControlMessage::CallRequest(request), &[]);
    });
    if Caller::installed().is_some() {
        caller.install();
    }
    caller
}

/// Takes over the first host's options, if this host has the same model, seed and parameters.
fn adopt(
    own: RunOptions,
    process: &str,
    run: Assignment,
) -> Result<(RunOptions, Config), NetError> {
    let difference = if run.process != process {
        format!(
            "the model differs: the run has LPs of type {}, and this host of {process}",
            run.process
        )
    } else if run.seed != own.seed {
        format!("the seed differs: the run has {}, and this host {}", run.seed, own.seed)
    } else if run.params != own.params.digest {
        "the model's parameters differ from the run's".into()
    } else {
        let options = RunOptions {
            lp_count: run.lp_count,
            tie_seed: Some(run.tie_seed),
            lookahead: run.lookahead,
            engine: if run.conservative { Engine::Conservative } else { Engine::Optimistic },
            lazy: run.lazy.map(Into::into),
            memory: Some(run.memory),
            wall_limit: None,
            slow_handler_after: run.slow_handler_after,
            ..own
        };
        let observers = Observers { trace: run.trace, ..Observers::default() };
        let config = Config { emits_rows: run.emits_rows, ..options.config(&observers) };
        return Ok((options, config));
    };
    Err(NetError::Refused(difference))
}

struct JoinedSupervisor<'a> {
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
    migrants: Vec<Payload>,
}

impl<'a> JoinedSupervisor<'a> {
    fn new(this: &'a ThisHost<'a>, options: &RunOptions, leave: &'a AtomicBool) -> Self {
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
    fn serve(&mut self, mut local: LocalWorkers, options: &RunOptions) -> Result<Next, Error> {
        self.monitor.set_workers(local.metrics());
        let this = self.this;
        let send_partitions = |reply: &ControlMessage, local: &mut LocalWorkers, detail| {
            let payload = encode(this.model.partitions, &local.partitions(), detail);
            payload.map(|payload| this.cluster.send_control(0, reply, &payload))
        };
        self.send(&ControlMessage::Status(local.local_status(false)));
        loop {
            let Some(request) = self.receive(POLL_INTERVAL)? else { continue };
            match request {
                ControlMessage::RunSegment(limit) => {
                    local.executor.run_segment(local.workers, limit, self)?;
                    self.send(&ControlMessage::Metrics(self.monitor.metrics_by_worker()));
                    self.send(&ControlMessage::Status(local.local_status(false)));
                }
                ControlMessage::UpdateConfig(update) => local.update_config(&update, options)?,
                ControlMessage::Remeasure => {
                    self.send(&ControlMessage::Status(local.local_status(true)))
                }
                ControlMessage::SendPartitions(detail) => {
                    send_partitions(&ControlMessage::Partitions, &mut local, detail)?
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
                ControlMessage::Finish => {
                    let report = ControlMessage::Report(HostReport::of(this.cluster, this.cache));
                    send_partitions(&report, &mut local, Detail::States)?;
                    return Ok(Next::Leave);
                }
                _ => {}
            }
        }
    }

    fn await_migrants(&mut self) -> Result<Vec<Payload>, Error> {
        while self.migrants.len() + 1 < self.this.cluster.hosts.len() {
            self.receive(POLL_INTERVAL)?;
        }
        Ok(std::mem::take(&mut self.migrants))
    }

    fn send(&self, message: &ControlMessage) {
        self.this.cluster.send_control(0, message, &[]);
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
                ControlMessage::CallReply(reply) => {
                    self.monitor.caller.as_ref().map_or((), |caller| caller.receive(reply))
                }
                ControlMessage::Migrants => self.migrants.push(payload),
                ControlMessage::CacheEntries => drop(self.this.cache.import(&payload)),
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
        let outputs = outputs.into_iter().map(|(key, it)| (key, self.remote_output(it))).collect();
        self.send(&ControlMessage::Committed { round, contributors, outputs });
        // If the first host writes output slowly, waiting here holds this host's workers back too.
        while self.this.cluster.links.is_congested(0) {
            self.receive(POLL_INTERVAL)?;
        }
        Ok(())
    }

    /// It never requests a pause. The first host's requests reach these workers in GVT reports.
    fn poll(&mut self) -> Result<ControlRequest, Error> {
        self.this.share_cache_entries();
        if self.leave.take_if(|flag| flag.load(Relaxed)).is_some() {
            self.send(&ControlMessage::WantsToLeave);
        }
        if self.monitor.poll() {
            self.send(&ControlMessage::Metrics(self.monitor.metrics_by_worker()));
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
