//! The names of earlier releases, which keep working.
//!
//! Enums are re-exported and not aliased, because `use Flaw::*` does not work through a type alias.
//! The compiler gives no deprecation warning for a re-export.

#![allow(deprecated)]

#[doc(hidden)]
#[deprecated(note = "replaced by `control`")]
pub mod pilot;

#[cfg(feature = "net")]
use crate::{Cluster, ClusterListener, Error, JoinProgress, JoiningHost};
use crate::{Delay, LoadMeasurement, Outcome, Process, Simulation, Violation};

#[doc(hidden)]
#[deprecated(note = "renamed to `CutStep`")]
pub use crate::CutStep as Moves;
#[doc(hidden)]
#[deprecated(note = "renamed to `FieldValue`")]
pub use crate::FieldValue as Value;
#[doc(hidden)]
#[deprecated(note = "renamed to `SideLoad`")]
pub use crate::SideLoad as Measure;
#[doc(hidden)]
#[deprecated(note = "renamed to `ViolationKind`")]
pub use crate::ViolationKind as Flaw;

#[doc(hidden)]
#[deprecated(note = "renamed to `Violation`")]
pub type Finding = Violation;

#[doc(hidden)]
#[deprecated(note = "renamed to `LoadMeasurement`")]
pub type Review = LoadMeasurement;

#[cfg(feature = "net")]
#[doc(hidden)]
#[deprecated(note = "renamed to `ClusterListener`")]
pub type Gathering = ClusterListener;

#[cfg(feature = "net")]
#[doc(hidden)]
#[deprecated(note = "renamed to `JoinProgress`")]
pub type Arrivals = JoinProgress;

#[cfg(feature = "net")]
#[doc(hidden)]
#[deprecated(note = "renamed to `JoiningHost`")]
pub type Assistant<P> = JoiningHost<P>;

#[doc(hidden)]
#[deprecated(note = "renamed to `machine_speed`")]
pub fn host_speed() -> f64 {
    crate::machine_speed()
}

impl<P: Process> Simulation<P> {
    #[doc(hidden)]
    #[deprecated(note = "renamed to `measure_load_every`")]
    pub fn review_every(self, every: Delay) -> Self {
        self.measure_load_every(every)
    }

    #[cfg(feature = "net")]
    #[doc(hidden)]
    #[deprecated(note = "renamed to `run_on_cluster`")]
    pub fn lead(self, cluster: Cluster) -> Result<Outcome<P>, Error> {
        self.run_on_cluster(cluster)
    }

    #[cfg(feature = "net")]
    #[doc(hidden)]
    #[deprecated(note = "renamed to `joining_host`")]
    pub fn assistant(&self) -> JoiningHost<P> {
        self.joining_host()
    }
}

impl<P> Outcome<P> {
    #[doc(hidden)]
    #[deprecated(note = "renamed to `load_measurements`")]
    pub fn reviews(&self) -> &[LoadMeasurement] {
        self.load_measurements()
    }
}

#[cfg(feature = "net")]
impl Cluster {
    #[doc(hidden)]
    #[deprecated(note = "renamed to `setup_data`")]
    pub fn briefing(&self) -> &[u8] {
        self.setup_data()
    }
}
