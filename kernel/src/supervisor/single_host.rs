//! A run in one process, from its set-up to its end.

use super::adaptive::{AdaptiveWorkers, Chooser};
use super::executor::{Executor, SeededExecutor, with_threads};
use super::factory::{Driver, WorkerFactory};
use super::local::{LocalWorkers, take_partitions};
use super::utilisation::TimeSums;
use super::{Finished, RunOptions, Setup, segments};
use crate::api::JobTime;
use crate::balance::{Mode, Tuner, WorkerInfo};
use crate::engine::{TimeWarpOptions, WorkerMetrics};
use crate::transport::ThreadTransport;
use crate::{Engine, Error, Helpers, HostReport, LpId, Random, machine};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Runs on threads, or else on this thread under the seeded `schedule`.
pub(crate) fn run(setup: Setup, schedule: Option<u64>) -> Result<Finished, Error> {
    setup.with_calls(|setup| run_validated(setup, schedule))
}

fn run_validated(mut setup: Setup, schedule: Option<u64>) -> Result<Finished, Error> {
    let began = Instant::now();
    let (model, cache) = (setup.model, setup.options.cache());
    let threads =
        if setup.options.engine == Engine::Sequential { 1 } else { setup.options.threads };
    let metrics: Vec<_> = (0..threads).map(|_| Default::default()).collect();
    let uses_helpers = model.uses_helpers && setup.options.calls.caller.is_none();
    let helpers = uses_helpers.then(|| helpers(&setup.options, schedule, &metrics)).flatten();
    setup.options.helpers = helpers.clone();
    let mut chooser = chooser(&setup, schedule);
    let mode = chooser.next_mode();
    let (partitions, mut state) = cache.scope(|| setup.open(WorkerInfo::local(mode.workers())))?;
    schedule.into_iter().for_each(|seed| state.balancer.follow_schedule(seed));
    let mut seeded = schedule.map(SeededExecutor::new);
    let time_warp = state.options.time_warp();
    let factory = &WorkerFactory {
        model,
        time_warp: TimeWarpOptions {
            first_window: seeded.as_mut().map_or(time_warp.first_window, |it| it.draw_window()),
            ..time_warp
        },
        driver: match schedule.zip(seeded.as_ref()) {
            Some((seed, executor)) => {
                let as_hosts = executor.transport.between_hosts;
                // Half of the simulated clusters find GVT as they would over MPI.
                Driver::Seeded { seed, as_hosts, has_collective: as_hosts && seed % 8 == 7 }
            }
            None => Driver::Threads,
        },
        metrics,
    };
    let mut workers = factory.build(mode, partitions, &state);
    state.set_workers(factory.metrics.clone());

    let (mut summary, mut times) = (None, TimeSums::new(threads, machine::cores()));
    let mut supervise = |executor: &mut dyn Executor| {
        let local = LocalWorkers { workers: &mut workers, executor };
        let mut group =
            AdaptiveWorkers { local, factory, chooser: &mut chooser, mode, times: &mut times };
        segments::run(&mut group, &mut state).map(|ended| summary = ended)
    };
    let ended = match &mut seeded {
        Some(executor) => cache.scope(|| supervise(executor)),
        None => with_threads(ThreadTransport::connect(0..threads), &cache, &mut supervise),
    };
    helpers.iter().for_each(|helpers| helpers.dismiss());
    ended?;
    state.monitor.report_progress();
    let utilisation = seeded.is_none().then(|| times.utilisation(began.elapsed().as_secs_f64()));
    let utilisation = utilisation.map(|it| match () {
        () if state.monitor.calls().made > 0 => it.idle_for(crate::Bottleneck::ExternalCalls),
        () if helpers.is_some() => it.idle_for(crate::Bottleneck::OrderedTurns),
        () => it,
    });
    let simulated = seeded.map(|executor| executor.transport).filter(|it| it.between_hosts);
    let host = simulated.map(|it| HostReport { links: it.traffic(), ..HostReport::default() });
    let mut summary = summary.expect("a single host never regroups");
    summary.load_measurements.iter_mut().for_each(|it| it.loads.resize(threads, Duration::ZERO));
    Ok(Finished {
        partitions: take_partitions(&mut workers),
        remote: Vec::new(),
        summary,
        seed: state.options.seed,
        threads,
        utilisation,
        hosts: host.into_iter().collect(),
        began,
    })
}

/// The threads for handlers to use, if there is more than one. Each reports to its own metrics.
fn helpers(
    options: &RunOptions,
    schedule: Option<u64>,
    metrics: &[Arc<WorkerMetrics>],
) -> Option<Arc<Helpers>> {
    let (allowed, metrics) = (metrics.len(), metrics.to_vec());
    let report = move |time| match time {
        JobTime::Helper { thread, busy } => metrics[thread].add_busy(busy),
        JobTime::Owner { whole, waited } => metrics[0].count_shared(whole, waited),
    };
    let helpers = match schedule {
        Some(seed) => Helpers::seeded(allowed, seed),
        None if options.is_adaptive() => {
            Helpers::on_threads(allowed.min(machine::cores()), false, report)
        }
        None => Helpers::on_threads(allowed, true, report),
    };
    (helpers.threads() > 1).then(|| Arc::new(helpers))
}

fn chooser(Setup { options, model, .. }: &Setup, schedule: Option<u64>) -> Chooser {
    match schedule {
        // Only a Time Warp worker can undo a handler that must wait for an external call.
        _ if options.calls.caller.is_some() => {
            Chooser::Fixed(Mode::TimeWarp(if options.engine == Engine::Sequential {
                1
            } else {
                options.threads
            }))
        }
        // Half of the seeds leave such a model to Time Warp workers, as hosts do.
        _ if model.uses_helpers && schedule.is_none_or(|seed| seed % 2 == 0) => {
            Chooser::Fixed(Mode::Single)
        }
        _ if options.engine == Engine::Sequential => Chooser::Fixed(Mode::Single),
        None if options.is_adaptive() => Chooser::Tuner(Box::new(Tuner::new(
            options.threads,
            machine::cores(),
            options.lp_count,
        ))),
        // A quarter of the seeds change the mode at random. The others never pause, or simulate
        // hosts, which keep their workers.
        Some(seed) if options.is_adaptive() && seed % 4 == 1 => {
            Chooser::Seeded(Random::resume(seed, LpId(3), 0), options.threads)
        }
        _ => Chooser::Fixed(Mode::TimeWarp(options.threads)),
    }
}
