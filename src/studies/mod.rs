//! The experiments of the papers, each beside its published result.

mod clock;
mod dissemination;
mod farm;
mod meca;
mod pdes_mas;
mod sassy;

use rewarp::reproduce::{Axis, Finding, Lab, Plot, Report, Series, Study, Table};

pub const STUDIES: &[Study] =
    &[sassy::STUDY, pdes_mas::STUDY, dissemination::STUDY, farm::STUDY, meca::STUDY];
