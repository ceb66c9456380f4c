//! A model, its simulation and its outcome as trait objects.
//!
//! This is the only code in the crate that is compiled for each model. It forwards calls and
//! decides nothing, so that a program pays little for each model that it offers.

mod model;
mod outcome;
mod simulation;

pub use model::AnyModel;
pub use outcome::AnyOutcome;
pub use simulation::{AnySimulation, Setup};
