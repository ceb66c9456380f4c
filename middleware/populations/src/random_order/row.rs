//! A row of a table that needs no struct of its own.

use serde::ser::SerializeStruct;
use serde::{Serialize, Serializer};

/// Named values of one type, as in `row([("sheep", 12), ("wolves", 3)])`.
pub fn row<T: Serialize, const N: usize>(columns: [(&'static str, T); N]) -> impl Serialize {
    Row(columns)
}

struct Row<T, const N: usize>([(&'static str, T); N]);

impl<T: Serialize, const N: usize> Serialize for Row<T, N> {
    fn serialize<W: Serializer>(&self, writer: W) -> Result<W::Ok, W::Error> {
        let mut row = writer.serialize_struct("Row", N)?;
        self.0.iter().try_for_each(|(name, value)| row.serialize_field(name, value))?;
        row.end()
    }
}
