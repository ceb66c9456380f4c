//! What a controller is given between two segments.

use super::changes;
use super::control::{HostView, PausedRun, States, WorkerView};
use super::state::RunState;
use super::workers::WorkerGroup;
use crate::lp::{AnyPartition, Detail};
use crate::{Change, Error, Time};
use std::time::Duration;

/// About the most sites that one inspection lists, for all workers together.
const MOST_SITES: usize = 1_024;

pub(super) struct Paused<'a> {
    pub now: Time,
    pub committed: u64,
    pub workers: &'a mut dyn WorkerGroup,
    pub state: &'a mut RunState,
}

impl PausedRun for Paused<'_> {
    fn now(&self) -> Time {
        self.now
    }

    fn events(&self) -> (u64, u64) {
        (self.committed, self.state.monitor.metrics_sum().rolled_back)
    }

    fn host_changes(&self) -> usize {
        self.state.host_changes
    }

    fn take_sampling_time(&mut self) -> Option<Duration> {
        self.state.sampling_time.take()
    }

    fn inspect(&mut self, inspect: &mut dyn FnMut(States)) -> Result<Vec<HostView>, Error> {
        let mut views = Vec::new();
        self.workers.view(Detail::States, self.state, &mut |_, partitions| {
            views.extend(partitions.iter().map(|partition| view_of(*partition)));
            inspect(States(partitions));
            Ok(())
        })?;
        let mut views = views.into_iter();
        let host = |(name, count)| HostView { name, workers: views.by_ref().take(count).collect() };
        Ok(self.workers.hosts().into_iter().map(host).collect())
    }

    fn retire(&mut self, name: &str) -> Result<(), String> {
        match self.workers.hosts().iter().position(|host| host.0 == name) {
            None => Err(format!("there is no host named {name:?}")),
            Some(0) => Err("the first host leads the run, and cannot be retired".into()),
            Some(host) if self.workers.retire(host) => Ok(()),
            Some(_) => Err("a rank cannot leave a run over MPI".into()),
        }
    }

    fn change(&mut self, change: Change) -> Result<(), String> {
        let options = &mut self.state.options;
        if change.time < self.now {
            return Err(changes::too_late(&change, self.now));
        }
        options.changes.validate(&options.params, &change).map(|()| options.changes.insert(change))
    }

    fn changes(&self) -> &[Change] {
        &self.state.options.changes.list
    }
}

fn view_of(partition: &dyn AnyPartition) -> WorkerView {
    let (lps, sites) = partition.sample_sites(1 + partition.config().lp_count / MOST_SITES);
    let sites = sites.into_iter().take(MOST_SITES).map(|site| site.position().map(|at| at as f32));
    WorkerView { lps, sites: sites.collect() }
}
