//! A worker is a step function, which is given its clock and its transport.
//!
//! It never blocks and never starts a thread. So threads can drive it in real runs, and a seeded
//! executor can drive the same code in tests.

use super::{LoadSample, WorkerMetrics};
use crate::Time;
use crate::lp::AnyPartition;
use crate::output::CommittedOutputs;
use crate::transport::{ControlRequest, Transport};
use std::sync::Arc;
use std::task::Waker;

/// Wall-clock time in nanoseconds, from any origin. It affects tuning and never a result.
pub(crate) type Nanos = u64;

/// Runs the events of one partition. This trait hides the model's types from all code above it.
pub(crate) trait Worker: Send {
    /// Starts a segment of the run, in which the events before `limit` run.
    fn begin(&mut self, limit: Time);
    /// Does a bounded amount of work.
    fn step(&mut self, now: Nanos, io: &mut dyn WorkerIo) -> Step;
    fn partition(&mut self) -> &mut dyn AnyPartition;
    fn metrics(&self) -> &Arc<WorkerMetrics>;
    fn take_load_samples(&mut self) -> Vec<LoadSample> {
        Vec::new()
    }
    /// Drops all that it keeps by local index. This must be called between segments if LPs move,
    /// or if replaying an old event would no longer give the same result.
    fn forget_snapshots(&mut self) {}
}

/// What came of a step.
pub(crate) enum Step {
    Busy,
    /// Nothing can be done until a batch arrives, or an external call can go on.
    Waiting,
    /// The segment is over, for every worker alike, and nothing speculative is left.
    Paused(Pause),
}

/// Why a segment ended.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Pause {
    /// No event before the limit is left.
    Limit,
    /// A stop or a failure has committed.
    Halt,
    /// In answer to [`ControlRequest::Pause`].
    Requested,
    /// In answer to [`ControlRequest::EndInstant`].
    EndOfInstant,
    /// States and events exceed the memory budget.
    Memory,
}

/// A worker's connections: to the other workers, and to the supervisor.
pub(crate) trait WorkerIo: Transport {
    /// Hands over outputs that have committed. It may block until the supervisor catches up.
    fn commit(&mut self, outputs: CommittedOutputs);
    fn request(&mut self) -> ControlRequest;
    /// Ends the wait that follows [`Step::Waiting`], from any thread.
    fn waker(&self) -> &Waker {
        Waker::noop()
    }
}
