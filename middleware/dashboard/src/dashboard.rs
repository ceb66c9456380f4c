//! Connects a model's run to the monitor. Apart from `changes`, this is the only part of the
//! dashboard that is compiled for each model.

use std::cell::RefCell;
use std::io;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use rewarp_cache::Cache;
use rewarp_kernel::control::{Controller, PausedRun, SegmentPlan};
use rewarp_kernel::{Change, Error, LpId, Outcome, Row, Simulation, Time};
use rewarp_model::picture::{MarkId, Picture};
use rewarp_model::{InputError, Model};
use serde_json::{Value, json};

use crate::changes::ChangeValidator;
use crate::control::Reply;
use crate::frame::{About, Frame};
use crate::monitor::{Monitor, StoppedRun};
use crate::plugin_kind::PluginKind;
use crate::server::{Source, serve};
use crate::settings::Settings;

const MAX_MARKS: usize = 10_000;
/// The budget of the agents' states in one recorded frame.
const RECORDED_STATE_BYTES: usize = 1 << 20;

/// A run's live dashboard, its recording, or both. Dropping it waits briefly for browsers to fetch
/// the last frame.
pub struct Dashboard {
    monitor: Rc<RefCell<Monitor>>,
    settings: Settings,
    until: Option<Time>,
}

impl Dashboard {
    /// Returns `None` if the settings ask for neither a server nor a recording. Nothing is written
    /// yet.
    pub fn new(
        about: &About,
        settings: &Settings,
        cache: &Cache,
        plugin_kinds: &[PluginKind],
    ) -> Option<Self> {
        if settings.serve.is_none() && settings.record.is_none() {
            return None;
        }
        let monitor = Rc::new(RefCell::new(Monitor::new(settings, about, cache, plugin_kinds)));
        Some(Self { monitor, settings: settings.clone(), until: about.until })
    }

    /// Starts the server, if one was asked for, and returns its address as a note for the user.
    pub fn listen(&self) -> Result<Option<String>, InputError> {
        let source = Source::Run(Arc::clone(&self.monitor.borrow().shared));
        self.settings.serve.as_ref().map(|address| serve(address, source)).transpose()
    }

    /// Puts `simulation` under the dashboard's control, and starts the recording when it runs.
    pub fn attach<M: Model>(
        &self,
        model: &M,
        seed: u64,
        simulation: Simulation<M::Process>,
    ) -> Simulation<M::Process> {
        let simulation = self.recording().into_iter().fold(simulation, Simulation::when_accepted);
        let shared = Arc::clone(&self.monitor.borrow().shared);
        let controller = ModelController {
            validator: ChangeValidator::new(model, seed, &simulation),
            monitor: Rc::clone(&self.monitor),
        };
        simulation
            .controller(controller)
            .on_progress(move |progress| shared.show_progress(progress))
    }

    fn recording(&self) -> Option<impl FnOnce() -> Result<(), Error> + use<>> {
        let (path, monitor) = (self.settings.record.clone()?, Rc::clone(&self.monitor));
        let (every, until) = (self.settings.record_every, self.until);
        Some(move || {
            let begun = monitor.borrow_mut().record(path.clone(), every, until);
            begun.map_err(|source| Error::Output { path, source })
        })
    }

    /// Publishes the last frame. If the recording could not be written, returns its path and the
    /// error.
    pub fn end<M: Model>(
        &self,
        model: &M,
        outcome: &Outcome<M::Process>,
        results: Value,
    ) -> Result<(), (PathBuf, io::Error)> {
        let mut monitor = self.monitor.borrow_mut();
        if monitor.is_observed() {
            let (time, states) = (outcome.end_time(), outcome.states().collect::<Vec<_>>());
            let picture = draw(
                model,
                outcome.changes(),
                time,
                &states,
                monitor.inspected,
                self.settings.record.is_some(),
            );
            let events = (outcome.committed(), outcome.rolled_back());
            let ending =
                ending(outcome.end_reason().to_string(), outcome.digest().to_string(), results);
            monitor.end(Frame::new(time, events, picture, outcome.changes()), ending);
        }
        monitor.recording_error.take().map_or(Ok(()), Err)
    }

    /// Whether there is a dashboard that no browser has opened.
    pub fn was_never_opened(&self) -> bool {
        self.settings.serve.is_some() && self.monitor.borrow().shared.has_browser().is_none()
    }

    /// Publishes a last frame that shows the error that ended the run.
    pub fn fail(&self, error: &str) {
        self.monitor.borrow_mut().fail(json!({ "error": error }));
    }
}

fn ending(reason: String, digest: String, results: Value) -> Value {
    json!({ "reason": reason, "digest": digest, "results": results })
}

impl Drop for Dashboard {
    fn drop(&mut self) {
        self.monitor.borrow().shared.close();
    }
}

/// Draws the states, using the parameters that are in force at `now`.
fn draw<M: Model>(
    first: &M,
    changes: &[Change],
    now: Time,
    states: &[(LpId, &M::Process)],
    inspected: Option<MarkId>,
    is_recorded: bool,
) -> Picture {
    let model = first.changed(&changes[..changes.partition_point(|change| change.time <= now)]);
    let state_bytes = if is_recorded { RECORDED_STATE_BYTES } else { 0 };
    Picture::with_states(
        model.as_ref().unwrap_or(first),
        states.iter().copied(),
        MAX_MARKS,
        inspected,
        state_bytes,
    )
}

struct ModelController<M> {
    validator: ChangeValidator<M>,
    monitor: Rc<RefCell<Monitor>>,
}

impl<M: Model> Controller for ModelController<M> {
    fn control(&mut self, run: &mut dyn PausedRun) -> Result<SegmentPlan, Error> {
        let sampling = run.take_sampling_time();
        self.monitor.borrow_mut().control(&mut Stopped { controller: self, run }, sampling)
    }

    fn wants_control(&mut self) -> bool {
        self.monitor.borrow_mut().wants_control()
    }

    fn on_row(&mut self, row: &Row) {
        self.monitor.borrow_mut().observe(row);
    }
}

struct Stopped<'a, M: Model> {
    controller: &'a ModelController<M>,
    run: &'a mut dyn PausedRun,
}

impl<M: Model> StoppedRun for Stopped<'_, M> {
    fn now(&self) -> Time {
        self.run.now()
    }

    fn host_changes(&self) -> usize {
        self.run.host_changes()
    }

    fn snapshot(&mut self, inspected: Option<MarkId>, is_recorded: bool) -> Result<Frame, Error> {
        let (now, changes, mut picture) = (self.now(), self.changes().to_vec(), Picture::default());
        let model = &self.controller.validator.model;
        let hosts = self.run.inspect(&mut |states| {
            picture = draw(model, &changes, now, &states.of(), inspected, is_recorded)
        })?;
        Ok(Frame { hosts, ..Frame::new(now, self.run.events(), picture, &changes) })
    }

    fn changes(&self) -> &[Change] {
        self.run.changes()
    }

    fn change(&mut self, change: Change) -> Reply {
        let validated = self.controller.validator.validate(self.changes(), &[change]);
        validated
            .map_err(|error| error.to_string())?
            .into_iter()
            .try_for_each(|it| self.run.change(it))
    }

    fn retire(&mut self, host: &str) -> Reply {
        self.run.retire(host)
    }
}
