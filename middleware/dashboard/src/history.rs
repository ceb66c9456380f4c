//! The rows behind the page's plots: a uniform sample of each table, of bounded size.
//!
//! A hash of a row's number decides whether it is kept. Keeping every second row instead would drop
//! whole series from a table in which several series alternate.

use std::collections::BTreeMap;

use rewarp_kernel::{FieldValue, LpId, Row, Time};
use serde_json::{Value as Json, json};
use xxhash_rust::xxh3::xxh3_64;

const MAX_TABLES: usize = 32;
const MAX_ROWS: usize = 2_000;
const MAX_CHARACTERS: usize = 64;

#[derive(Default)]
pub struct History {
    tables: BTreeMap<String, Table>,
    /// The number of the next row.
    next: u64,
    /// Whether the run has left samples or rows out, to save time.
    pub has_gaps: bool,
}

#[derive(Default)]
struct Table {
    columns: Vec<String>,
    /// Each row's number, the row as JSON, and how many rows the table had with it.
    rows: Vec<(u64, String, u64)>,
    count: u64,
    /// How often the rows have been halved.
    halvings: u32,
    writers: Writers,
}

/// Tells a log of happenings from series, in which the same LPs write at each instant.
#[derive(Default)]
struct Writers {
    instant: Option<Time>,
    /// Order-free hashes of the LPs that wrote at this instant, and at the one before.
    present: u64,
    previous: Option<u64>,
    /// The instants whose LPs differed from those before, less the others.
    balance: i64,
}

impl Writers {
    fn add(&mut self, time: Time, lp: LpId) {
        if self.instant.replace(time).is_some_and(|instant| instant != time) {
            let ended = std::mem::take(&mut self.present);
            self.balance +=
                self.previous.replace(ended).map_or(0, |it| if it == ended { -1 } else { 1 });
        }
        self.present = self.present.wrapping_add(xxh3_64(&lp.index().to_le_bytes()));
    }

    fn is_log(&self) -> bool {
        self.balance > 0
    }
}

fn survives(number: u64, halvings: u32) -> bool {
    xxh3_64(&number.to_le_bytes()).leading_zeros() >= halvings
}

impl History {
    pub fn add_row(&mut self, row: &Row) {
        let cell = |value: &FieldValue| match value {
            FieldValue::Bool(truth) => json!(u8::from(*truth)),
            FieldValue::Integer(number) => json!(*number as f64),
            FieldValue::Float(number) => json!(number),
            FieldValue::Text(text) => json!(text.chars().take(MAX_CHARACTERS).collect::<String>()),
            _ => Json::Null,
        };
        self.add(row.table(), &|| {
            let time = [("time", json!(row.time().as_secs()))].into_iter();
            let lp = row.lp().map(|lp| ("lp", json!(lp.index())));
            time.chain(lp).chain(row.fields().map(|(name, value)| (name, cell(value)))).collect()
        });
        if let (Some(table), Some(lp)) = (self.tables.get_mut(row.table()), row.lp()) {
            table.writers.add(row.time(), lp);
        }
    }

    /// `cells` is called only for a row that is kept.
    pub fn add<'a>(&mut self, name: &str, cells: &dyn Fn() -> Vec<(&'a str, Json)>) {
        if !self.tables.contains_key(name) && self.tables.len() < MAX_TABLES {
            let columns = cells().into_iter().map(|cell| cell.0.to_owned()).collect();
            self.tables.insert(name.into(), Table { columns, ..Table::default() });
        }
        let number = self.next;
        self.next += 1;
        let Some(Table { columns, rows, count, halvings, .. }) = self.tables.get_mut(name) else {
            return;
        };
        *count += 1;
        if !survives(number, *halvings) {
            return;
        }
        let (names, row): (Vec<_>, Vec<_>) = cells().into_iter().unzip();
        if names == *columns {
            rows.push((number, Json::from(row).to_string(), *count));
        }
        if rows.len() > MAX_ROWS {
            *halvings += 1;
            rows.retain(|row| survives(row.0, *halvings));
        }
    }

    pub fn next(&self) -> u64 {
        self.next
    }

    /// The rows from the number `first` on, as JSON.
    pub fn since(&self, first: u64) -> String {
        let table = |(name, Table { columns, rows, halvings, writers, .. }): (&String, &Table)| {
            let rows = &rows[rows.partition_point(|row| row.0 < first)..];
            let text = rows.iter().map(|row| &*row.1).collect::<Vec<_>>().join(",");
            let (name, columns, thinned) =
                (json!(name), json!(columns), *halvings > 0 || self.has_gaps);
            let head = format!(r#""name":{name},"columns":{columns},"thinned":{thinned}"#);
            let counts = Json::from_iter(rows.iter().map(|row| row.2));
            let (is_log, has_gaps) = (writers.is_log(), self.has_gaps);
            let totals = format!(r#""log":{is_log},"gaps":{has_gaps},"counts":{counts}"#);
            (!rows.is_empty()).then(|| format!(r#"{{{head},{totals},"rows":[{text}]}}"#))
        };
        let tables: Vec<_> = self.tables.iter().filter_map(table).collect();
        format!(r#"{{"next":{},"tables":[{}]}}"#, self.next, tables.join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_table_stays_small_and_keeps_every_series() {
        let mut history = History::default();
        (0..40_000).for_each(|row| history.add("t", &|| vec![("series", json!(row % 4))]));
        let rows = &history.tables["t"].rows;
        assert!(rows.len() <= MAX_ROWS);
        for series in ["[0]", "[1]", "[2]", "[3]"] {
            assert!(rows.iter().filter(|row| row.1 == series).count() > MAX_ROWS / 10);
        }
        assert!(rows.iter().all(|row| row.2 == row.0 + 1), "the counts include dropped rows");
    }

    #[test]
    fn a_table_is_a_log_unless_the_same_lps_write_at_each_instant() {
        let is_log = |instants: &[&[usize]]| {
            let mut writers = Writers::default();
            for (time, lps) in (0..).map(Time::from_ticks).zip(instants) {
                lps.iter().for_each(|&lp| writers.add(time, LpId::from_index(lp)));
            }
            writers.is_log()
        };
        assert!(is_log(&[&[3], &[1, 2], &[2], &[2], &[5], &[0]]));
        assert!(!is_log(&[&[1, 2], &[2, 1], &[1, 2], &[1], &[1], &[1]]));
    }
}
