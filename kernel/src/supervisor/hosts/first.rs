//! The first host: it supervises its own workers and, through their supervisors, all the others.

use super::group::{ClusterWorkers, Returned};
use super::others::OtherHosts;
use super::protocol::Source;
use super::protocol::{Assignment, ControlMessage};
use super::this_host::{ThisHost, encode};
use crate::api::{Config, Instrumentation, Outputs};
use crate::balance::PlacementHints;
use crate::balance::WorkerInfo;
use crate::checkpoint::Part;
use crate::lp::Placement;
use crate::lp::{Detail, Partitions};
use crate::supervisor::local::LocalWorkers;
use crate::supervisor::state::RunState;
use crate::supervisor::workers::WorkerGroup;
use crate::supervisor::{Finished, Setup, segments, setup};
use crate::supervisor::{InitialStates, Origin};
use crate::transport::hosts::Cluster;
use crate::{Engine, Error, HostReport};
use std::collections::BTreeMap;
use std::time::Instant;

/// Two machines count as equally fast if their measured speeds differ by less than this factor.
const SPEED_NOISE: f64 = 1.25;

/// With `starts_apart`, the set-up has only this host's share of any initial states.
pub(crate) fn run(
    setup: Setup,
    starts_apart: bool,
    cluster: &mut Cluster,
) -> Result<Finished, Error> {
    setup.with_calls(|setup| lead(setup, starts_apart, cluster))
}

/// The LPs with which the hosts are to begin.
enum Beginning<'a> {
    /// The first host has the partitions of all.
    Whole(Partitions),
    /// Each host starts its share, and this is the first's.
    Shares(Box<dyn InitialStates + 'a>),
    /// The hosts take turns at restoring these parts of a checkpoint.
    Parts(Vec<Part>),
}

fn open<'a>(
    mut setup: Setup<'a>,
    starts_apart: bool,
    cluster: &Cluster,
) -> Result<(Beginning<'a>, RunState), Error> {
    setup.options.follow(&setup.origin);
    match setup {
        Setup { model, origin: Origin::States(states), options, observers } if starts_apart => Ok(
            (Beginning::Shares(states), RunState::new(model.partitions, options, observers, None)?),
        ),
        Setup { model, origin: Origin::Checkpoint(ref checkpoint), .. }
            if starts_apart && let Some((parts, totals)) = checkpoint.parts() =>
        {
            checkpoint.check_model(model.partitions)?;
            let state =
                RunState::resumed(model, setup.options, setup.observers, checkpoint, totals)?;
            Ok((Beginning::Parts(parts), state))
        }
        setup => {
            setup.open(worker_infos(cluster)).map(|(all, state)| (Beginning::Whole(all), state))
        }
    }
}

fn lead(mut setup: Setup, starts_apart: bool, cluster: &mut Cluster) -> Result<Finished, Error> {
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
    let (mut beginning, mut state) = cache.scope(|| open(setup, starts_apart, cluster))?;
    loop {
        let this = ThisHost { cluster, cache: &cache, model };
        match run_on_present_hosts(&this, beginning, &mut state)? {
            (Returned::Ended(summary, reports, remote), partitions) => {
                state.monitor.report_progress();
                let hosts = [HostReport::of(cluster, &cache)].into_iter().chain(reports).collect();
                let (threads, utilisation) = (partitions.len(), None);
                return Ok(Finished {
                    partitions,
                    remote,
                    threads,
                    utilisation,
                    summary,
                    seed: state.options.seed,
                    hosts,
                    began,
                });
            }
            (Returned::Regroup { leaving }, partitions) => {
                *cluster = cluster.links.regroup(leaving)?;
                state.host_changes += 1;
                state.monitor.other_caches.clear();
                state.options.memory = chosen_memory.or(Some(default_memory(cluster)));
                let partitions = setup::place_again(partitions, worker_infos(cluster), &mut state);
                beginning = Beginning::Whole(partitions);
            }
        }
    }
}

