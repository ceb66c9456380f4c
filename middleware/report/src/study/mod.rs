//! The result of a paper's experiment: tables, plots, and whether each of the paper's claims held.

mod html;
mod table;

use serde::Serialize;

use crate::plot::Plot;
pub use html::{holds_studies, with_study};
pub use table::Table;

/// Everything that a study found.
#[derive(Default, Serialize)]
pub struct Report {
    /// How our experiment was set up, and where it differs from the paper's.
    pub notes: Vec<String>,
    /// The paper's figures beside ours.
    pub tables: Vec<Table>,
    /// Our versions of the paper's plots.
    pub plots: Vec<Plot>,
    /// The paper's claims, tested.
    pub findings: Vec<Finding>,
}

/// One claim of a paper, tested.
#[derive(Serialize)]
pub struct Finding {
    /// What the paper says.
    pub claim: String,
    /// Whether it held in our experiment.
    pub reproduced: bool,
    /// Our figures that decide it.
    pub evidence: String,
}

impl Finding {
    /// A claim, whether it held, and the figures that show it.
    pub fn new(claim: impl Into<String>, reproduced: bool, evidence: impl Into<String>) -> Self {
        Self { claim: claim.into(), reproduced, evidence: evidence.into() }
    }

    fn text(&self) -> String {
        let verdict = if self.reproduced { "Reproduces" } else { "DOES NOT REPRODUCE" };
        format!("  {verdict}: {}\n      {}\n", self.claim, self.evidence)
    }
}

impl Report {
    /// Everything but the plots, for a terminal.
    pub fn text(&self) -> String {
        let notes: String = self.notes.iter().map(|note| format!("  - {note}\n")).collect();
        let tables: String = self.tables.iter().map(|table| table.text() + "\n").collect();
        let findings: String = self.findings.iter().map(Finding::text).collect();
        format!("{notes}\n{tables}Findings\n{findings}")
    }
}
