//! The first host: it supervises its own workers and, through their supervisors, all the others.

use super::others::OtherHosts;
use super::protocol::{Assignment, ControlMessage};
use super::this_host::{ThisHost, encode, untransferable};
use crate::api::Instrumentation;
use crate::balance::{LoadData, WorkerInfo};
use crate::engine::Pause;
use crate::lp::{AnyPartition, Detail, Partitions};
use crate::supervisor::local::LocalWorkers;
use crate::supervisor::state::RunState;
use crate::supervisor::workers::{ConfigUpdate, Status, Viewer, WorkerGroup};
use crate::supervisor::{Finished, RunOptions, RunSummary, Setup, segments, setup};
use crate::transport::nng::Cluster;
use crate::{Engine, Error, HostReport, Time};
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

/// Two machines count as equally fast if their measured speeds differ by less than this factor.
const SPEED_NOISE: f64 = 1.25;

pub(crate) fn run(setup: Setup, cluster: &mut Cluster) -> Result<Finished, Error> {
    setup.with_calls(|setup| lead(setup, cluster))
}

fn lead(mut setup: Setup, cluster: &mut Cluster) -> Result<Finished, Error> {
    let began = Instant::now();
    let (model, options) = (setup.model, &mut setup.options);
    if cluster.me != 0 {
        return Err(Error::Setup("only the first host of a cluster can lead".into()));
    } else if options.engine == Engine::Sequential {
        return Err(Error::Setup("the sequential engine runs in one process only".into()));
    }
    let (chosen_memory, cache) = (options.memory, options.cache());
    options.memory = chosen_memory.or(Some(default_memory(cluster)));
    options.threads = cluster.hosts[0].threads;
    let (mut partitions, mut state) = cache.scope(|| setup.open(worker_infos(cluster)))?;
    loop {
        let this = ThisHost { cluster, cache: &cache, model };
        match run_on_present_hosts(&this, &mut partitions, &mut state)? {
            Returned::Ended(summary, reports) => {
                state.monitor.report_progress();
                let hosts = [HostReport::of(cluster, &cache)].into_iter().chain(reports).collect();
                let (threads, utilisation) = (partitions.len(), None);
                return Ok(Finished {
                    partitions,
                    threads,
                    utilisation,
                    summary,
                    seed: state.options.seed,
                    hosts,
                    began,
                });
            }
            Returned::Regroup { leaving } => {
                cluster.regroup(leaving)?;
                state.host_changes += 1;
                state.options.memory = chosen_memory.or(Some(default_memory(cluster)));
                partitions = setup::place_again(partitions, worker_infos(cluster), &mut state);
            }
        }
    }
}

/// The sum of the machines' own default budgets. Hosts that share a machine count once.
fn default_memory(cluster: &Cluster) -> u64 {
    let machines: BTreeMap<_, _> =
        cluster.hosts.iter().map(|host| (host.machine, host.memory)).collect();
    machines.into_values().fold(0, u64::saturating_add)
}

fn worker_infos(cluster: &Cluster) -> Vec<WorkerInfo> {
    let (mut infos, hosts) = (Vec::new(), &cluster.hosts);
    for (host, info) in hosts.iter().enumerate() {
        let first_there = hosts.iter().find(|other| other.machine == info.machine).unwrap_or(info);
        let ratio = first_there.speed / hosts[0].speed;
        let speed = if (1.0 / SPEED_NOISE..SPEED_NOISE).contains(&ratio) { 1.0 } else { ratio };
        infos.extend(std::iter::repeat_n(WorkerInfo { host, speed }, info.threads));
    }
    infos
}

/// Why the hosts have returned their partitions.
enum Returned {
    Ended(RunSummary, Vec<HostReport>),
    Regroup { leaving: usize },
}

