//! Builds the workers of a run on one host, for any mode.
//!
//! A thread keeps its metrics through every change of mode, so its figures only ever grow.

use super::ModelType;
use super::executor::Workers;
use super::state::RunState;
use crate::balance::{Mode, PlacementHints};
use crate::engine::{StageOptions, Threads, TimeWarpOptions, WorkerKind, WorkerMetrics};
use crate::lp::Partitions;
use crate::{LpId, Random, machine};
use std::sync::Arc;

/// What steps the workers.
#[derive(Clone, Copy)]
pub(super) enum Driver {
    Threads,
    /// A seeded schedule, in which each worker may be a host.
    Seeded {
        seed: u64,
        as_hosts: bool,
        has_collective: bool,
    },
    /// Virtual clocks, with this many nanoseconds for a cache line to pass between cores.
    Projected {
        latency: u64,
    },
}

pub(super) struct WorkerFactory {
    pub model: ModelType,
    pub time_warp: TimeWarpOptions,
    pub driver: Driver,
    /// One for each thread that the run may use.
    pub metrics: Vec<Arc<WorkerMetrics>>,
}

impl WorkerFactory {
    pub fn build(&self, mode: Mode, partitions: Partitions, state: &RunState) -> Workers {
        let memory = state.options.memory();
        let oversubscribed =
            matches!(self.driver, Driver::Threads) && mode.threads() > machine::cores();
        let hints = matches!(mode, Mode::Stages(_)).then(|| PlacementHints::of(&[&*partitions[0]]));
        let mut homes = hints.map(|hints| state.balancer.spread(hints, mode.threads()));
        let mut kind = |id| match mode {
            Mode::Single => WorkerKind::Sequential { memory },
            Mode::Stages(_) => WorkerKind::Stages(StageOptions {
                memory,
                homes: homes.take().expect("stages have one worker"),
                threads: match self.driver {
                    Driver::Threads => Threads::Real { oversubscribed },
                    Driver::Seeded { seed, .. } => {
                        Threads::Seeded(Random::resume(seed, LpId(2), state.reached.ticks()))
                    }
                    Driver::Projected { latency } => Threads::Projected { latency },
                },
            }),
            Mode::TimeWarp(_) => {
                let local_workers = matches!(self.driver, Driver::Seeded { as_hosts: true, .. })
                    .then_some(id..id + 1);
                let has_collective =
                    matches!(self.driver, Driver::Seeded { has_collective: true, .. });
                let options = self.time_warp.clone();
                let options =
                    TimeWarpOptions { local_workers, has_collective, oversubscribed, ..options };
                WorkerKind::TimeWarp(id, options)
            }
        };
        for (id, metrics) in self.metrics.iter().enumerate() {
            let totals = partitions.get(id).map(|it| it.totals()).unwrap_or_default();
            metrics.end_step(totals.committed, totals.latest);
        }
        let worker = |(partition, id)| {
            (self.model.new_worker)(partition, kind(id), &self.metrics[id..mode.threads()])
        };
        partitions.into_iter().zip(0..).map(worker).collect()
    }
}
