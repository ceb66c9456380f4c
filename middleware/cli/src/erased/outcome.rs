//! An [`Outcome`] without its type.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use rewarp_dashboard::Dashboard;
use rewarp_kernel::{Change, Digest, EndReason, HostReport, Outcome, Time, Utilisation};
use rewarp_model::picture::{self, Picture};
use rewarp_model::{InputError, Model};
use serde::ser::Error as _;
use serde_json::Value;

/// Each field but `states` is what the method of [`Outcome`] with its name returned.
pub struct AnyOutcome {
    pub seed: u64,
    pub threads: usize,
    pub utilisation: Option<Utilisation>,
    pub digest: Digest,
    pub end_reason: EndReason,
    pub end_time: Time,
    pub wall: Duration,
    pub committed: u64,
    pub rolled_back: u64,
    pub anti_messages: u64,
    pub dead_letters: u64,
    pub migrations: u64,
    pub host_changes: usize,
    pub hosts: Vec<HostReport>,
    pub changes: Vec<Change>,
    pub tables: Vec<String>,
    pub states: Box<dyn FinalStates>,
}

/// What the model makes of the LPs' final states. Drawing uses the parameters as the run's
/// changes left them.
pub trait FinalStates {
    fn results(&self) -> serde_json::Result<Value>;
    fn traffic(&self) -> serde_json::Result<Value>;
    fn picture(&self, max_marks: usize) -> Result<Picture, InputError>;
    fn write_geojson(&self, out: Box<dyn io::Write>) -> io::Result<()>;
    /// See [`Dashboard::end`].
    fn show(&self, dashboard: &Dashboard, results: Value) -> Result<(), (PathBuf, io::Error)>;
}

impl AnyOutcome {
    pub(super) fn new<M: Model>(model: M, outcome: Outcome<M::Process>) -> Self {
        Self {
            seed: outcome.seed(),
            threads: outcome.threads(),
            utilisation: outcome.utilisation(),
            digest: outcome.digest(),
            end_reason: outcome.end_reason(),
            end_time: outcome.end_time(),
            wall: outcome.wall(),
            committed: outcome.committed(),
            rolled_back: outcome.rolled_back(),
            anti_messages: outcome.anti_messages(),
            dead_letters: outcome.dead_letters(),
            migrations: outcome.migrations(),
            host_changes: outcome.host_changes(),
            hosts: outcome.hosts().to_vec(),
            changes: outcome.changes().to_vec(),
            tables: outcome.tables().map(str::to_owned).collect(),
            states: Box::new(Typed { model, outcome }),
        }
    }
}

struct Typed<M: Model> {
    model: M,
    outcome: Outcome<M::Process>,
}

impl<M: Model> Typed<M> {
    /// A run that was resumed with other parameters has only these, and must give the same results.
    fn final_model(&self) -> Result<M, InputError> {
        self.model.changed(self.outcome.changes())
    }
}

impl<M: Model> FinalStates for Typed<M> {
    fn results(&self) -> serde_json::Result<Value> {
        serde_json::to_value(
            self.final_model().map_err(serde_json::Error::custom)?.results(&self.outcome),
        )
    }

    fn traffic(&self) -> serde_json::Result<Value> {
        serde_json::to_value(
            self.final_model().map_err(serde_json::Error::custom)?.traffic(&self.outcome),
        )
    }

    fn picture(&self, max_marks: usize) -> Result<Picture, InputError> {
        let model = self.final_model()?;
        Ok(Picture::of(&model, self.outcome.states(), max_marks, None))
    }

    fn write_geojson(&self, out: Box<dyn io::Write>) -> io::Result<()> {
        let model = self.final_model().map_err(io::Error::other)?;
        picture::write_geojson(&model, self.outcome.states(), out)
    }

    fn show(&self, dashboard: &Dashboard, results: Value) -> Result<(), (PathBuf, io::Error)> {
        dashboard.end(&self.model, &self.outcome, results)
    }
}
