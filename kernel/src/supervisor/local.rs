//! The workers of this host.

use super::RunOptions;
use super::executor::{Executor, Workers};
use super::state::RunState;
use super::workers::{ConfigUpdate, Status, Viewer, WorkerGroup};
use crate::balance::{LoadData, PlacementHints};
use crate::engine::{Pause, Worker};
use crate::lp::{AnyPartition, Detail, Partitions};
use crate::{Error, Time};

pub(super) struct LocalWorkers<'a> {
    pub workers: &'a mut Workers,
    pub executor: &'a mut dyn Executor,
}

/// Takes the workers' LPs and events, and leaves them with none.
pub(super) fn take_partitions(workers: &mut Workers) -> Partitions {
    workers.iter_mut().map(|worker| worker.partition().take()).collect()
}

impl LocalWorkers<'_> {
    #[cfg(feature = "hosts")]
    pub fn metrics(&self) -> Vec<std::sync::Arc<crate::engine::WorkerMetrics>> {
        self.workers.iter().map(|worker| worker.metrics().clone()).collect()
    }

    pub fn local_status(&mut self, remeasure: bool) -> Status {
        let status = |worker: &mut Box<dyn Worker>| {
            if remeasure {
                worker.forget_snapshots();
                worker.partition().remeasure();
            }
            let partition = worker.partition();
            Status {
                next_event: partition.next_event(),
                bytes: partition.bytes(),
                totals: partition.totals(),
            }
        };
        self.workers.iter_mut().map(status).reduce(Status::merge).expect("a host has a worker")
    }

    pub fn partitions(&mut self) -> Vec<&dyn AnyPartition> {
        self.workers.iter_mut().map(|worker| &*worker.partition()).collect()
    }

    pub fn local_load_data(&mut self, with_hints: bool) -> LoadData {
        LoadData {
            hints: if with_hints {
                PlacementHints::of(&self.partitions())
            } else {
                PlacementHints::default()
            },
            spawned: self
                .partitions()
                .iter()
                .flat_map(|it| it.spawned())
                .fold(Default::default(), LoadData::count_spawned),
            samples: self.workers.iter_mut().map(|worker| worker.take_load_samples()).collect(),
        }
    }

    /// Gives the workers new partitions, in their order.
    pub fn install(&mut self, partitions: Partitions) {
        for (worker, partition) in self.workers.iter_mut().zip(partitions) {
            worker.partition().replace(partition);
            worker.forget_snapshots();
        }
    }
}

impl WorkerGroup for LocalWorkers<'_> {
    fn status(&mut self, remeasure: bool, _: &mut RunState) -> Result<Status, Error> {
        Ok(self.local_status(remeasure))
    }

    fn run_segment(&mut self, limit: Time, state: &mut RunState) -> Result<Pause, Error> {
        self.executor.run_segment(self.workers, limit, state)
    }

    fn view(&mut self, _: Detail, state: &mut RunState, viewer: Viewer) -> Result<(), Error> {
        viewer(state, &self.partitions())
    }

    fn take_load_data(&mut self, state: &mut RunState) -> Result<LoadData, Error> {
        Ok(self.local_load_data(state.balancer.is_spatial()))
    }

    fn migrate(&mut self, state: &mut RunState) -> Result<(), Error> {
        let old = take_partitions(self.workers);
        self.install(state.model.redistribute(old, &state.balancer.placement, 0));
        Ok(())
    }

    fn update_config(&mut self, update: &ConfigUpdate, options: &RunOptions) -> Result<(), Error> {
        let params =
            update.changes.as_ref().map(|changes| options.changes.revise(&options.params, changes));
        let params = params.transpose().map_err(Error::Setup)?;
        for worker in self.workers.iter_mut() {
            worker.partition().config_mut().emits_rows = update.emits_rows;
            if let Some(params) = &params {
                worker.partition().config_mut().params = params.clone();
                // A replay from an older snapshot would run past events with the new parameters.
                worker.forget_snapshots();
            }
        }
        Ok(())
    }

    fn hosts(&self) -> Vec<(String, usize)> {
        vec![("this process".into(), self.workers.len())]
    }
}
