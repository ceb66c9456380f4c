//! The papers' experiments, which `rewarp reproduce` runs. Each reports our figures beside the
//! published ones, and decides each claim from what it has just measured.

mod clock;
mod dissemination;
mod farm;
mod meca;
mod pdes_mas;
mod sassy;

use rewarp::reproduce::{Axis, Finding, Plot, Report, Series, Study, StudyContext, Table};

pub const STUDIES: &[Study] =
    &[sassy::STUDY, pdes_mas::STUDY, dissemination::STUDY, farm::STUDY, meca::STUDY];
