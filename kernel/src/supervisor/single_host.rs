//! A run in one process, from its set-up to its end.

use super::executor::{SeededExecutor, Workers, with_threads};
use super::local::{LocalWorkers, take_partitions};
use super::{Finished, ModelType, RunOptions, Setup, segments};
use crate::engine::{TimeWarpOptions, WorkerKind};
use crate::lp::Partitions;
use crate::transport::ThreadTransport;
use crate::{Engine, Error, HostReport};
use std::time::Instant;

/// Runs on threads, or else on this thread under the seeded `schedule`.
pub(crate) fn run(setup: Setup, schedule: Option<u64>) -> Result<Finished, Error> {
    let began = Instant::now();
    // This comes first because listing a huge number of workers would take all memory.
    setup.validate()?;
    let (model, cache, infos) = (setup.model, setup.options.cache(), setup.options.worker_infos());
    let (partitions, mut state) = cache.scope(|| setup.open(infos))?;
    schedule.into_iter().for_each(|seed| state.balancer.follow_schedule(seed));
    let mut seeded = schedule.map(SeededExecutor::new);
    let mut workers = create_workers(model, partitions, &state.options, seeded.as_mut());

    let mut summary = None;
    let mut supervise = |mut local: LocalWorkers| {
        state.set_workers(local.metrics());
        segments::run(&mut local, &mut state).map(|ended| summary = ended)
    };
    match &mut seeded {
        Some(executor) => {
            cache.scope(|| supervise(LocalWorkers { workers: &mut workers, executor }))
        }
        None => with_threads(ThreadTransport::connect(0..workers.len()), &cache, &mut |executor| {
            supervise(LocalWorkers { workers: &mut workers, executor })
        }),
    }?;
    state.monitor.report_progress();
    let simulated = seeded.map(|executor| executor.transport).filter(|it| it.between_hosts);
    let host = simulated.map(|it| HostReport { links: it.traffic(), ..HostReport::default() });
    Ok(Finished {
        partitions: take_partitions(&mut workers),
        summary: summary.expect("a single host never regroups"),
        seed: state.options.seed,
        hosts: host.into_iter().collect(),
        began,
    })
}

fn create_workers(
    model: ModelType,
    partitions: Partitions,
    options: &RunOptions,
    seeded: Option<&mut SeededExecutor>,
) -> Workers {
    let each_is_a_host = seeded.as_ref().is_some_and(|executor| executor.transport.between_hosts);
    let time_warp = match seeded {
        Some(executor) => {
            TimeWarpOptions { first_window: executor.draw_window(), ..options.time_warp() }
        }
        None => {
            TimeWarpOptions { oversubscribed: options.is_oversubscribed(), ..options.time_warp() }
        }
    };
    let kind = |id| match options.engine {
        Engine::Sequential => WorkerKind::Sequential { memory: options.memory() },
        _ => {
            let local_workers = each_is_a_host.then_some(id..id + 1);
            WorkerKind::TimeWarp(id, TimeWarpOptions { local_workers, ..time_warp.clone() })
        }
    };
    partitions
        .into_iter()
        .zip(0..)
        .map(|(partition, id)| (model.new_worker)(partition, kind(id)))
        .collect()
}
