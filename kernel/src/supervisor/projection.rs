//! Projects how long a run would take with more cores than this machine has.
//!
//! The real workers run the whole model on this thread, and only their clocks are virtual. So their
//! rollbacks, their waits for each other and the cost of their code are measured. The cost of moving
//! data between cores is modelled, and limits on memory bandwidth are left out.

use super::executor::VirtualExecutor;
use super::factory::{Driver, WorkerFactory};
use super::local::{LocalWorkers, take_partitions};
use super::{Finished, Setup, segments};
use crate::balance::{Mode, WorkerInfo};
use crate::{Balance, Error};
use std::time::{Duration, Instant};

/// The machine and the mode to project for. The number of cores is the run's number of threads.
#[derive(Clone, Copy, Debug)]
pub struct Projection {
    /// How long a cache line takes to pass from one core to another.
    pub latency: Duration,
    /// Whether the threads share the stages of one worker. Otherwise each is a Time Warp worker.
    pub shares_stages: bool,
}

/// Returns the finished run, and the time that its segments would take.
pub(crate) fn project(
    mut setup: Setup,
    projection: Projection,
) -> Result<(Finished, Duration), Error> {
    let began = Instant::now();
    setup.validate()?;
    // The balancer goes by the real clock.
    setup.options.balance = Balance::Off;
    let (model, cache, threads) = (setup.model, setup.options.cache(), setup.options.threads);
    let mode =
        if projection.shares_stages { Mode::Stages(threads) } else { Mode::TimeWarp(threads) };
    let latency = projection.latency.as_nanos() as u64;
    cache.scope(|| {
        let (partitions, mut state) = setup.open(WorkerInfo::local(mode.workers()))?;
        let metrics = (0..threads).map(|_| Default::default()).collect();
        let (time_warp, driver) = (state.options.time_warp(), Driver::Projected { latency });
        let factory = WorkerFactory { model, time_warp, driver, metrics };
        let mut workers = factory.build(mode, partitions, &state);
        state.set_workers(factory.metrics);
        let executor = &mut VirtualExecutor::new(workers.len(), latency);
        let summary =
            segments::run(&mut LocalWorkers { workers: &mut workers, executor }, &mut state)?;
        let finished = Finished {
            partitions: take_partitions(&mut workers),
            remote: Vec::new(),
            summary: summary.expect("a single host never regroups"),
            seed: state.options.seed,
            threads,
            utilisation: None,
            hosts: Vec::new(),
            began,
        };
        Ok((finished, Duration::from_nanos(executor.elapsed)))
    })
}
