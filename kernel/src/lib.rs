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

// Each of these imports only from those listed after it. docs/architecture.md has the map.
mod deprecated;

mod check;

mod simulation;

mod supervisor;

mod balance;
mod checkpoint;

mod engine;

mod transport;

mod lp;

mod output;
mod queue;

mod api;

mod call_threads;
mod pool;

mod codec;
#[doc(hidden)]
pub mod files;
mod lock;
mod machine;
mod prefetch;
mod ring;
mod unwind;
mod walk;

mod mix;

#[cfg(feature = "hosts")]
pub use api::NetError;
pub use api::{
    Change, CheckpointError, Context, Delay, Engine, Error, Fault, FieldValue, Kind, LpId, MAX_LPS,
    MAX_THREADS, Phase, Process, Random, Row, Sample, Site, Time, Timer, Trace, Violation,
    ViolationKind,
};
#[doc(hidden)]
pub use api::{Emitter, Helpers, short_type_name};
pub use balance::{Balance, CutStep, LoadMeasurement, SideLoad};
pub use check::CheckReport;
pub use checkpoint::Checkpoint;
pub use deprecated::*;
#[doc(hidden)]
pub use lp::Share;
#[doc(hidden)]
pub use machine::default_memory;
pub use machine::machine_speed;
#[doc(hidden)]
pub use mix::split_mix;
#[doc(hidden)]
pub use output::{original_text, spreadsheet_text};
#[doc(hidden)]
pub use prefetch::prefetch;
#[cfg(feature = "hosts")]
pub use simulation::JoiningHost;
pub use simulation::{Outcome, Reduction, Simulation};
pub use supervisor::{
    Bottleneck, Digest, EndReason, HostReport, Progress, SlowHandler, Utilisation, WorkerProgress,
};
#[doc(hidden)]
pub use supervisor::{Projection, control};
pub use transport::LinkTraffic;
#[cfg(feature = "hosts")]
pub use transport::hosts::Cluster;
#[cfg(feature = "net")]
pub use transport::nng::{ClusterListener, HostOptions, JoinProgress, Secret};
