//! The frame of a paper's experiment. The experiments themselves are in the binary, so that a user's
//! program does not compile their models.
//!
//! A study measures, and returns a [`Report`]. It writes nothing, and every verdict in its report
//! follows from what that run measured.

#![allow(missing_docs)]

mod report;
mod table;

pub use crate::cli::failure::Failure;
pub use crate::report::plot::{Axis, Plot, Series};
pub use report::{Finding, Report};
pub use table::Table;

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
