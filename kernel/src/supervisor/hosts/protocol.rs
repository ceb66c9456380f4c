//! The control messages between the supervisors of a run's hosts.
//!
//! Bulk data, such as encoded partitions, follows a message as its payload. The first host has at
//! most one request open, so a reply need not say which request it answers.

use crate::api::{EmittedRow, Key};
use crate::balance::{LoadData, PlacementHints};
use crate::checkpoint::Part;
use crate::lp::{Detail, Placement};
use crate::supervisor::ending::RemoteStates;
use crate::supervisor::monitor::MetricValues;
use crate::supervisor::workers::{ConfigUpdate, Status};
use crate::{Delay, Fault, HostReport, SlowHandler, Time, Trace};
use serde::{Deserialize, Serialize};
use std::time::Duration;

#[derive(Serialize, Deserialize)]
pub(super) enum ControlMessage {
    // From the first host:
    /// Set up. The reply is `Started`.
    Assign(Box<Assignment>),
    /// Run a segment up to this time. The reply is a `Status`.
    RunSegment(Time),
    /// The settings of the first host's cache, as JSON.
    CacheSettings(String),
    UpdateConfig(ConfigUpdate),
    /// Measure the memory of all states again. The reply is a `Status`.
    Remeasure,
    /// The reply is `Partitions`.
    SendPartitions(Detail),
    /// The reply is `PartWritten`.
    WritePart(Part),
    /// Call the commit hook of this number, whose turn has come.
    CallHook(u64),
    /// The reply is `LoadData`.
    SendLoadData {
        with_hints: bool,
    },
    /// Send each other host its `Migrants`. The reply is a `Status`.
    Migrate(Placement),
    /// The reply is a `Report`, after which the host leaves.
    Finish {
        gathers: bool,
    },
    /// The reply is `Partitions`. The host then leaves, and joins again unless it is among these.
    Regroup {
        leaving: Vec<usize>,
    },

    // Replies to the first host:
    /// The outputs of the host's `start` handlers and its LPs' hints, if the first has not seen them.
    Started(Status, Vec<(Key, RemoteOutput)>, PlacementHints),
    Status(Status),
    LoadData(LoadData),
    PartWritten,
    /// The payload is the host's partitions.
    Partitions,
    /// The payload is the host's final states, unless it keeps them.
    Report(HostReport, Option<RemoteStates>),

    // To the first host, at any time:
    Committed {
        round: u64,
        contributors: usize,
        outputs: Vec<(Key, RemoteOutput)>,
    },
    /// The metrics of each of the host's workers and of its cache, and its slowest running handler.
    Metrics(Vec<MetricValues>, rewarp_cache::CacheStats, Option<SlowHandler>),
    SlowHandler(SlowHandler),
    Interrupted,
    WantsToLeave,

    // From any host to any other:
    /// The payload is the LPs that move to the receiver.
    Migrants,
}

/// An output in a form that can be sent. A hook stays on its host, and only its number travels.
#[derive(Serialize, Deserialize)]
pub(super) enum RemoteOutput {
    Row(EmittedRow),
    Hook(u64),
    Stop,
    Failure(Fault),
    Audit(u64),
}

/// Where a host gets its LPs.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) enum Source {
    /// The payload of the assignment has its partitions.
    Sent,
    /// It starts its own share of the initial LPs.
    Share,
    /// It restores these parts of a checkpoint.
    Parts(Vec<Part>),
}

/// The options of the first host that the others need.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Assignment {
    pub source: Source,
    /// The stored name of the process.
    pub process: String,
    /// The digest of the parameters.
    pub params: u64,
    pub seed: u64,
    pub tie_seed: u64,
    pub lp_count: usize,
    pub lookahead: Delay,
    pub emits_rows: bool,
    pub trace: Option<Trace>,
    pub conservative: bool,
    pub memory: u64,
    pub placement: Placement,
    pub samples_load: bool,
    pub lazy: Option<Vec<bool>>,
    pub slow_handler_after: Duration,
}
