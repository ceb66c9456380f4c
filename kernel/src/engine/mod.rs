//! The engines, which decide in what order a worker's events run, and which undo what ran too soon.
//!
//! At the end of a segment every engine has committed exactly the events that the sequential one
//! would have.

mod load_sampler;
mod metrics;
mod sequential;
mod stages;
mod step_sizer;
mod stopwatch;
mod timewarp;
mod worker;

pub(crate) use crate::transport::ControlRequest;
pub(crate) use load_sampler::LoadSample;
pub(crate) use metrics::WorkerMetrics;
pub(crate) use sequential::Sequential;
pub(crate) use stages::{StageOptions, Threads};
pub(crate) use timewarp::TimeWarpOptions;
pub(crate) use worker::{Nanos, Pause, Step, Worker, WorkerIo};

use crate::Process;
use crate::lp::{AnyPartition, WorkerId, unerase};
use std::sync::Arc;

/// Which engine a worker runs, with its options.
pub(crate) enum WorkerKind {
    Sequential { memory: u64 },
    Stages(StageOptions),
    TimeWarp(WorkerId, TimeWarpOptions),
}

/// `metrics` are those of the worker's own thread, and then of the threads that may help it.
pub(crate) fn new_worker<P: Process>(
    partition: Box<dyn AnyPartition>,
    kind: WorkerKind,
    metrics: &[Arc<WorkerMetrics>],
) -> Box<dyn Worker> {
    let (partition, own) = (unerase::<P>(partition), metrics[0].clone());
    match kind {
        WorkerKind::Sequential { memory } => Box::new(Sequential::new(partition, memory, own)),
        WorkerKind::Stages(options) => {
            Box::new(stages::StageWorker::new(partition, options, metrics.into()))
        }
        WorkerKind::TimeWarp(id, options) => {
            Box::new(timewarp::TimeWarp::new(id, partition, options, own))
        }
    }
}
