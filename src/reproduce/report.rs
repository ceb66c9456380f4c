//! What a study found: tables, plots, and a verdict on each of the paper's claims.

use serde::Serialize;

use super::{Plot, Table};

#[derive(Default, Serialize)]
pub struct Report {
    /// How our experiment was set up, and where it differs from the paper's.
    pub notes: Vec<String>,
    pub tables: Vec<Table>,
    pub plots: Vec<Plot>,
    pub findings: Vec<Finding>,
}

/// One claim of a paper, tested.
#[derive(Serialize)]
pub struct Finding {
    pub claim: String,
    pub reproduced: bool,
    /// Our figures that decide it.
    pub evidence: String,
}

impl Finding {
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
