//! The experiments of the papers, each beside its published result.
//!
//! A study measures, and returns a [`Report`]. It writes nothing, and every verdict in its report
//! follows from what that run measured.

mod clock;
mod dissemination;
mod farm;
mod meca;
mod pdes_mas;
mod plot;
mod report;
mod sassy;
mod table;

pub use plot::{Axis, Plot, Series};
pub use report::{Finding, Report};
pub use table::Table;

use crate::cli::Failure;

pub const STUDIES: &[Study] =
    &[sassy::STUDY, pdes_mas::STUDY, dissemination::STUDY, farm::STUDY, meca::STUDY];

pub struct Study {
    /// On the command line, and at the start of its files' names.
    pub name: &'static str,
    pub about: &'static str,
    pub paper: &'static str,
    pub run: fn(&Lab) -> Result<Report, Failure>,
}

/// What a study is run with.
pub struct Lab<'a> {
    /// Asks for a scale that takes about a second.
    pub quick: bool,
    pub seed: u64,
    /// Tells the user which step has begun.
    pub announce: &'a dyn Fn(String),
}
