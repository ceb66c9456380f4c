//! An LP's position in a model's space, which is a hint for placing it.

use serde::{Deserialize, Serialize};

/// Where an LP is in a model's space. LPs that are near each other share a worker.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Site {
    pub(crate) position: [f64; 2],
    pub(crate) drift: [f64; 2],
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

/// A site is only a hint, so an infinite or NaN coordinate must not fail the run.
fn finite(values: [f64; 2]) -> [f64; 2] {
    values.map(|value| if value.is_finite() { value } else { 0.0 })
}
