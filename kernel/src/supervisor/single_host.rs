//! A run in one process, from its set-up to its end.

use super::adaptive::{AdaptiveWorkers, Chooser};
use super::executor::{Executor, SeededExecutor, with_threads};
use super::factory::{Driver, WorkerFactory};
use super::local::{LocalWorkers, take_partitions};
use super::utilisation::TimeSums;
use super::{Finished, RunOptions, Setup, segments};
use crate::balance::{Mode, Tuner, WorkerInfo};
use crate::engine::TimeWarpOptions;
use crate::transport::ThreadTransport;
use crate::{Engine, Error, HostReport, LpId, Random, machine};
use std::time::{Duration, Instant};

/// Runs on threads, or else on this thread under the seeded `schedule`.
pub(crate) fn run(setup: Setup, schedule: Option<u64>) -> Result<Finished, Error> {
    let began = Instant::now();
    // This comes first because listing a huge number of workers would take all memory.
    setup.validate()?;
    let (model, cache) = (setup.model, setup.options.cache());
    let threads =
        if setup.options.engine == Engine::Sequential { 1 } else { setup.options.threads };
    let mut chooser = chooser(&setup.options, schedule);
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
                Driver::Seeded { seed, as_hosts: executor.transport.between_hosts }
            }
            None => Driver::Threads,
        },
        metrics: (0..threads).map(|_| Default::default()).collect(),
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
    match &mut seeded {
        Some(executor) => cache.scope(|| supervise(executor)),
        None => with_threads(ThreadTransport::connect(0..threads), &cache, &mut supervise),
    }?;
    state.monitor.report_progress();
    let utilisation = seeded.is_none().then(|| times.utilisation(began.elapsed().as_secs_f64()));
    let simulated = seeded.map(|executor| executor.transport).filter(|it| it.between_hosts);
    let host = simulated.map(|it| HostReport { links: it.traffic(), ..HostReport::default() });
    let mut summary = summary.expect("a single host never regroups");
    summary.load_measurements.iter_mut().for_each(|it| it.loads.resize(threads, Duration::ZERO));
    Ok(Finished {
        partitions: take_partitions(&mut workers),
        summary,
        seed: state.options.seed,
        threads,
        utilisation,
        hosts: host.into_iter().collect(),
        began,
    })
}

fn chooser(options: &RunOptions, schedule: Option<u64>) -> Chooser {
    match schedule {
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
