//! The rows behind the page's plots: a uniform sample of each table, of bounded size.
//!
//! A hash of a row's number decides whether it is kept. Keeping every second row instead would drop
//! whole series from a table in which several series alternate.

use std::collections::BTreeMap;

use rewarp_kernel::{FieldValue, Row};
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

struct Table {
    columns: Vec<String>,
    /// Each row's number, and the row as JSON.
    rows: Vec<(u64, String)>,
    /// How often the rows have been halved.
    halvings: u32,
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
    }

    /// `cells` is called only for a row that is kept.
    pub fn add<'a>(&mut self, name: &str, cells: &dyn Fn() -> Vec<(&'a str, Json)>) {
        if !self.tables.contains_key(name) && self.tables.len() < MAX_TABLES {
            let columns = cells().into_iter().map(|cell| cell.0.to_owned()).collect();
            self.tables.insert(name.into(), Table { columns, rows: Vec::new(), halvings: 0 });
        }
        let number = self.next;
        self.next += 1;
        let table = self.tables.get_mut(name).filter(|table| survives(number, table.halvings));
        let Some(Table { columns, rows, halvings }) = table else { return };
        let (names, row): (Vec<_>, Vec<_>) = cells().into_iter().unzip();
        if names == *columns {
            rows.push((number, Json::from(row).to_string()));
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
        let table = |(name, Table { columns, rows, halvings }): (&String, &Table)| {
            let rows = &rows[rows.partition_point(|row| row.0 < first)..];
            let text = rows.iter().map(|row| &*row.1).collect::<Vec<_>>().join(",");
            let (name, columns, thinned) =
                (json!(name), json!(columns), *halvings > 0 || self.has_gaps);
            let head = format!(r#""name":{name},"columns":{columns},"thinned":{thinned}"#);
            (!rows.is_empty()).then(|| format!(r#"{{{head},"rows":[{text}]}}"#))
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
    }
}
