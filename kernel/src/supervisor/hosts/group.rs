//! The workers of all hosts, as the first host's supervisor sees them.

use super::others::OtherHosts;
use super::protocol::ControlMessage;
use super::this_host::untransferable;
use crate::api::Outputs;
use crate::balance::LoadData;
use crate::balance::PlacementHints;
use crate::checkpoint::{self, Manifest};
use crate::engine::Pause;
use crate::lp::{Detail, Partitions};
use crate::supervisor::ending::RemoteStates;
use crate::supervisor::local::LocalWorkers;
use crate::supervisor::state::RunState;
use crate::supervisor::workers::{ConfigUpdate, Status, Viewer, WorkerGroup};
use crate::supervisor::{RunOptions, RunSummary};
use crate::{Error, HostReport, Time};
use std::time::Duration;

/// Why the hosts have returned their partitions.
#[expect(clippy::large_enum_variant, reason = "there is one at a time")]
pub(super) enum Returned {
    Ended(RunSummary, Vec<HostReport>, Vec<RemoteStates>),
    Regroup { leaving: usize },
}

pub(super) struct ClusterWorkers<'a, 'b> {
    pub local: LocalWorkers<'a>,
    pub others: OtherHosts<'b>,
    /// What the other hosts last reported.
    pub statuses: Vec<Status>,
}

impl ClusterWorkers<'_, '_> {
    /// Waits until the other hosts have their LPs, and returns what their `start` handlers put out, and
    /// their hints.
    pub fn await_start(
        &mut self,
        state: &mut RunState,
    ) -> Result<(Outputs, PlacementHints), Error> {
        let (mut all_outputs, mut all_hints) = (Vec::new(), PlacementHints::default());
        for (host, reply, _) in self.others.await_replies(state)? {
            if let ControlMessage::Started(status, outputs, hints) = reply {
                self.statuses.push(status);
                all_outputs.extend(self.others.local_outputs(host, outputs));
                all_hints.merge(hints);
            }
        }
        Ok((all_outputs, all_hints))
    }

    fn await_statuses(&mut self, state: &mut RunState) -> Result<(), Error> {
        let status =
            |(_, reply, _)| if let ControlMessage::Status(it) = reply { Some(it) } else { None };
        self.statuses = self.others.await_replies(state)?.into_iter().filter_map(status).collect();
        Ok(())
    }

    /// Sends a request whose replies carry partitions, and returns the replies and those.
    fn fetch(
        &mut self,
        request: &ControlMessage,
        state: &mut RunState,
    ) -> Result<(Vec<ControlMessage>, Partitions), Error> {
        self.others.broadcast(request);
        let own = self.local.partitions()[0];
        let mut partitions = state.model.empty(own.config(), own.placement());
        let mut replies = Vec::new();
        for (host, reply, payload) in self.others.await_replies(state)? {
            let first_worker = self.others.this.cluster.workers_of(host).start;
            if !payload.is_empty() {
                state
                    .model
                    .decode(&payload, &mut partitions, first_worker)
                    .map_err(untransferable)?;
            }
            replies.push(reply);
        }
        Ok((replies, partitions.split_off(self.local.workers.len())))
    }

    /// Takes back the other hosts' partitions: for good if there is a `summary`, else to regroup.
    pub fn recall(
        &mut self,
        summary: Option<RunSummary>,
        state: &mut RunState,
    ) -> Result<(Returned, Partitions), Error> {
        let Some(summary) = summary else {
            let leaving = self.others.leaving.clone();
            let returned = Returned::Regroup { leaving: leaving.len() };
            self.others.this.cluster.links.expect_regroup();
            return Ok((returned, self.fetch(&ControlMessage::Regroup { leaving }, state)?.1));
        };
        let finish = ControlMessage::Finish { gathers: state.options.reducer.is_none() };
        let ((replies, partitions), mut reports, mut remote) =
            (self.fetch(&finish, state)?, Vec::new(), Vec::new());
        for reply in replies {
            if let ControlMessage::Report(report, kept) = reply {
                reports.push(report);
                remote.extend(kept);
            }
        }
        Ok((Returned::Ended(summary, reports, remote), partitions))
    }
}

