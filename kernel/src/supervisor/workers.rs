//! The supervisor's interface to all the workers of a run, on one host or on several.

use super::RunOptions;
use super::state::RunState;
use crate::balance::LoadData;
use crate::engine::Pause;
use crate::lp::{AnyPartition, Detail, Totals};
use crate::{Change, Error, Time};
use serde::{Deserialize, Serialize};

/// Every method but `run_segment` is called between segments.
pub(super) trait WorkerGroup {
    /// Returns the workers' status. With `remeasure`, first frees what past events have left behind
    /// and measures every LP's memory again.
    fn status(&mut self, remeasure: bool, state: &mut RunState) -> Result<Status, Error>;
    /// Runs the events before `limit`, unless something ends the segment sooner.
    fn run_segment(&mut self, limit: Time, state: &mut RunState) -> Result<Pause, Error>;
    /// Calls `viewer` with the partitions of all workers. Those of other hosts are copies.
    fn view(&mut self, detail: Detail, state: &mut RunState, viewer: Viewer) -> Result<(), Error>;
    fn write_checkpoint(&mut self, state: &mut RunState) -> Result<(), Error> {
        self.view(Detail::Everything, state, &mut RunState::write_checkpoint)
    }
    /// Takes what the workers have measured of their load.
    fn take_load_data(&mut self, state: &mut RunState) -> Result<LoadData, Error>;
    /// Moves the LPs to where the balancer has placed them.
    fn migrate(&mut self, state: &mut RunState) -> Result<(), Error>;
    fn update_config(&mut self, update: &ConfigUpdate, options: &RunOptions) -> Result<(), Error>;
    /// Each host's name, and its number of workers.
    fn hosts(&self) -> Vec<(String, usize)>;
    /// Has a host other than the first leave when the hosts next regroup, if hosts can leave.
    fn retire(&mut self, _host: usize) -> bool {
        false
    }
    /// Handles messages from other hosts while a controller keeps the run paused.
    fn idle(&mut self, _state: &mut RunState) -> Result<(), Error> {
        Ok(())
    }
    /// Whether a host wants to join or to leave.
    fn must_regroup(&self) -> bool {
        false
    }
}

pub(super) type Viewer<'a> =
    &'a mut dyn FnMut(&mut RunState, &[&dyn AnyPartition]) -> Result<(), Error>;

/// The part of the workers' configuration that may differ from one segment to the next.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct ConfigUpdate {
    /// The changes of parameters in force, or `None` if they are as before.
    pub changes: Option<Vec<Change>>,
    pub emits_rows: bool,
}

/// The state of some workers between segments.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Status {
    pub next_event: Time,
    pub bytes: u64,
    pub totals: Totals,
}

impl Status {
    pub fn merge(self, other: Self) -> Self {
        Self {
            next_event: self.next_event.min(other.next_event),
            bytes: self.bytes + other.bytes,
            totals: self.totals.merge(other.totals),
        }
    }
}
