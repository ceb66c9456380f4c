//! What the supervisors of a run say to each other. Bulk data follows a word as its tail.

use crate::balance::Soundings;
use crate::order::Key;
use crate::output::Emitted;
use crate::parcel::Detail;
use crate::placement::Placement;
use crate::run::fleet::{Status, Tuning};
use crate::run::watch::Reading;
use crate::{Delay, Fault, HostReport, SlowHandler, Time, Trace};
use serde::{Deserialize, Serialize};
use std::time::Duration;

#[derive(Serialize, Deserialize)]
pub(super) enum Word {
    /// From the first host: set up, with the parcel that follows. Answered by a status.
    Deal(Box<Deal>),
    /// From the first host: run a leg up to this time. Answered by a status.
    Begin(Time),
    /// From the first host: its cache's settings, as JSON.
    CacheSettings(String),
    /// From the first host: the setting of the legs to come.
    Tune(Tuning),
    /// From the first host: weigh all states. Answered by a status.
    Reweigh,
    /// From the first host: answered by a parcel.
    Pack(Detail),
    /// From the first host: the hook of this number has come to its turn.
    Hook(u64),
    /// From the first host: answered by soundings, with a survey if this is true.
    Sound(bool),
    /// From the first host: send each other host its arrivals. Answered by a status.
    Redeal(Placement),
    /// From the first host: answered by a report, after which this host leaves.
    Finish,
    /// From the first host: answered by a parcel of everything. This host then leaves, and joins
    /// again unless it is among these.
    Regroup(Vec<usize>),
    /// From any host to any other: its tail is the parcel of the LPs that move there.
    Arrivals,
    Soundings(Soundings),
    /// This host would like to leave.
    Leaving,
    Status(Status),
    Parcel,
    /// Its tail is the parcel of the final states.
    Report(HostReport),
    Commit {
        span: u64,
        shares: usize,
        notes: Vec<(Key, Remark)>,
    },
    /// One for each of its workers.
    Readings(Vec<Reading>),
    Slow(SlowHandler),
    Interrupted,
    /// From any host to any other: its tail is costly cache entries.
    Entries,
}

/// A note, as far as it can leave its host.
#[derive(Serialize, Deserialize)]
pub(super) enum Remark {
    Row(Emitted),
    Hook(u64),
    Stop,
    Failure(Fault),
    Audit(u64),
}

/// The first host's plan, as far as the others need it.
#[derive(Serialize, Deserialize)]
pub(super) struct Deal {
    pub process: String,
    pub params: u64,
    pub seed: u64,
    pub tie_seed: u64,
    pub lp_count: usize,
    pub lookahead: Delay,
    pub listening: bool,
    pub trace: Option<Trace>,
    pub conservative: bool,
    pub memory: u64,
    pub placement: Placement,
    pub metered: bool,
    pub lazy: Option<Vec<bool>>,
    pub patience: Duration,
}
