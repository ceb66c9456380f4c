//! A sweep's two tidy tables: `runs`, with a row for each run, and `summary`, with one for each point
//! and measure.

use std::collections::HashMap;
use std::path::Path;

use rewarp_kernel::spreadsheet_text;
use rewarp_report::sweep::{Design, Factor, Summary, measures, run_number};
use serde_json::Value;

use super::journal::Journal;
use super::plan::Plan;
use crate::failure::Failure;
use crate::{files, output};

pub const NAMES: [&str; 2] = ["runs", "summary"];
const OF_A_RUN: [&str; 7] =
    ["run", "replication", "seed", "digest", "end_reason", "error", "wall_seconds"];
const OF_A_MEAN: [&str; 6] = ["measure", "n", "mean", "sd", "ci95_low", "ci95_high"];
const TEXTS: [&str; 4] = ["digest", "end_reason", "error", "measure"];

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => spreadsheet_text(text).into(),
        other => other.to_string(),
    }
}

/// The columns of the varied parameters, with which each table starts.
pub struct Varied<'a> {
    design: &'a Design,
    are_numeric: Vec<bool>,
}

impl<'a> Varied<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let design = &plan.design;
        Self { design, are_numeric: design.factors.iter().map(Factor::is_numeric).collect() }
    }

    /// Their names, which differ from those that are `taken`.
    pub fn names(&self, taken: &[&str]) -> impl Iterator<Item = String> {
        self.design.factors.iter().map(|Factor { name, .. }| match taken.contains(&&**name) {
            true => format!("parameters.{name}"),
            false => name.clone(),
        })
    }

    pub fn cells(&self, point: usize) -> impl Iterator<Item = String> {
        let settings = self.design.settings(point).into_iter().zip(&self.are_numeric);
        settings.map(|(setting, is_number)| match is_number {
            true => setting.text.clone(),
            false => spreadsheet_text(&setting.text).into(),
        })
    }
}

pub fn write(
    folder: &Path,
    plan: &Plan,
    summary: &Summary,
    journal: &Journal,
    parquet: bool,
) -> Result<(), Failure> {
    let (varied, taken) = (Varied::new(plan), [&OF_A_RUN[..], &OF_A_MEAN].concat());
    let table = |name: &str, columns: Vec<&str>, rows: Vec<(usize, Vec<String>)>| {
        let header: Vec<_> =
            varied.names(&taken).chain(columns.into_iter().map(str::to_owned)).collect();
        let file = folder.join(name);
        files::write_with(&file, &|file| {
            let mut writer = csv::Writer::from_writer(file);
            writer.write_record(header.iter().map(|name| spreadsheet_text(name).into_owned()))?;
            for (point, cells) in &rows {
                varied.cells(*point).try_for_each(|cell| writer.write_field(cell))?;
                writer.write_record(cells)?;
            }
            writer.flush()
        })?;
        if parquet {
            output::to_parquet(&file, &|name| TEXTS.contains(&name), false)
        } else {
            Ok(())
        }
    };

    let of_run = |run: &Value| {
        let measures = measures(run).into_iter().collect::<HashMap<_, _>>();
        let measures =
            summary.measures.iter().map(|name| measures.get(name).copied().unwrap_or_default());
        let cells = OF_A_RUN.iter().map(|name| &run[name]).chain(measures).map(cell);
        (run_number(run) % plan.design.points(), cells.collect())
    };
    let columns = OF_A_RUN.into_iter().chain(summary.measures.iter().map(String::as_str));
    table("runs.csv", columns.collect(), journal.entries().map(of_run).collect())?;
    let of_mean = |(point, row): (_, Value)| (point, OF_A_MEAN.map(|name| cell(&row[name])).into());
    table(
        "summary.csv",
        OF_A_MEAN.into(),
        summary.points_of_rows().zip(summary.rows(&plan.design)).map(of_mean).collect(),
    )
}