impl WorkerGroup for ClusterWorkers<'_, '_> {
    fn status(&mut self, remeasure: bool, state: &mut RunState) -> Result<Status, Error> {
        if remeasure {
            self.others.broadcast(&ControlMessage::Remeasure);
            self.await_statuses(state)?;
        }
        Ok(self.statuses.iter().copied().fold(self.local.local_status(remeasure), Status::merge))
    }

    fn run_segment(&mut self, limit: Time, state: &mut RunState) -> Result<Pause, Error> {
        self.others.broadcast(&ControlMessage::RunSegment(limit));
        let supervisor = &mut (&mut self.others, &mut *state);
        let pause = self.local.executor.run_segment(self.local.workers, limit, supervisor)?;
        self.await_statuses(state).map(|()| pause)
    }

    fn view(&mut self, detail: Detail, state: &mut RunState, viewer: Viewer) -> Result<(), Error> {
        let (_, theirs) = self.fetch(&ControlMessage::SendPartitions(detail), state)?;
        let mut all = self.local.partitions();
        all.extend(theirs.iter().map(|it| &**it));
        viewer(state, &all)
    }

    fn write_checkpoint(&mut self, state: &mut RunState) -> Result<(), Error> {
        let (cluster, observers) = (self.others.this.cluster, &state.observers);
        let in_parts = observers.checkpoint_in_parts && cluster.hosts.len() > 1;
        let Some(path) = observers.checkpoint.clone().filter(|_| in_parts) else {
            return self.view(Detail::Everything, state, &mut RunState::write_checkpoint);
        };
        let manifest = Manifest::new(cluster.hosts.len(), self.status(false, state)?.totals);
        let parts: Vec<_> = manifest.parts(&path).collect();
        for host in cluster.others() {
            cluster.send_control(host, &ControlMessage::WritePart(parts[host].clone()), &[]);
        }
        checkpoint::write_part(&parts[0], state.model, &self.local.partitions())?;
        self.others.await_replies(state)?;
        checkpoint::write_manifest(&path, &state.checkpoint_header()?, manifest)
    }

    fn take_load_data(&mut self, state: &mut RunState) -> Result<LoadData, Error> {
        let with_hints = state.balancer.is_spatial();
        self.others.broadcast(&ControlMessage::SendLoadData { with_hints });
        let mut all = self.local.local_load_data(with_hints);
        for (_, reply, _) in self.others.await_replies(state)? {
            if let ControlMessage::LoadData(theirs) = reply {
                all.merge(theirs);
            }
        }
        Ok(all)
    }

    fn migrate(&mut self, state: &mut RunState) -> Result<(), Error> {
        let (others, placement) = (&mut self.others, state.balancer.placement.clone());
        others.broadcast(&ControlMessage::Migrate(placement.clone()));
        let this = others.this;
        this.migrate(&mut self.local, &placement, &mut || others.await_migrants(state))?;
        self.await_statuses(state)
    }

    fn update_config(&mut self, update: &ConfigUpdate, options: &RunOptions) -> Result<(), Error> {
        self.others.broadcast(&ControlMessage::UpdateConfig(update.clone()));
        self.local.update_config(update, options)
    }

    fn hosts(&self) -> Vec<(String, usize)> {
        self.others.this.cluster.hosts.iter().map(|it| (it.name.clone(), it.threads)).collect()
    }

    fn retire(&mut self, host: usize) -> bool {
        let can_leave = self.others.this.cluster.links.can_regroup();
        if can_leave {
            self.others.retire(host);
        }
        can_leave
    }

    fn idle(&mut self, state: &mut RunState) -> Result<(), Error> {
        self.others.receive(Duration::ZERO, state)
    }

    fn must_regroup(&self) -> bool {
        self.others.must_regroup()
    }
}
