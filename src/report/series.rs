//! A table's columns over time. The file is read as a stream, and neighbouring rows are merged, so
//! neither memory nor the plots grow with it. Reading the file also covers a resumed run's past.

use std::path::Path;

use rewarp_kernel::original_text;

use super::page::{Page, figure};
use super::plot::{Axis, Look, Plot};
use crate::cli::terminal::grouped;

const MOST_BUCKETS: usize = 400;
const MOST_COLUMNS: usize = 256;
const MOST_PLOTS: usize = 48;

/// What some numbers have in common.
#[derive(Clone, Copy)]
struct Span {
    count: f64,
    sum: f64,
    least: f64,
    most: f64,
}

impl Span {
    const EMPTY: Self =
        Self { count: 0.0, sum: 0.0, least: f64::INFINITY, most: f64::NEG_INFINITY };

    fn of(value: f64) -> Self {
        if value.is_finite() {
            Self { count: 1.0, sum: value, least: value, most: value }
        } else {
            Self::EMPTY
        }
    }

    fn and(self, other: Self) -> Self {
        let (least, most) = (self.least.min(other.least), self.most.max(other.most));
        Self { count: self.count + other.count, sum: self.sum + other.sum, least, most }
    }

    fn mean(&self) -> f64 {
        self.sum / self.count
    }
}

#[derive(Default)]
struct Column {
    name: String,
    has_text: bool,
    has_fractions: bool,
}

struct Digest {
    columns: Vec<Column>,
    /// A span for each column, of which the first is the time.
    buckets: Vec<Vec<Span>>,
    /// Whether LPs noted what happened to them, as against one observer noting how things stood.
    is_log: bool,
    rows: u64,
}

impl Digest {
    fn read(file: &Path) -> csv::Result<Self> {
        let mut reader = csv::Reader::from_path(file)?;
        let column = |name| Column { name: original_text(name).into(), ..Column::default() };
        let columns: Vec<_> = reader.headers()?.iter().take(MOST_COLUMNS).map(column).collect();
        let has_lps = columns.get(1).is_some_and(|column| column.name == "lp");
        let mut digest = Self { columns, buckets: Vec::new(), is_log: false, rows: 0 };
        let (mut row, mut before) = (csv::StringRecord::new(), csv::StringRecord::new());
        let (mut instants_per_bucket, mut room) = (1u64, 0);
        while reader.read_record(&mut row)? {
            let is_new_instant = before.get(0) != row.get(0);
            digest.is_log |=
                has_lps && digest.rows > 0 && (!is_new_instant || before.get(1) != row.get(1));
            if is_new_instant && room == 0 {
                if digest.buckets.len() == MOST_BUCKETS {
                    digest.halve();
                    instants_per_bucket *= 2;
                }
                digest.buckets.push(vec![Span::EMPTY; digest.columns.len()]);
                room = instants_per_bucket;
            }
            room -= u64::from(is_new_instant);
            digest.add(&row);
            std::mem::swap(&mut row, &mut before);
        }
        Ok(digest)
    }

    fn add(&mut self, row: &csv::StringRecord) {
        let spans = self.buckets.last_mut().into_iter().flatten();
        for ((cell, column), span) in row.iter().zip(&mut self.columns).zip(spans) {
            match cell.parse().or_else(|_| cell.parse::<bool>().map(f64::from)) {
                Ok(value) => *span = span.and(Span::of(value)),
                Err(_) => column.has_text |= !cell.is_empty(),
            }
            column.has_fractions |= cell.contains('.');
        }
        self.rows += 1;
    }

    fn halve(&mut self) {
        let merge =
            |pair: &[Vec<Span>]| pair[0].iter().zip(&pair[1]).map(|(a, b)| a.and(*b)).collect();
        self.buckets = self.buckets.chunks_exact(2).map(merge).collect();
    }

