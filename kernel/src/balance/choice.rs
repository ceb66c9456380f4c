//! What a model and a user say about balancing, and what they hear of it.

use crate::Time;
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// Whether and how LPs move between workers during a run. It never changes a result.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Balance {
    /// LPs stay where they start.
    Off,
    /// LPs move when their measured load and traffic show that it pays.
    #[default]
    Auto,
    /// The cuts of a KD-tree over the LPs' [sites](crate::Process::site) move at every review, by
    /// MECA's equation 4.1.
    Bisect {
        /// How far a cut moves.
        moves: Moves,
        /// The load of a side that has several workers.
        measure: Measure,
        /// Whether cuts also follow the [drift](Site::drifting) of the load.
        proactive: bool,
    },
}

/// How far [`Balance::Bisect`] moves a cut.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Moves {
    /// To where the equation puts it.
    Normal,
    /// This distance, toward that place.
    Fixed(f64),
    /// This share of the way to that place.
    Fraction(f64),
}

/// How [`Balance::Bisect`] sums up the workers on one side of a cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Measure {
    /// By the busiest.
    Maximum,
    /// By their mean.
    Average,
}

/// Where an LP is in a model's space. LPs that are near each other share a worker.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Site {
    pub(super) position: [f64; 2],
    pub(super) drift: [f64; 2],
}

impl Site {
    /// A place, in any unit.
    pub fn at(x: f64, y: f64) -> Self {
        Self { position: finite([x, y]), drift: [0.0; 2] }
    }

    /// Its x and y.
    pub fn position(&self) -> [f64; 2] {
        self.position
    }

    /// Says that the work here is moving, by this much in a simulated second.
    pub fn drifting(self, x: f64, y: f64) -> Self {
        Self { drift: finite([x, y]), ..self }
    }
}

/// A site is only a hint, so a senseless one must not fail the run.
fn finite(values: [f64; 2]) -> [f64; 2] {
    values.map(|value| if value.is_finite() { value } else { 0.0 })
}

/// One look at the workers' loads.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Review {
    /// Every event before this time had run.
    pub time: Time,
    /// The processor time that each worker had spent on events since the review before, from a sample of
    /// them. Work that was repeated after a rollback is left out.
    pub loads: Vec<Duration>,
    /// How many LPs then moved.
    pub moved: usize,
}

impl Review {
    /// The busiest worker's load over the idlest's: 1 is perfect.
    pub fn imbalance(&self) -> f64 {
        let seconds = || self.loads.iter().map(Duration::as_secs_f64);
        match seconds().fold(0.0, f64::max) {
            0.0 => 1.0,
            most => most / seconds().fold(most, f64::min),
        }
    }
}
