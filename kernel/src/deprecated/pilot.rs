//! Version 0.1.0's way to control a run, as an adapter to [`Controller`].

use crate::control::{Controller, PausedRun};
pub use crate::control::{HostView, SegmentPlan as Course, WorkerView};
use crate::{Change, Error, LpId, Process, Row, Simulation, Time};
use std::marker::PhantomData;
use std::time::Duration;

type Viewer<'a, P> = &'a mut dyn FnMut(&[(LpId, &P)]);

/// A [`Controller`] that knows the type of the run's processes.
pub trait Pilot<P> {
    /// As [`Controller::control`].
    fn steer(&mut self, helm: &mut Helm<P>) -> Result<Course, Error>
    where
        P: Process;
    /// As [`Controller::wants_control`].
    fn wants_helm(&mut self) -> bool;
    /// As [`Controller::on_row`].
    fn hear(&mut self, row: &Row);
}

/// A [`PausedRun`] whose processes are of the type `P`.
pub struct Helm<'a, P: Process>(&'a mut dyn PausedRun, PhantomData<P>);

impl<P: Process> Helm<'_, P> {
    /// As [`PausedRun::now`].
    pub fn now(&self) -> Time {
        self.0.now()
    }

    /// As [`PausedRun::events`].
    pub fn events(&self) -> (u64, u64) {
        self.0.events()
    }

    /// As [`PausedRun::host_changes`].
    pub fn host_changes(&self) -> usize {
        self.0.host_changes()
    }

    /// As [`PausedRun::take_sampling_time`].
    pub fn take_sampling_time(&mut self) -> Option<Duration> {
        self.0.take_sampling_time()
    }

    /// As [`PausedRun::inspect`].
    pub fn look(&mut self, look: Viewer<P>) -> Result<Vec<HostView>, Error> {
        self.0.inspect(&mut |states| look(&states.of()))
    }

    /// As [`PausedRun::retire`].
    pub fn retire(&mut self, name: &str) -> Result<(), String> {
        self.0.retire(name)
    }

    /// As [`PausedRun::change`].
    pub fn change(&mut self, change: Change) -> Result<(), String> {
        self.0.change(change)
    }

    /// As [`PausedRun::changes`].
    pub fn changes(&self) -> &[Change] {
        self.0.changes()
    }
}

struct Adapter<P>(Box<dyn Pilot<P>>);

impl<P: Process> Controller for Adapter<P> {
    fn control(&mut self, run: &mut dyn PausedRun) -> Result<Course, Error> {
        self.0.steer(&mut Helm(run, PhantomData))
    }

    fn wants_control(&mut self) -> bool {
        self.0.wants_helm()
    }

    fn on_row(&mut self, row: &Row) {
        self.0.hear(row);
    }
}

impl<P: Process> Simulation<P> {
    #[doc(hidden)]
    #[deprecated(note = "replaced by `controller`")]
    pub fn pilot(self, pilot: impl Pilot<P> + 'static) -> Self {
        self.controller(Adapter(Box::new(pilot)))
    }
}
