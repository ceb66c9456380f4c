//! A sweep's design, the statistics over its runs, and its report.

mod design;
mod html;
mod summary;

pub use design::{Design, Factor, run_number};
pub use html::SweepReport;
pub use summary::{Summary, measures};
