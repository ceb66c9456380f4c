//! Writes rows as CSV, one file for each table.
//!
//! A checkpoint records how long each file was, and a resumed run cuts the file back to that, so
//! that no row is lost or doubled.

use super::{original_text, spreadsheet_text};
use crate::{Error, FieldValue, Row};
use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

/// The length in bytes of each table's file.
pub(crate) type Lengths = BTreeMap<String, u64>;

struct Table {
    path: PathBuf,
    writer: csv::Writer<File>,
    header: Vec<String>,
}

pub(crate) struct Tables {
    folder: PathBuf,
    open: BTreeMap<String, Table>,
    cell: String,
}

impl Tables {
    /// Continues those tables in `lengths` whose files are in `folder`. Others begin afresh.
    pub fn open(folder: &Path, lengths: &Lengths) -> Result<Self, Error> {
        let mut tables = Self { folder: folder.into(), open: BTreeMap::new(), cell: String::new() };
        let mut kept = Vec::new();
        for (name, &length) in lengths {
            let path = tables.path_of(name);
            if Path::new(name).file_name() == Some(name.as_ref()) && path.exists() {
                let table = Table::reopen(&path, length).map_err(|e| Error::output(&path, e))?;
                kept.push((name.clone(), table, length));
            }
        }
        // No file is truncated until all have been checked, so that a refused resume changes
        // nothing.
        for (name, table, length) in kept {
            table.writer.get_ref().set_len(length).map_err(|e| Error::output(&table.path, e))?;
            tables.open.insert(name, table);
        }
        Ok(tables)
    }

    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.open.keys()
    }

    fn path_of(&self, table: &str) -> PathBuf {
        self.folder.join(format!("{table}.csv"))
    }

    pub fn write(&mut self, row: &Row) -> Result<(), Error> {
        let name = row.table();
        if !self.open.contains_key(name) {
            let path = self.path_of(name);
            let table = Table::create(&path, row).map_err(|e| Error::output(&path, e))?;
            self.open.insert(name.to_owned(), table);
        }
        let table = self.open.get_mut(name).expect("the table was just opened");
        table.write(row, &mut self.cell).map_err(|cause| Error::output(&table.path, cause))
    }

    pub fn flush(&mut self) -> Result<(), Error> {
        let flush =
            |table: &mut Table| table.writer.flush().map_err(|e| Error::output(&table.path, e));
        self.open.values_mut().try_for_each(flush)
    }

    /// Puts every row so far on the disk.
    pub fn sync(&mut self) -> Result<Lengths, Error> {
        self.flush()?;
        let sync = |(name, table): (&String, &Table)| {
            let file = table.writer.get_ref();
            let synced = file.sync_data().and_then(|()| file.metadata());
            Ok((name.clone(), synced.map_err(|cause| Error::output(&table.path, cause))?.len()))
        };
        self.open.iter().map(sync).collect()
    }
}

impl Table {
    fn create(path: &Path, first: &Row) -> io::Result<Self> {
        let header: Vec<_> = columns(first).map(str::to_owned).collect();
        let mut writer = csv::Writer::from_writer(File::create(path)?);
        writer.write_record(header.iter().map(|name| spreadsheet_text(name).into_owned()))?;
        Ok(Self { path: path.into(), writer, header })
    }

    fn reopen(path: &Path, length: u64) -> io::Result<Self> {
        let file = File::options().append(true).open(path)?;
        if file.metadata()?.len() < length {
            let cause =
                "it is shorter than at the checkpoint, so rows are missing; use another folder";
            return Err(io::Error::other(cause));
        }
        let header = csv::Reader::from_path(path)?
            .headers()?
            .iter()
            .map(|name| original_text(name).to_owned())
            .collect();
        Ok(Self { path: path.into(), writer: csv::Writer::from_writer(file), header })
    }

    fn write(&mut self, row: &Row, cell: &mut String) -> io::Result<()> {
        if !columns(row).eq(self.header.iter().map(String::as_str)) {
            let (found, header) = (columns(row).collect::<Vec<_>>(), &self.header);
            return Err(io::Error::other(format!(
                "a row has the columns {found:?}, not {header:?}"
            )));
        }
        let stamp = [Some(row.time.ticks()), row.lp.map(|lp| lp.0)];
        let stamp = stamp.map(|number| number.map(|number| FieldValue::Integer(number.into())));
        for value in stamp.iter().flatten().chain(row.fields().map(|field| field.1)) {
            cell.clear();
            match value {
                FieldValue::Text(text) => cell.push_str(&spreadsheet_text(text)),
                _ => write!(cell, "{value}").map_err(io::Error::other)?,
            }
            self.writer.write_field(&cell)?;
        }
        Ok(self.writer.write_record(None::<&[u8]>)?)
    }
}

fn columns(row: &Row) -> impl Iterator<Item = &str> {
    ["time"].into_iter().chain(row.lp.map(|_| "lp")).chain(row.fields().map(|field| field.0))
}
