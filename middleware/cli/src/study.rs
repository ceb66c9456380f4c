//! How a program offers a paper's experiment to the command `reproduce`.
//!
//! A study measures, and returns a report. It writes no files, and every finding in its report
//! follows from what that run measured.

use rewarp_report::study::Report;

use crate::failure::Failure;

/// A paper's experiment, which the command `reproduce` runs.
#[doc(hidden)]
pub struct Study {
    /// Its name on the command line, which also starts the names of its files.
    pub name: &'static str,
    /// One line for the list of studies.
    pub about: &'static str,
    /// The authors and the title.
    pub paper: &'static str,
    pub run: fn(&StudyContext) -> Result<Report, Failure>,
}

/// What a study is run with.
#[doc(hidden)]
pub struct StudyContext<'a> {
    /// Whether to use a small scale that takes about a second.
    pub quick: bool,
    pub seed: u64,
    /// Tells the user which step has begun.
    pub announce: &'a dyn Fn(String),
}
