//! The first host's end of the control messages: it sends requests to all other hosts, collects
//! their replies, and handles what they send unasked.

use super::protocol::{ControlMessage, RemoteOutput};
use super::this_host::ThisHost;
use crate::api::{Key, Output, Outputs};
use crate::engine::{ControlRequest, WorkerMetrics};
use crate::output::CommittedOutputs;
use crate::supervisor::Supervisor;
use crate::supervisor::state::RunState;
use crate::transport::hosts::{HostId, MessageKind, POLL_INTERVAL, Payload};
use crate::{EndReason, Error};
use rewarp_cache::Settings;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub(super) type Reply = (HostId, ControlMessage, Payload);

pub(super) struct OtherHosts<'a> {
    pub this: &'a ThisHost<'a>,
    /// By host: its workers' metrics, as it last sent them. The first host's entry is empty.
    pub metrics: Vec<Vec<Arc<WorkerMetrics>>>,
    /// The replies so far to the open request.
    replies: Vec<Reply>,
    /// The cache's settings, as the other hosts know them.
    cache_settings: Option<Settings>,
    migrants: Vec<Payload>,
    pub leaving: Vec<HostId>,
}

impl<'a> OtherHosts<'a> {
    pub fn new(this: &'a ThisHost<'a>) -> Self {
        let of_host = |host| {
            this.cluster.workers_of(host).map(|_| Arc::new(WorkerMetrics::of_host(host))).collect()
        };
        let metrics = [Vec::new()].into_iter().chain(this.cluster.others().map(of_host)).collect();
        let (replies, migrants, leaving) = Default::default();
        let mut others = Self { this, metrics, replies, cache_settings: None, migrants, leaving };
        others.share_cache_settings();
        others
    }

    pub fn must_regroup(&self) -> bool {
        !self.leaving.is_empty() || self.this.cluster.links.has_latecomers()
    }

    pub fn retire(&mut self, host: HostId) {
        if !self.leaving.contains(&host) {
            self.leaving.push(host);
        }
    }

    pub fn broadcast(&self, message: &ControlMessage) {
        let cluster = self.this.cluster;
        cluster.others().for_each(|host| cluster.send_control(host, message, &[]));
    }

    /// Handles the messages that have come, waiting up to `wait` for the first.
    pub fn receive(&mut self, mut wait: Duration, state: &mut RunState) -> Result<(), Error> {
        self.share_cache_settings();
        let since = Instant::now();
        while let Some((host, message, payload)) =
            self.this.cluster.receive_control(std::mem::take(&mut wait))?
        {
            match message {
                ControlMessage::Committed { round, contributors, outputs } => {
                    let outputs = self.local_outputs(host, outputs);
                    state.accept(CommittedOutputs { round, contributors, outputs })?;
                }
                ControlMessage::Metrics(values, cache, slowest) => {
                    state.monitor.watch(slowest);
                    state.monitor.other_caches.insert(host, cache);
                    for (values, metrics) in values.into_iter().zip(&self.metrics[host]) {
                        values.store_in(metrics);
                    }
                }
                ControlMessage::SlowHandler(slow) => state.monitor.report_slow_handler(&slow),
                ControlMessage::Interrupted => state.monitor.end(EndReason::Interrupted),
                ControlMessage::WantsToLeave => self.retire(host),
                ControlMessage::Migrants => self.migrants.push(payload),
                reply => self.replies.push((host, reply, payload)),
            }
            // A flood of rows from other hosts must not keep this host's own workers waiting.
            if since.elapsed() > POLL_INTERVAL {
                break;
            }
        }
        Ok(())
    }

    fn share_cache_settings(&mut self) {
        let settings = self.this.cache.settings();
        if self.cache_settings.as_ref() != Some(&settings) {
            let json = serde_json::to_string(&settings).expect("settings fit JSON");
            self.broadcast(&ControlMessage::CacheSettings(json));
            self.cache_settings = Some(settings);
        }
    }

    pub fn local_outputs(&self, host: HostId, outputs: Vec<(Key, RemoteOutput)>) -> Outputs {
        outputs.into_iter().map(|(key, output)| (key, self.local_output(host, output))).collect()
    }

    fn local_output(&self, host: HostId, output: RemoteOutput) -> Output {
        match output {
            RemoteOutput::Row(row) => Output::Row(row),
            RemoteOutput::Stop => Output::Stop,
            RemoteOutput::Failure(fault) => Output::Failure(fault),
            RemoteOutput::Audit(hash) => Output::Audit(hash),
            RemoteOutput::Hook(number) => {
                let links = Arc::clone(&self.this.cluster.links);
                Output::Hook(Box::new(move || {
                    links.send_value(
                        host,
                        MessageKind::Control,
                        &ControlMessage::CallHook(number),
                        &[],
                    )
                }))
            }
        }
    }

    /// Waits for every other host's reply, and returns them in the order of the hosts.
    pub fn await_replies(&mut self, state: &mut RunState) -> Result<Vec<Reply>, Error> {
        self.await_one_from_each(|others| others.replies.len(), state)?;
        self.replies.sort_by_key(|reply| reply.0);
        Ok(std::mem::take(&mut self.replies))
    }

    pub fn await_migrants(&mut self, state: &mut RunState) -> Result<Vec<Payload>, Error> {
        self.await_one_from_each(|others| others.migrants.len(), state)?;
        Ok(std::mem::take(&mut self.migrants))
    }

    fn await_one_from_each(
        &mut self,
        count: fn(&Self) -> usize,
        state: &mut RunState,
    ) -> Result<(), Error> {
        while count(self) + 1 < self.metrics.len() {
            self.receive(POLL_INTERVAL, state)?;
            state.poll()?;
        }
        Ok(())
    }
}

/// During a segment the first host's supervisor also attends to the other hosts.
impl Supervisor for (&mut OtherHosts<'_>, &mut RunState) {
    fn accept(&mut self, committed: CommittedOutputs) -> Result<(), Error> {
        self.1.accept(committed)
    }

    fn poll(&mut self) -> Result<ControlRequest, Error> {
        let (others, state) = self;
        others.receive(Duration::ZERO, state)?;
        let request = state.poll()?;
        Ok(if others.must_regroup() { ControlRequest::Pause } else { request })
    }
}
