//! Steering a run from outside, as a dashboard does.
//!
//! A pilot has the helm only between legs and between instants. So it sees committed states alone,
//! and nothing that it does reaches the result, apart from the changes that it puts on record.

use super::Desk;
use super::fleet::Fleet;
use crate::parcel::Detail;
use crate::{Change, Error, LpId, Process, Row, Time};
use serde::Serialize;
use std::time::Duration;

/// The most sites that a look lists for all workers together, about.
const MOST_SITES: usize = 1_024;

type Viewer<'a, P> = &'a mut dyn FnMut(&[(LpId, &P)]);

/// Whoever steers a run. All is called on the supervisor's thread.
pub trait Pilot<P> {
    /// Is called between legs, and again at once for as long as the course holds the run.
    fn steer(&mut self, helm: &mut Helm<P>) -> Result<Course, Error>
    where
        P: Process;
    /// Is asked often during a leg, which ends with the present instant if the answer is yes.
    fn wants_helm(&mut self) -> bool;
    /// Gets the committed rows, in order.
    fn hear(&mut self, row: &Row);
}

/// What a pilot wants of the next leg.
#[derive(Clone, Copy, Debug)]
pub struct Course {
    /// The events before this time run. One that is not after [`Helm::now`] holds the run.
    pub until: Option<Time>,
    /// Whether samples are taken, though nothing else wants them.
    pub samples: bool,
    /// Whether handlers' rows are made, though nothing else wants them.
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
    /// Where they are: all of them, or else an even choice.
    pub sites: Vec<[f32; 2]>,
}

/// A run at rest: every event before [`now`](Self::now) has committed, and no other has run.
pub struct Helm<'a, P: Process> {
    pub(super) now: Time,
    pub(super) committed: u64,
    pub(super) fleet: &'a mut dyn Fleet<P>,
    pub(super) desk: &'a mut Desk<P>,
}

impl<P: Process> Helm<'_, P> {
    /// The time of the next event.
    pub fn now(&self) -> Time {
        self.now
    }

    /// How many events have committed, and how many were undone.
    pub fn events(&self) -> (u64, u64) {
        (self.committed, self.desk.watch.reading().rolled_back)
    }

    /// How many times hosts have joined or left.
    pub fn host_changes(&self) -> usize {
        self.desk.host_changes
    }

    /// How long the samples since the last call took, if there were any.
    pub fn take_sampling_time(&mut self) -> Option<Duration> {
        self.desk.sampling_time.take()
    }

    /// Shows `look` all states, in the order of their ids, and returns who holds them.
    pub fn look(&mut self, look: Viewer<P>) -> Result<Vec<HostView>, Error> {
        let mut workers = Vec::new();
        self.fleet.view(Detail::States, self.desk, &mut |_, parts| {
            let mut states = Vec::new();
            let stride = 1 + parts[0].shard.cx.setting.lp_count / MOST_SITES;
            for part in parts {
                let first = states.len();
                states.extend(part.shard.states());
                let held = &states[first..];
                let sites = held.iter().step_by(stride).filter_map(|(_, state)| state.site());
                let sites = sites.take(MOST_SITES).map(|site| site.position().map(|at| at as f32));
                workers.push(WorkerView { lps: held.len(), sites: sites.collect() });
            }
            crate::id::sort_by_id(&mut states);
            look(&states);
            Ok(())
        })?;
        Ok(by_host(self.fleet.hosts(), workers))
    }

    /// Has the host of this name hand its LPs to the others and leave.
    pub fn retire(&mut self, name: &str) -> Result<(), String> {
        match self.fleet.hosts().iter().position(|host| host.0 == name) {
            None => Err(format!("there is no host named {name:?}")),
            Some(0) => Err("the first host leads the run, and cannot be retired".into()),
            Some(host) => {
                self.fleet.retire(host);
                Ok(())
            }
        }
    }

    /// Puts a change on record, to take effect at its time, which must not have passed.
    pub fn change(&mut self, change: Change) -> Result<(), String> {
        let plan = &mut self.desk.plan;
        if change.time < self.now {
            return Err(crate::change::too_late(&change, self.now));
        }
        plan.changes.admit(&plan.params, &change).map(|()| plan.changes.insert(change))
    }

    /// The run's changes, past and future.
    pub fn changes(&self) -> &[Change] {
        &self.desk.plan.changes.list
    }
}

fn by_host(hosts: Vec<(String, usize)>, workers: Vec<WorkerView>) -> Vec<HostView> {
    let mut workers = workers.into_iter();
    let view = |(name, count)| HostView { name, workers: workers.by_ref().take(count).collect() };
    hosts.into_iter().map(view).collect()
}
