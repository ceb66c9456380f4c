//! A table with a paper's figures beside ours. Each column says whose figures it holds.

use serde::Serialize;

use crate::text;

/// A table whose columns are declared first, and whose rows are then added.
#[derive(Serialize)]
pub struct Table {
    title: String,
    columns: Vec<Column>,
    rows: Vec<Vec<Cell>>,
}

#[derive(Serialize)]
struct Column {
    name: String,
    source: Source,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Source {
    Label,
    Paper,
    Ours,
}

/// In JSON, a string, a number or null.
#[derive(Clone, Serialize)]
#[serde(untagged)]
pub enum Cell {
    /// A label.
    Text(String),
    /// A whole number.
    Count(u64),
    /// A measurement, shown to three significant digits.
    Number(f64),
    /// The paper does not report it, or this scale does not measure it.
    Missing,
}

impl Table {
    /// A table with no columns yet.
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), columns: Vec::new(), rows: Vec::new() }
    }

    /// Adds a column that says what a row is.
    pub fn label(self, name: impl Into<String>) -> Self {
        self.column(name, Source::Label)
    }

    /// Adds a column of the paper's figures.
    pub fn paper(self, name: impl Into<String>) -> Self {
        self.column(name, Source::Paper)
    }

    /// Adds a column of our figures.
    pub fn ours(self, name: impl Into<String>) -> Self {
        self.column(name, Source::Ours)
    }

    fn column(mut self, name: impl Into<String>, source: Source) -> Self {
        self.columns.push(Column { name: name.into(), source });
        self
    }

    /// Adds a row, which must have a cell for each column.
    pub fn row(&mut self, cells: impl IntoIterator<Item = Cell>) {
        let cells: Vec<_> = cells.into_iter().collect();
        assert_eq!(cells.len(), self.columns.len(), "a row of `{}`", self.title);
        self.rows.push(cells);
    }

    pub(crate) fn title(&self) -> &str {
        &self.title
    }

    /// The columns' alignments and names, and the cells.
    pub(crate) fn grid(&self) -> (String, Vec<String>, Vec<Vec<String>>) {
        let column = |Column { name, source }: &Column| match source {
            Source::Label => ('<', name.clone()),
            Source::Paper => ('>', format!("paper: {name}")),
            Source::Ours => ('>', format!("ours: {name}")),
        };
        let (alignment, names) = self.columns.iter().map(column).unzip();
        (
            alignment,
            names,
            self.rows.iter().map(|row| row.iter().map(Cell::text).collect()).collect(),
        )
    }

    pub(super) fn text(&self) -> String {
        let source = |column: &Column| match column.source {
            Source::Label => String::new(),
            Source::Paper => "paper".to_owned(),
            Source::Ours => "ours".to_owned(),
        };
        let mut lines: Vec<Vec<_>> = vec![
            self.columns.iter().map(source).collect(),
            self.columns.iter().map(|column| column.name.clone()).collect(),
        ];
        lines.extend(self.rows.iter().map(|row| row.iter().map(Cell::text).collect()));
        format!("{}\n{}", self.title, text::table(&self.grid().0, &lines))
    }
}

impl Cell {
    fn text(&self) -> String {
        match *self {
            Self::Text(ref text) => text.clone(),
            Self::Count(count) => text::grouped(count),
            Self::Number(number) if number.is_normal() => {
                // Three significant digits, but never fewer than the digits before the point.
                let decimals = (2.0 - number.abs().log10().floor()).max(0.0) as usize;
                format!("{number:.decimals$}")
            }
            Self::Number(number) => number.to_string(),
            Self::Missing => "-".to_owned(),
        }
    }
}

macro_rules! cells {
    ($($type:ty => $variant:ident),*) => {$(
        impl From<$type> for Cell {
            fn from(value: $type) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}
cells!(&str => Text, String => Text, u32 => Count, u64 => Count, f64 => Number);

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Missing, Into::into)
    }
}