    /// Its plots, and a few words on it.
    fn plots(&self, table: &str) -> (Vec<(Plot, Look)>, String) {
        let plot =
            |title: &str, y, points| Plot::of(title, Axis::fitted("simulated time, s"), y, points);
        let mut plots = Vec::new();
        if self.is_log {
            let so_far = self.buckets.iter().scan(0.0, |rows, bucket| {
                *rows += bucket[0].count;
                Some((bucket[0].most / 1e9, *rows))
            });
            plots.push((
                plot(&format!("{table}: rows so far"), Axis::linear(""), so_far.collect()),
                Look::default(),
            ));
        }
        let mut constants = Vec::new();
        for (index, column) in self.columns.iter().enumerate().skip(1) {
            // The whole numbers of a log are mostly ids, whose mean means nothing.
            if column.has_text || column.name == "lp" || self.is_log && !column.has_fractions {
                continue;
            }
            let spans = self.buckets.iter().map(|it| (it[0].mean() / 1e9, it[index]));
            let spans = spans.filter(|(_, span)| span.count > 0.0);
            let all = spans.clone().fold(Span::EMPTY, |all, (_, span)| all.and(span));
            if all.least == all.most {
                constants.push(format!("{} is {}", column.name, figure(all.least)));
            } else if all.least < all.most {
                let points = spans.clone().map(|(time, span)| (time, span.mean())).collect();
                let spreads =
                    vec![spans.map(|(time, span)| [time, span.least, span.most]).collect()];
                plots.push((
                    plot(&format!("{table}: {}", column.name), Axis::padded(""), points),
                    Look { spreads, ..Look::default() },
                ));
            }
        }
        let rows = if self.rows == 1 { "row" } else { "rows" };
        let mut remark = format!("{table} has {} {rows}.", grouped(self.rows));
        if self.rows > self.buckets.len() as u64 && plots.len() > usize::from(self.is_log) {
            remark += " A line is the mean of neighbouring rows, and its band their range.";
        }
        if !constants.is_empty() {
            remark += &format!(" Throughout, {}.", constants.join(", "));
        }
        (plots, remark)
    }
}

pub fn add(page: &mut Page, folder: &Path, tables: &[&str]) {
    let (mut plots, mut of_logs, mut remarks) = (Vec::new(), Vec::new(), Vec::new());
    for table in tables.iter().filter(|name| **name != "trace") {
        remarks.push(match Digest::read(&folder.join(format!("{table}.csv"))) {
            Ok(digest) => {
                let (own, remark) = digest.plots(table);
                if digest.is_log { &mut of_logs } else { &mut plots }.extend(own);
                remark
            }
            Err(error) => format!("{table} cannot be read: {error}."),
        });
    }
    plots.extend(of_logs);
    if remarks.is_empty() {
        remarks.push("The model wrote no table. Rows that it emits are plotted here.".into());
    } else if plots.len() > MOST_PLOTS {
        remarks.push(format!("{} more columns are not plotted.", plots.len() - MOST_PLOTS));
    }
    page.section("Series", &mut |page| {
        page.element("p", &remarks.join(" "));
        page.within("div class=plots", &mut |page| {
            plots.iter().take(MOST_PLOTS).for_each(|(plot, look)| page.plot(plot, look));
        });
    });
}

#[test]
fn a_long_table_keeps_its_mean_and_its_one_spike() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let rows =
        (0..20_000).map(|time| format!("{time},{}\n", if time == 7_777 { 20_001 } else { 1 }));
    std::fs::write(&file, format!("time,value\n{}", rows.collect::<String>())).unwrap();
    let Digest { buckets, is_log, .. } = Digest::read(file.path()).unwrap();
    assert!((200..=400).contains(&buckets.len()) && !is_log);
    let spikes: Vec<_> = buckets.iter().filter(|bucket| bucket[1].most == 20_001.0).collect();
    assert!(spikes.len() == 1 && (spikes[0][0].least..=spikes[0][0].most).contains(&7_777.0));
    assert_eq!(buckets.iter().fold(Span::EMPTY, |all, bucket| all.and(bucket[1])).mean(), 2.0);
}