/// Sends the other hosts their share of `partitions`, runs until the end or until the hosts must
/// regroup, and puts all partitions back.
fn run_on_present_hosts(
    this: &ThisHost,
    partitions: &mut Partitions,
    state: &mut RunState,
) -> Result<Returned, Error> {
    let cluster = this.cluster;
    if let Some(caller) = &state.options.calls.caller {
        let links = cluster.links.clone();
        caller.connect_hosts(Some(Box::new(move |reply| {
            links.send_control(reply.host(), &ControlMessage::CallReply(reply), &[]);
        })));
    }
    let assign = ControlMessage::Assign(Box::new(assignment(state, &*partitions[0])));
    for host in (1..cluster.hosts.len()).rev() {
        let theirs = partitions.split_off(cluster.workers_of(host).start);
        let theirs: Vec<_> = theirs.iter().map(|it| &**it).collect();
        cluster.send_control(host, &assign, &encode(state.model, &theirs, Detail::Everything)?);
    }
    let (options, mut returned) = (state.options.time_warp(), None);
    let mut supervise = |local: LocalWorkers| {
        let others = OtherHosts::new(this);
        state.set_workers([local.metrics(), others.metrics.concat()].concat());
        let mut workers = ClusterWorkers { local, others, statuses: Vec::new() };
        workers.await_statuses(state)?;
        let summary = segments::run(&mut workers, state)?;
        returned = Some(workers.recall(summary, state)?);
        Ok(())
    };
    *partitions = this.with_workers(std::mem::take(partitions), options, &mut supervise)?;
    let (reason, theirs) = returned.expect("the supervisor has returned");
    partitions.extend(theirs);
    Ok(reason)
}

fn assignment(state: &RunState, partition: &dyn AnyPartition) -> Assignment {
    let (options, config) = (&state.options, partition.config());
    Assignment {
        process: state.model.stored_name(),
        params: options.params.digest,
        seed: options.seed,
        tie_seed: options.tie_seed(),
        lp_count: options.lp_count,
        lookahead: options.lookahead,
        emits_rows: config.emits_rows,
        trace: match &config.instrumentation {
            Some(Instrumentation::Trace(trace)) => Some(trace.clone()),
            _ => None,
        },
        conservative: options.engine == Engine::Conservative,
        memory: options.memory(),
        placement: partition.placement().clone(),
        samples_load: options.time_warp().samples_load,
        lazy: options.lazy.as_deref().map(Vec::from),
        slow_handler_after: options.slow_handler_after,
    }
}

/// The workers of all hosts.
struct ClusterWorkers<'a, 'b> {
    local: LocalWorkers<'a>,
    others: OtherHosts<'b>,
    /// What the other hosts last reported.
    statuses: Vec<Status>,
}

impl ClusterWorkers<'_, '_> {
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
            state.model.decode(&payload, &mut partitions, first_worker).map_err(untransferable)?;
            replies.push(reply);
        }
        Ok((replies, partitions.split_off(self.local.workers.len())))
    }

    /// Takes back the other hosts' partitions: for good if there is a `summary`, else to regroup.
    fn recall(
        &mut self,
        summary: Option<RunSummary>,
        state: &mut RunState,
    ) -> Result<(Returned, Partitions), Error> {
        let Some(summary) = summary else {
            let leaving = self.others.leaving.clone();
            let returned = Returned::Regroup { leaving: leaving.len() };
            self.others.this.cluster.expect_regroup();
            return Ok((returned, self.fetch(&ControlMessage::Regroup { leaving }, state)?.1));
        };
        let (replies, partitions) = self.fetch(&ControlMessage::Finish, state)?;
        let report = |reply| if let ControlMessage::Report(it) = reply { Some(it) } else { None };
        Ok((Returned::Ended(summary, replies.into_iter().filter_map(report).collect()), partitions))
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

    fn retire(&mut self, host: usize) {
        self.others.retire(host);
    }

    fn idle(&mut self, state: &mut RunState) -> Result<(), Error> {
        self.others.receive(Duration::ZERO, state)
    }

    fn must_regroup(&self) -> bool {
        self.others.must_regroup()
    }
}
