//! Live control of a run from outside, as by the dashboard.
//!
//! A controller acts only between segments, and only between instants. So it sees committed states
//! alone, and it can affect the result only through changes of parameters, which the run records.

use crate::lp::{AnyPartition, sorted_states};
use crate::{Change, Error, LpId, Process, Row, Time};
use serde::Serialize;
use std::time::Duration;

/// Controls a run. Its methods are called on the supervisor's thread.
pub trait Controller {
    /// Is called between segments, and says what the next one may do.
    fn control(&mut self, run: &mut dyn PausedRun) -> Result<SegmentPlan, Error>;
    /// Is asked often during a segment. If it says yes, the segment ends with the present instant.
    fn wants_control(&mut self) -> bool;
    /// Gets the committed rows, in order.
    fn on_row(&mut self, row: &Row);
}

/// What a controller wants of the next segment.
#[derive(Clone, Copy, Debug)]
pub struct SegmentPlan {
    /// The events before this time run. If it is not after [`PausedRun::now`], the run stays paused
    /// and the controller is called again at once.
    pub until: Option<Time>,
    /// Whether to take samples, even if nothing else reads them.
    pub samples: bool,
    /// Whether handlers emit rows, even if nothing else reads them.
    pub rows: bool,
}

/// One host of a run.
#[derive(Clone, Debug, Serialize)]
pub struct HostView {
    /// Its machine's name and its process id.
    pub name: String,
    /// What each of its workers holds.
    pub workers: Vec<WorkerView>,
}

/// One worker's part of a run.
#[derive(Clone, Debug, Serialize)]
pub struct WorkerView {
    /// How many LPs it holds.
    pub lps: usize,
    /// The sites of its LPs, or an even sample of them if there are many.
    pub sites: Vec<[f32; 2]>,
}

/// The states of all LPs, whose type the controller must know.
#[derive(Clone, Copy)]
pub struct States<'a>(pub(super) &'a [&'a dyn AnyPartition]);

impl<'a> States<'a> {
    /// The states, in the order of their ids.
    ///
    /// # Panics
    ///
    /// If the run's processes are not of the type `P`.
    pub fn of<P: Process>(self) -> Vec<(LpId, &'a P)> {
        sorted_states(self.0)
    }
}

/// A run between two instants: every event before [`now`](Self::now) has committed, and no other
/// has run.
pub trait PausedRun {
    /// The time of the next event.
    fn now(&self) -> Time;
    /// How many events have committed, and how many were undone.
    fn events(&self) -> (u64, u64);
    /// How many times hosts have joined or left.
    fn host_changes(&self) -> usize;
    /// How long the samples since the last call took, if there were any.
    fn take_sampling_time(&mut self) -> Option<Duration>;
    /// Calls `inspect` with all states, and returns which hosts and workers hold them.
    fn inspect(&mut self, inspect: &mut dyn FnMut(States)) -> Result<Vec<HostView>, Error>;
    /// Has the host of this name hand its LPs to the others and leave.
    fn retire(&mut self, name: &str) -> Result<(), String>;
    /// Schedules a change of a parameter. Its time must not have passed.
    fn change(&mut self, change: Change) -> Result<(), String>;
    /// The run's changes, past and future.
    fn changes(&self) -> &[Change];
}
