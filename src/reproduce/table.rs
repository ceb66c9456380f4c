//! A table with a paper's figures beside ours. Each column says whose figures it holds.

use serde::Serialize;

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
    Text(String),
    Count(u64),
    Number(f64),
    /// The paper does not report it, or this scale does not measure it.
    Missing,
}

impl Table {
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
        let width = |at: usize| lines.iter().map(|line| line[at].chars().count()).max();
        let pad = |(at, cell): (usize, &String)| {
            let width = width(at).unwrap_or(0);
            match self.columns[at].source {
                Source::Label => format!("  {cell:<width$}"),
                _ => format!("  {cell:>width$}"),
            }
        };
        let line = |cells: &Vec<String>| {
            cells.iter().enumerate().map(pad).collect::<String>().trim_end().to_owned() + "\n"
        };
        format!("{}\n{}", self.title, lines.iter().map(line).collect::<String>())
    }
}

impl Cell {
    fn text(&self) -> String {
        match *self {
            Self::Text(ref text) => text.clone(),
            Self::Count(count) => indicatif::HumanCount(count).to_string(),
            Self::Number(number) if number.is_normal() => {
                // Three figures, and all of the whole part.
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
