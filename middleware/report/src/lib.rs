//! Tables, plots and `report.html`, for a run, a sweep or a paper's experiment.
//!
//! A report is one file that opens offline, with inline SVG and no script. Nothing here knows a
//! model's types, and all text is HTML-escaped on its way to a page. Series, timelines and pictures
//! are downsampled, so a report's size does not grow with the length of the run.

mod page;
pub mod plot;
pub mod run;
pub mod study;
pub mod sweep;
pub mod text;

/// The name of the report in an output folder.
pub const FILE: &str = "report.html";
