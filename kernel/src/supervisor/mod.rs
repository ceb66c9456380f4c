//! The supervisor: the thread that calls `run`. It starts the workers, takes their outputs, and
//! decides when the run is over.
//!
//! It splits a run into *segments*. Each ends with nothing speculative and nothing in transit.
//! Samples, checkpoints, migration and every ending happen between segments, so they see the same
//! state on every engine, and none needs a protocol of its own.
//!
//! Nothing here is generic over the model, apart from the few lines that call its samplers.

mod adaptive;
pub(crate) mod calls;
mod changes;
pub mod control;
mod ending;
mod executor;
mod factory;
mod host_report;
#[cfg(feature = "hosts")]
pub(crate) mod hosts;
mod local;
mod monitor;
mod observers;
mod options;
mod paused;
mod progress;
mod projection;
mod segments;
mod setup;
mod single_host;
mod state;
mod utilisation;
mod workers;

pub use ending::{Digest, EndReason};
pub(crate) use ending::{Finished, RunSummary};
pub(crate) use executor::Supervisor;
pub use host_report::HostReport;
pub(crate) use observers::{Callback, Observers, Sampler};
pub(crate) use options::RunOptions;
pub use progress::{Progress, SlowHandler, WorkerProgress};
pub use projection::Projection;
pub(crate) use projection::project;
pub(crate) use setup::{InitialStates, ModelType, Origin, Setup};
pub(crate) use single_host::run;
pub use utilisation::{Bottleneck, Utilisation};
