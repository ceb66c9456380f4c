//! The engines, which decide in what order a worker's events run, and which undo what ran too soon.
//!
//! At the end of a segment every engine has committed exactly the events that the sequential one
//! would have.

mod load_sampler;
mod metrics;
mod sequential;
mod step_sizer;
mod stopwatch;
mod timewarp;
mod worker;

pub(crate) use load_sampler::LoadSample;
pub(crate) use metrics::WorkerMetrics;
pub(crate) use sequential::Sequential;
pub(crate) use timewarp::TimeWarpOptions;
pub(crate) use worker::{ControlRequest, Nanos, Pause, Step, Worker, WorkerIo};

use crate::Process;
use crate::lp::{AnyPartition, WorkerId, unerase};

/// Which engine a worker runs, with its options.
pub(crate) enum WorkerKind {
    Sequential { memory: u64 },
    TimeWarp(WorkerId, TimeWarpOptions),
}

pub(crate) fn new_worker<P: Process>(
    partition: Box<dyn AnyPartition>,
    kind: WorkerKind,
) -> Box<dyn Worker> {
    let partition = unerase::<P>(partition);
    match kind {
        WorkerKind::Sequential { memory } => Box::new(Sequential::new(partition, memory)),
        WorkerKind::TimeWarp(id, options) => {
            Box::new(timewarp::TimeWarp::new(id, partition, options))
        }
    }
}
