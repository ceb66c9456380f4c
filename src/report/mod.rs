//! `report.html`: one file that opens offline, with inline SVG and no script.
//!
//! Nothing here knows a model's types, and all text reaches a page through [`page::escaped`]. Series,
//! histories and pictures are bounded, so a report's size does not grow with its run's.

#[allow(missing_docs)]
mod axis;
mod chronicle;
mod comparison;
mod page;
mod picture;
#[allow(missing_docs)]
pub mod plot;
mod run;
mod series;
mod study;
mod sweep;

pub use chronicle::Chronicle;
pub use page::figure;
pub use run::{MOST_MARKS, RunReport};
pub use study::{holds_studies, with_study};
pub use sweep::SweepReport;

pub const FILE: &str = "report.html";
