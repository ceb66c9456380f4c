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
    pub calls: rewarp_cache::CallStats,
    pub awaited_blocks: Vec<String>,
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
            calls: outcome.calls(),
            awaited_blocks: outcome.awaited_blocks().to_vec(),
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
        // The outcome also lists the changes that the run ended before.
        let changes = self.outcome.changes();
        let made = changes.partition_point(|change| change.time <= self.outcome.end_time());
        self.model.changed(&changes[..made])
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

#[cfg(test)]
mod tests {
    use rewarp_kernel::{Context, Process, Simulation};
    use serde::{Deserialize, Serialize};

    use super::*;
    use crate::erased::{AnyModel, Setup};

    rewarp_model::parameters! {
        /// Its result is its parameter.
        struct Shop {
            /// The price.
            price: u32 = 1;
        }
    }

    #[derive(Clone, Serialize, Deserialize)]
    struct Clock;

    impl Process for Clock {
        type Event = ();

        fn start(&mut self, cx: &mut Context<Self>) {
            cx.send(cx.id(), rewarp_kernel::Delay::from_ticks(9), ());
        }

        fn handle(&mut self, (): &(), _: &mut Context<Self>) {}
    }

    impl Model for Shop {
        const NAME: &'static str = "shop";
        type Process = Clock;

        fn build(&self, _seed: u64) -> Result<Simulation<Clock>, InputError> {
            Ok(Simulation::new(1, |_| Clock).until(Time::from_ticks(10)))
        }

        fn results(&self, _: &Outcome<Clock>) -> impl Serialize {
            self.price
        }
    }

    #[test]
    fn results_see_the_changes_that_were_made_and_no_later_ones() {
        let changes =
            [(5, 7), (50, 8)].map(|(at, price)| Change::new(Time::from_ticks(at), "price", price));
        let simulation = AnyModel::simulation(&Shop::default(), 1).unwrap();
        let outcome = simulation.with_all(changes.map(Setup::Change)).run().unwrap();
        assert_eq!(outcome.states.results().unwrap(), 7);
    }
}
