//! Joins each of the model's tables over all runs of a sweep, in the order of the runs.
//!
//! A row starts with its run's varied parameters, number, replication and seed. Runs need not have
//! the same columns: a table has those of all, and a cell is empty where its run lacked the column.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;

use rewarp_kernel::{original_text, spreadsheet_text};
use rewarp_model::{InputError, InputLocation};

use super::journal::Journal;
use super::plan::Plan;
use super::spool::{Part, Spool};
use super::tables;
use crate::failure::Failure;
use crate::files;
use crate::output::{self, OutFolder};
use crate::request::options::Options;

const OF_A_RUN: [&str; 3] = ["run", "replication", "seed"];

pub fn write(plan: &Plan, journal: &Journal, options: &Options) -> Result<(), Failure> {
    let Some((folder, spool)) = journal.stored() else { return Ok(()) };
    let mut by_table = BTreeMap::<&str, Vec<_>>::new();
    for (run, rows) in journal.rows() {
        rows.parts
            .iter()
            .for_each(|part| by_table.entry(&part.table).or_default().push((run, part)));
    }
    for (table, parts) in by_table {
        let is_taken = tables::NAMES.iter().any(|name| name.eq_ignore_ascii_case(table));
        let name = if is_taken { format!("model.{table}") } else { table.to_owned() };
        claim(folder, &name, options.overwrite)?;
        let file = folder.path().join(format!("{name}.csv"));
        let columns =
            columns(spool, &parts).map_err(|source| files::failure(&spool.path, source))?;
        files::write_with(&file, &|file| join(plan, spool, &parts, &columns, file))?;
        if options.exports.parquet {
            let is_text =
                |column: &str| journal.rows().any(|it| it.1.texts.contains(table, column));
            output::to_parquet(&file, &is_text, false)?;
        }
    }
    Ok(())
}

/// A table's name is known only now, and the user may have put a file of that name in the folder
/// since the sweep began.
fn claim(folder: &OutFolder, name: &str, overwrite: bool) -> Result<(), Failure> {
    let files = ["csv", "parquet"].map(|kind| folder.path().join(format!("{name}.{kind}")));
    match files.iter().find(|file| file.exists() && !overwrite && !folder.has_listed(name)) {
        Some(file) => {
            let cause = "is not this sweep's table; move it away, and give the same command again";
            Err(InputError::new(cause).at(InputLocation::file(file)).into())
        }
        None => folder.list_table(name),
    }
}

/// The columns of all parts, in the order in which they first appear.
fn columns(spool: &Spool, parts: &[(usize, &Part)]) -> io::Result<Vec<String>> {
    let mut columns = Vec::<String>::new();
    for (_, part) in parts {
        let header = csv::Reader::from_reader(spool.read(part)?).headers()?.clone();
        let missing =
            places(&columns, &header).into_iter().zip(&header).filter(|it| it.0.is_none());
        columns.extend(missing.map(|(_, name)| original_text(name).to_owned()));
    }
    Ok(columns)
}

/// The index in `columns` of each name in a header. A name that is repeated takes the next match.
fn places(columns: &[String], header: &csv::StringRecord) -> Vec<Option<usize>> {
    let mut places = Vec::new();
    for name in header.iter().map(original_text) {
        let is_free = |at: &usize| columns[*at] == name && !places.contains(&Some(*at));
        places.push((0..columns.len()).find(is_free));
    }
    places
}

fn join(
    plan: &Plan,
    spool: &Spool,
    parts: &[(usize, &Part)],
    columns: &[String],
    file: File,
) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(file);
    let taken: Vec<_> = OF_A_RUN.into_iter().chain(columns.iter().map(String::as_str)).collect();
    let own = OF_A_RUN.map(|name| match columns.iter().any(|column| column == name) {
        true => format!("sweep.{name}"),
        false => name.to_owned(),
    });
    let varied = tables::Varied::new(plan);
    let header = varied.names(&taken).chain(own).chain(columns.iter().cloned());
    writer.write_record(header.map(|name| spreadsheet_text(&name).into_owned()))?;

    let (points, mut row) = (plan.design.points(), csv::ByteRecord::new());
    for &(run, part) in parts {
        let numbers = [run as u64, (run / points) as u64, plan.seed(run)].map(|it| it.to_string());
        let start: Vec<_> = varied.cells(run % points).chain(numbers).collect();
        let mut reader = csv::Reader::from_reader(spool.read(part)?);
        let places = places(columns, reader.headers()?);
        let sources: Vec<_> =
            (0..columns.len()).map(|at| places.iter().position(|it| *it == Some(at))).collect();
        while reader.read_byte_record(&mut row)? {
            let cells = sources.iter().map(|source| source.map_or(&[][..], |at| &row[at]));
            writer.write_record(start.iter().map(String::as_bytes).chain(cells))?;
        }
    }
    writer.flush()
}
