//! The papers' experiments, which `rewarp reproduce` runs. Each reports our figures beside the
//! published ones, and decides each claim from what it has just measured.

mod clock;
mod dissemination;
mod farm;
mod meca;
mod pdes_mas;
mod sassy;
mod workers;

use rewarp::reproduce::{Axis, Finding, Plot, Report, Series, Study, StudyContext, Table};

pub const STUDIES: &[Study] =
    &[sassy::STUDY, pdes_mas::STUDY, dissemination::STUDY, farm::STUDY, meca::STUDY];

/// A paper's claim, the test that decides it, whether the test passed, and what was measured.
fn verdict(claim: impl Into<String>, test: &str, passed: bool, seen: impl AsRef<str>) -> Finding {
    Finding::new(claim, passed, format!("Test: {test}. Seen: {}", seen.as_ref()))
}
