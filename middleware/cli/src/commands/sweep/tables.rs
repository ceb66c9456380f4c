//! A sweep's two tidy tables: `runs`, with a row for each run, and `summary`, with one for each point
//! and measure.

use std::collections::HashMap;
use std::path::Path;

use rewarp_kernel::spreadsheet_text;
use rewarp_report::sweep::{Summary, measures, run_number};
use serde_json::Value;

use super::journal::Journal;
use super::plan::Plan;
use crate::failure::Failure;
use crate::{files, output};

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

pub fn write(
    folder: &Path,
    plan: &Plan,
    summary: &Summary,
    journal: &Journal,
    parquet: bool,
) -> Result<(), Failure> {
    // Each table starts with the varied parameters.
    let table = |name: &str, columns: Vec<&str>, rows: Vec<(usize, Vec<String>)>| {
        let varied = plan.design.factors.iter().map(|factor| {
            match OF_A_RUN.iter().chain(&OF_A_MEAN).any(|it| **it == factor.name) {
                true => format!("parameters.{}", factor.name),
                false => factor.name.clone(),
            }
        });
        let header: Vec<_> = varied.chain(columns.into_iter().map(str::to_owned)).collect();
        let file = folder.join(name);
        files::write_with(&file, &|file| {
            let mut writer = csv::Writer::from_writer(file);
            writer.write_record(header.iter().map(|name| spreadsheet_text(name).into_owned()))?;
            let numeric: Vec<_> =
                plan.design.factors.iter().map(|factor| factor.is_numeric()).collect();
            for (point, cells) in &rows {
                for (setting, &is_number) in plan.design.settings(*point).into_iter().zip(&numeric)
                {
                    let text = &setting.text;
                    writer.write_field(&*if is_number {
                        text.into()
                    } else {
                        spreadsheet_text(text)
                    })?;
                }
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
