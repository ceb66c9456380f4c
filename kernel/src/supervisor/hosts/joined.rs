//! A host other than the first: how it gets its LPs and its options, and what it does when the hosts regroup.

use super::follower::{JoinedSupervisor, Next};
use super::protocol::{Assignment, ControlMessage, Source};
use super::services::remote_caller;
use super::this_host::{ThisHost, untransferable};
use crate::api::Config;
use crate::balance::PlacementHints;
use crate::engine::TimeWarpOptions;
use crate::supervisor::{InitialStates, ModelType, Observers, Origin, RunOptions};
use crate::transport::hosts::{Cluster, POLL_INTERVAL};
use crate::{Engine, Error, NetError};
use rewarp_cache::embed::has_external_blocks;
use std::sync::atomic::AtomicBool;

/// Builds this host's share of the initial LPs.
type BuildShare<'a> = Box<dyn FnOnce() -> Origin<Box<dyn InitialStates>> + 'a>;

/// Serves the run until it ends, or until `leave` is raised and the first host has let this one go.
pub(crate) fn run(
    model: ModelType,
    options: &RunOptions,
    mut share: Option<BuildShare>,
    leave: &AtomicBool,
    cluster: &mut Cluster,
) -> Result<(), Error> {
    if cluster.me == 0 {
        return Err(Error::Setup("the first host of a cluster must lead".into()));
    }
    let cache = &options.cache();
    while serve_assignment(&ThisHost { cluster, cache, model }, options, share.take(), leave)?
        == Next::Rejoin
    {
        *cluster = cluster.links.regroup(0)?;
    }
    Ok(())
}

fn serve_assignment(
    this: &ThisHost,
    options: &RunOptions,
    share: Option<BuildShare>,
    leave: &AtomicBool,
) -> Result<Next, Error> {
    let (cluster, model, mut migrants) = (this.cluster, this.model.partitions, Vec::new());
    let (assignment, payload) = loop {
        match cluster.receive_control(POLL_INTERVAL)? {
            Some((_, ControlMessage::Assign(it), payload)) => break (it, payload),
            Some((_, ControlMessage::Migrants, payload)) => migrants.push(payload),
            _ => {}
        }
    };
    let Assignment { source, placement, samples_load, .. } = *assignment.clone();
    let (mut options, config) = adopt(options.clone(), &model.stored_name(), *assignment)?;
    options.calls.caller = has_external_blocks().then(|| remote_caller(cluster));
    let own = cluster.workers_of(cluster.me);
    let (mut partitions, outputs) = match (&source, share) {
        (Source::Share, Some(build)) => this.start_share(build(), &config, &placement)?,
        (Source::Share, None) => {
            let cause = "the first host called `run_on_each_host`, so all hosts must";
            return Err(NetError::Refused(cause.into()).into());
        }
        (Source::Parts(parts), _) => (this.restore(parts, &config, &placement)?, Vec::new()),
        (Source::Sent, _) => (model.empty(&config, &placement), Vec::new()),
    };
    if source == Source::Sent {
        model.decode(&payload, &mut partitions, own.start).map_err(untransferable)?;
    }
    drop(payload);

    let supervisor = &mut JoinedSupervisor::new(this, &options, leave);
    supervisor.migrants = migrants;
    let time_warp = TimeWarpOptions { samples_load, ..options.time_warp() };
    let (mut started, mut next) = (Some((partitions, outputs)), Next::Leave);
    this.with_workers(this.empty_partitions(&config, &placement), time_warp, &mut |mut local| {
        let (mut partitions, outputs) = started.take().expect("it is called once");
        let mut hints = PlacementHints::default();
        if source == Source::Sent {
            local.install(partitions.drain(own.clone()).collect());
        } else {
            this.exchange(&mut local, partitions, &mut || supervisor.await_migrants())?;
            hints = PlacementHints::of(&local.partitions());
        }
        let outputs = supervisor.remote_outputs(outputs);
        supervisor.send(&ControlMessage::Started(local.local_status(false), outputs, hints));
        supervisor.serve(local, &options).map(|then| next = then)
    })?;
    Ok(next)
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
