//! The columns that hold text. CSV cannot tell `"7"` from `7`, so the Parquet conversion needs them.

use rewarp_kernel::{FieldValue, Row};
use serde::{Deserialize, Serialize};

/// Pairs of a table and a column, sorted.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct TextColumns(Vec<(String, String)>);

impl TextColumns {
    /// Notes the columns in which `row` has text, and returns whether any is new.
    pub fn add(&mut self, row: &Row) -> bool {
        let before = self.0.len();
        for (name, _) in row.fields().filter(|it| matches!(it.1, FieldValue::Text(_))) {
            if let Err(index) = self.find(row.table(), name) {
                self.0.insert(index, (row.table().into(), name.into()));
            }
        }
        self.0.len() > before
    }

    pub fn contains(&self, table: &str, column: &str) -> bool {
        self.find(table, column).is_ok()
    }

    fn find(&self, table: &str, column: &str) -> Result<usize, usize> {
        self.0.binary_search_by(|it| (&*it.0, &*it.1).cmp(&(table, column)))
    }
}
