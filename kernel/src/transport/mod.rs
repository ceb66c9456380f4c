//! Carries batches of events between workers: on threads, over nng or MPI, or simulated for tests.
//!
//! Batches from one worker to another arrive once and in order, on every transport. GVT and
//! anti-messages rely on that.

#[cfg(feature = "hosts")]
pub(crate) mod hosts;
#[cfg(feature = "mpi")]
mod mpi;
#[cfg(feature = "net")]
pub(crate) mod nng;
mod report;
mod simulated;
mod stream;
mod threads;
mod traffic;

pub(crate) use report::{ControlRequest, GvtReport};
pub(crate) use simulated::SimulatedTransport;
pub(crate) use threads::{ThreadTransport, WAKE_INTERVAL};
pub use traffic::LinkTraffic;

use crate::lp::WorkerId;
use std::any::Any;

/// One worker's way to the others.
pub(crate) trait Transport {
    fn send(&mut self, to: WorkerId, batch: Box<dyn AnyBatch>);
    /// Starts to merge one host's report with those of all others. The result arrives later.
    fn reduce(&mut self, _report: GvtReport) {
        unreachable!("a worker asks this only of a transport that has a collective operation");
    }
    /// Returns a batch that has arrived, without waiting for one.
    fn receive(&mut self) -> Option<Incoming>;
}

/// A batch of events and anti-messages, of any model.
pub(crate) trait AnyBatch: Any + Send {
    fn encode(&self, bytes: &mut Vec<u8>);
}

/// A batch from another host. Each must be read once, in the order of arrival.
pub(crate) trait EncodedBatch: Send {
    /// Calls `decode` with the bytes, and with the shared content that they mention at hand.
    fn read(&self, decode: &mut dyn FnMut(&[u8]));
}

/// What has arrived for a worker.
pub(crate) enum Incoming {
    /// From a worker of this host.
    Local(Box<dyn AnyBatch>),
    /// From another host. The receiving worker decodes it, since only it knows the model's types.
    Encoded(Box<dyn EncodedBatch>),
    /// The result of [`Transport::reduce`].
    Reduced(GvtReport),
}
