//! Ties a model's run to the bridge. This is all of the dashboard that is compiled for each model.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use rewarp_cache::Cache;
use rewarp_kernel::pilot::{Course, Helm, Pilot};
use rewarp_kernel::{Change, Error, LpId, Outcome, Row, Simulation, Time};
use rewarp_model::picture::{MarkId, Picture};
use rewarp_model::{InputError, Model};
use serde_json::{Value, json};

use super::bridge::{Bridge, Controls, Settings};
use super::frame::{About, Frame};
use super::orders::Verdict;
use super::{Source, Start, serve};
use crate::cli::Failure;
use crate::plugins::Offer;

const MOST_MARKS: usize = 10_000;

/// A run's dashboard, its recording, or both. When it is dropped, browsers get a moment to take the
/// last frame.
pub struct Live {
    bridge: Rc<RefCell<Bridge>>,
    settings: Settings,
    until: Option<Time>,
}

impl Live {
    /// `None` if the settings ask for neither. Nothing is written yet.
    pub fn new<M: Model>(
        model: &M,
        (seed, until): (u64, Option<Time>),
        settings: &Settings,
        cache: &Cache,
        offers: &[Offer],
    ) -> Option<Self> {
        let mut model =
            (settings.serve.is_some() || settings.record.is_some()).then(|| model.clone())?;
        let parameters = &model.parameters();
        let about = About { model: M::NAME, description: M::ABOUT, seed, until, parameters };
        let bridge = Rc::new(RefCell::new(Bridge::new(settings, &about, cache, offers)));
        Some(Self { bridge, settings: settings.clone(), until })
    }

    /// Starts the server, if there is to be one, and returns what to tell the user.
    pub fn listen(&self) -> Result<Option<String>, InputError> {
        let source = Source::Run(Arc::clone(&self.bridge.borrow().board));
        self.settings.serve.as_ref().map(|address| serve(address, source)).transpose()
    }

    /// Has `simulation` recorded and steered.
    pub fn attach<M: Model>(
        &self,
        model: &M,
        seed: u64,
        simulation: Simulation<M::Process>,
    ) -> Simulation<M::Process> {
        let simulation = self.recording().into_iter().fold(simulation, Simulation::when_accepted);
        let board = Arc::clone(&self.bridge.borrow().board);
        let pilot = ModelPilot {
            start: Start::new(model, seed, &simulation),
            bridge: Rc::clone(&self.bridge),
        };
        simulation.pilot(pilot).on_progress(move |progress| board.show_progress(progress))
    }

    fn recording(&self) -> Option<impl FnOnce() -> Result<(), Error> + use<>> {
        let (path, bridge) = (self.settings.record.clone()?, Rc::clone(&self.bridge));
        let (every, until) = (self.settings.record_every, self.until);
        Some(move || {
            let begun = bridge.borrow_mut().record(path.clone(), every, until);
            begun.map_err(|source| Error::Output { path, source })
        })
    }

    /// Shows how the run ended. It fails if the recording could not be written.
    pub fn end<M: Model>(
        &self,
        model: &M,
        outcome: &Outcome<M::Process>,
        results: Value,
    ) -> Result<(), Failure> {
        let mut bridge = self.bridge.borrow_mut();
        if bridge.has_audience() {
            let (time, states) = (outcome.end_time(), outcome.states().collect::<Vec<_>>());
            let picture = draw(model, outcome.changes(), time, &states, bridge.inspected);
            let events = (outcome.committed(), outcome.rolled_back());
            let ending =
                ending(outcome.end_reason().to_string(), outcome.digest().to_string(), results);
            bridge.end(Frame::new(time, events, picture, outcome.changes()), ending);
        }
        bridge.spoilt.take().map_or(Ok(()), |(path, source)| Err(Failure::Write { path, source }))
    }

    /// Whether there is a dashboard that no browser has opened.
    pub fn was_missed(&self) -> bool {
        self.settings.serve.is_some() && self.bridge.borrow().board.is_attended().is_none()
    }

    pub fn fail(&self, failure: &Failure) {
        self.bridge.borrow_mut().fail(json!({ "error": failure.to_string() }));
    }
}

fn ending(reason: String, digest: String, results: Value) -> Value {
    json!({ "reason": reason, "digest": digest, "results": results })
}

impl Drop for Live {
    fn drop(&mut self) {
        self.bridge.borrow().board.close();
    }
}

/// The picture, by the parameters that are in force at `now`.
fn draw<M: Model>(
    first: &M,
    changes: &[Change],
    now: Time,
    states: &[(LpId, &M::Process)],
    inspected: Option<MarkId>,
) -> Picture {
    let model = first.changed(&changes[..changes.partition_point(|change| change.time <= now)]);
    Picture::of(model.as_ref().unwrap_or(first), states.iter().copied(), MOST_MARKS, inspected)
}

struct ModelPilot<M> {
    start: Start<M>,
    bridge: Rc<RefCell<Bridge>>,
}

impl<M: Model> Pilot<M::Process> for ModelPilot<M> {
    fn steer(&mut self, helm: &mut Helm<M::Process>) -> Result<Course, Error> {
        let sampling = helm.take_sampling_time();
        self.bridge.borrow_mut().steer(&mut AtRest { pilot: self, helm }, sampling)
    }

    fn wants_helm(&mut self) -> bool {
        self.bridge.borrow_mut().wants_helm()
    }

    fn hear(&mut self, row: &Row) {
        self.bridge.borrow_mut().hear(row);
    }
}

struct AtRest<'a, 'b, M: Model> {
    pilot: &'a ModelPilot<M>,
    helm: &'a mut Helm<'b, M::Process>,
}

impl<M: Model> Controls for AtRest<'_, '_, M> {
    fn now(&self) -> Time {
        self.helm.now()
    }

    fn host_changes(&self) -> usize {
        self.helm.host_changes()
    }

    fn look(&mut self, inspected: Option<MarkId>) -> Result<Frame, Error> {
        let (now, changes, mut picture) = (self.now(), self.changes().to_vec(), Picture::default());
        let model = &self.pilot.start.model;
        let hosts = self
            .helm
            .look(&mut |states| picture = draw(model, &changes, now, states, inspected))?;
        Ok(Frame { hosts, ..Frame::new(now, self.helm.events(), picture, &changes) })
    }

    fn changes(&self) -> &[Change] {
        self.helm.changes()
    }

    fn change(&mut self, change: Change) -> Verdict {
        let admitted = self.pilot.start.admit(self.changes(), &[change]);
        admitted
            .map_err(|error| error.to_string())?
            .into_iter()
            .try_for_each(|it| self.helm.change(it))
    }

    fn retire(&mut self, host: &str) -> Verdict {
        self.helm.retire(host)
    }
}
