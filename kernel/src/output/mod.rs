//! What leaves a simulation while it runs.
//!
//! Only the outputs of committed events get here, and they leave in the order of those events,
//! whatever the engine.

mod formula;
mod merge;
mod tables;

pub use formula::{original_text, spreadsheet_text};
pub(crate) use merge::{CommittedOutputs, OutputMerger};
pub(crate) use tables::{Lengths, Tables};
