//! Executors step the workers of this host through a segment: on real threads, or on one thread
//! under a seeded schedule or with virtual clocks.
//!
//! All step the same workers, so what the seeded schedules test is what real runs use.

mod seeded;
mod threads;
mod virtual_clocks;

pub(super) use seeded::SeededExecutor;
pub(super) use threads::with_threads;
pub(super) use virtual_clocks::VirtualExecutor;

use crate::engine::{ControlRequest, Pause, Worker};
use crate::output::CommittedOutputs;
use crate::{Error, Time};

pub(super) type Workers = Vec<Box<dyn Worker>>;

pub(super) trait Executor {
    /// Runs one segment, and leaves the workers in their order.
    fn run_segment(
        &mut self,
        workers: &mut Workers,
        limit: Time,
        supervisor: &mut dyn Supervisor,
    ) -> Result<Pause, Error>;
}

/// What an executor needs of the supervisor during a segment.
pub(crate) trait Supervisor {
    /// Takes outputs that a worker has committed.
    fn accept(&mut self, committed: CommittedOutputs) -> Result<(), Error>;
    /// Lets the supervisor do its periodic work, at least a hundred times a second, and returns
    /// what it asks of the workers.
    fn poll(&mut self) -> Result<ControlRequest, Error>;
    /// When the segment should end with its instant. Workers watch this time themselves, since the
    /// supervisor wakes too seldom.
    fn deadline(&self) -> Option<std::time::Instant> {
        None
    }
}