/// The sum of the machines' own default budgets. Hosts that share a machine count once.
fn default_memory(cluster: &Cluster) -> u64 {
    let machines: BTreeMap<_, _> =
        cluster.hosts.iter().map(|host| (&host.machine, host.memory)).collect();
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

/// Gives the hosts their LPs, runs until the end or until the hosts must regroup, and takes back the
/// partitions of all workers.
fn run_on_present_hosts(
    this: &ThisHost,
    beginning: Beginning,
    state: &mut RunState,
) -> Result<(Returned, Partitions), Error> {
    let (own, mut share) = assign(this, beginning, state)?;
    let (options, mut returned) = (state.options.time_warp(), None);
    let mut supervise = |local: LocalWorkers| {
        let others = OtherHosts::new(this);
        state.set_workers([local.metrics(), others.metrics.concat()].concat());
        let mut workers = ClusterWorkers { local, others, statuses: Vec::new() };
        match share.take() {
            Some(share) => join_shares(&mut workers, share, state)?,
            None => drop(workers.await_start(state)?),
        }
        let summary = segments::run(&mut workers, state)?;
        returned = Some(workers.recall(summary, state)?);
        Ok(())
    };
    let mut partitions = this.with_workers(own, options, &mut supervise)?;
    let (reason, theirs) = returned.expect("the supervisor has returned");
    partitions.extend(theirs);
    Ok((reason, partitions))
}

/// What a host has made of its share: a part of every worker's partition, and the outputs.
type StartedShare = (Partitions, Outputs);

/// Sends the other hosts their assignments, and returns the partitions of this host's workers. Those
/// are empty if it also returns a share.
fn assign(
    this: &ThisHost,
    beginning: Beginning,
    state: &RunState,
) -> Result<(Partitions, Option<StartedShare>), Error> {
    let cluster = this.cluster;
    let message = |source, config: &Config, placement: &Placement| {
        ControlMessage::Assign(Box::new(assignment(source, state, config, placement)))
    };
    let config = state.options.config(&state.observers);
    let blocks =
        Placement::blocks(config.lp_count, cluster.workers_of(cluster.hosts.len() - 1).end);
    let share = match beginning {
        Beginning::Whole(mut partitions) => {
            let message = message(Source::Sent, partitions[0].config(), partitions[0].placement());
            for host in (1..cluster.hosts.len()).rev() {
                let theirs = partitions.split_off(cluster.workers_of(host).start);
                let theirs: Vec<_> = theirs.iter().map(|it| &**it).collect();
                cluster.send_control(
                    host,
                    &message,
                    &encode(state.model, &theirs, Detail::Everything)?,
                );
            }
            return Ok((partitions, None));
        }
        Beginning::Shares(states) => {
            let message = message(Source::Share, &config, &blocks);
            cluster.others().for_each(|host| cluster.send_control(host, &message, &[]));
            this.start_share(Origin::States(states), &config, &blocks)?
        }
        Beginning::Parts(parts) => {
            let parts_of = |host| {
                Vec::from_iter(parts.iter().skip(host).step_by(cluster.hosts.len()).cloned())
            };
            for host in cluster.others() {
                cluster.send_control(
                    host,
                    &message(Source::Parts(parts_of(host)), &config, &blocks),
                    &[],
                );
            }
            (this.restore(&parts_of(0), &config, &blocks)?, Vec::new())
        }
    };
    Ok((this.empty_partitions(&config, &blocks), Some(share)))
}

/// Has the hosts pass on what their shares hold for each other, and moves the LPs from those blocks
/// to where the balancer wants them.
fn join_shares(
    workers: &mut ClusterWorkers,
    (partitions, mut outputs): StartedShare,
    state: &mut RunState,
) -> Result<(), Error> {
    let ClusterWorkers { local, others, .. } = workers;
    let this = others.this;
    this.exchange(local, partitions, &mut || others.await_migrants(state))?;
    let (theirs, mut hints) = workers.await_start(state)?;
    // The shares are in the order of the hosts, so the outputs are in that of the LPs.
    outputs.extend(theirs);
    state.publish(outputs)?;
    hints.merge(PlacementHints::of(&workers.local.partitions()));
    let placement = state.balancer.place(hints, worker_infos(this.cluster));
    if placement.is_equal_blocks() { Ok(()) } else { workers.migrate(state) }
}

fn assignment(
    source: Source,
    state: &RunState,
    config: &Config,
    placement: &Placement,
) -> Assignment {
    let options = &state.options;
    Assignment {
        source,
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
        placement: placement.clone(),
        samples_load: options.time_warp().samples_load,
        lazy: options.lazy.as_deref().map(Vec::from),
        slow_handler_after: options.slow_handler_after,
    }
}
