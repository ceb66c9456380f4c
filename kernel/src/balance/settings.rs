//! The public settings of load balancing, and the measurements that it reports.

use crate::Time;
use std::time::Duration;

/// Whether and how LPs move between workers during a run. It never changes a result.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Balance {
    /// LPs stay where they start, and every thread is a worker.
    Off,
    /// LPs move when their measured load and traffic show that it pays, and the optimistic engine
    /// uses only the threads that pay.
    #[default]
    Auto,
    /// The cuts of a KD-tree over the LPs' [sites](crate::Process::site) move after every load
    /// measurement, by equation 4.1 of MECA (Phillip).
    Bisect {
        /// How far a cut moves.
        moves: CutStep,
        /// The load of a side that has several workers.
        measure: SideLoad,
        /// Whether cuts also follow the [drift](crate::Site::drifting) of the load.
        proactive: bool,
    },
}

/// How far [`Balance::Bisect`] moves a cut.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum CutStep {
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
pub enum SideLoad {
    /// By the busiest.
    Maximum,
    /// By their mean.
    Average,
}

/// The workers' loads over one period of a run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LoadMeasurement {
    /// Every event before this time had run.
    pub time: Time,
    /// The processor time that each worker spent on events in the period, estimated from a sample
    /// of them. Work that was repeated after a rollback is left out. A thread that held no LPs has none.
    pub loads: Vec<Duration>,
    /// How many LPs then moved.
    pub moved: usize,
    /// How many threads held LPs. Their loads come first.
    pub(crate) workers: usize,
}

impl LoadMeasurement {
    /// The busiest worker's load over the idlest's: 1 is perfect.
    pub fn imbalance(&self) -> f64 {
        let seconds = || self.loads.iter().take(self.workers).map(Duration::as_secs_f64);
        match seconds().fold(0.0, f64::max) {
            0.0 => 1.0,
            most => most / seconds().fold(most, f64::min),
        }
    }
}
