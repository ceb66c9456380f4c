//! The kernel of rewarp: logical processes (LPs) that exchange timed events, run sequentially,
//! conservatively or by Time Warp, with one result.
//!
//! A model implements [`Process`], and a [`Simulation`] runs it. Most users reach this crate
//! through `rewarp`, whose page is a tutorial.
//!
//! # The order of events
//!
//! Events run by time; then by [`Phase`]; then by depth in a chain of zero delays, so that a cause
//! precedes its effect; then by a seeded rank of the sender, drawn afresh for each instant; then
//! in the order of sending; then by receiver. None of that depends on the engine or on threads.

mod balance;
mod change;
mod check;
mod checkpoint;
mod codec;
mod context;
mod error;
mod event;
mod id;
mod machine;
mod mix;
#[cfg(feature = "net")]
mod net;
mod order;
mod outcome;
mod output;
mod parcel;
mod part;
mod placement;
mod prefetch;
mod process;
mod queue;
mod random;
mod run;
mod sequential;
mod setting;
mod shard;
mod simulation;
mod step;
mod stream;
mod time;
mod timewarp;
mod traffic;
mod unwind;
mod walk;

pub use balance::{Balance, Measure, Moves, Review, Site};
pub use change::Change;
pub use check::{CheckReport, Finding, Flaw};
pub use checkpoint::{Checkpoint, CheckpointError};
pub use context::Context;
pub use error::{Error, Fault};
pub use id::{LpId, Timer};
pub use machine::host_speed;
#[cfg(feature = "net")]
pub use net::{Arrivals, Cluster, Gathering, HostOptions, NetError, Secret};
pub use order::Phase;
pub use outcome::{Digest, EndReason, Outcome};
pub use output::{Row, Sample, Trace, Value};
#[doc(hidden)]
pub use output::{original_text, spreadsheet_text};
#[doc(hidden)]
pub use process::short_type_name;
pub use process::{Kind, Process};
pub use random::Random;
#[cfg(feature = "net")]
pub use run::Assistant;
#[doc(hidden)]
pub use run::pilot;
pub use run::{Progress, SlowHandler, WorkerProgress};
pub use simulation::{Engine, MAX_LPS, MAX_THREADS, Simulation};
pub use time::{Delay, Time};
pub use traffic::{HostReport, LinkTraffic};
