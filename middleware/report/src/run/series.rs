//! Plots the columns of a run's CSV tables over simulated time.
//!
//! A file is streamed and neighbouring rows are merged into buckets, so neither memory nor the
//! plots grow with it. The rows come from the file, not from the run, so that a resumed run's
//! report also covers the time before its checkpoint.

use std::path::Path;

use rewarp_kernel::original_text;

use crate::page::Page;
use crate::plot::{Axis, Plot, Style};
use crate::text::{grouped, number_text};

const MAX_BUCKETS: usize = 400;
const MAX_COLUMNS: usize = 256;
const MAX_PLOTS: usize = 48;

/// The count, sum and range of some numbers.
#[derive(Clone, Copy)]
struct Aggregate {
    count: f64,
    sum: f64,
    least: f64,
    most: f64,
}

impl Aggregate {
    const EMPTY: Self =
        Self { count: 0.0, sum: 0.0, least: f64::INFINITY, most: f64::NEG_INFINITY };

    fn of(value: f64) -> Self {
        if value.is_finite() {
            Self { count: 1.0, sum: value, least: value, most: value }
        } else {
            Self::EMPTY
        }
    }

    fn merge(self, other: Self) -> Self {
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

struct Downsampled {
    columns: Vec<Column>,
    /// Each bucket has an aggregate for each column. The first column is the time.
    buckets: Vec<Vec<Aggregate>>,
    /// Whether this is a log of events from several LPs, and not a time series with one row per
    /// instant.
    is_log: bool,
    rows: u64,
}

impl Downsampled {
    fn read(file: &Path) -> csv::Result<Self> {
        let mut reader = csv::Reader::from_path(file)?;
        let column = |name| Column { name: original_text(name).into(), ..Column::default() };
        let columns: Vec<_> = reader.headers()?.iter().take(MAX_COLUMNS).map(column).collect();
        let has_lps = columns.get(1).is_some_and(|column| column.name == "lp");
        let mut table_data = Self { columns, buckets: Vec::new(), is_log: false, rows: 0 };
        let (mut row, mut before) = (csv::StringRecord::new(), csv::StringRecord::new());
        let (mut instants_per_bucket, mut room) = (1u64, 0);
        while reader.read_record(&mut row)? {
            let is_new_instant = before.get(0) != row.get(0);
            table_data.is_log |=
                has_lps && table_data.rows > 0 && (!is_new_instant || before.get(1) != row.get(1));
            if is_new_instant && room == 0 {
                if table_data.buckets.len() == MAX_BUCKETS {
                    table_data.halve();
                    instants_per_bucket *= 2;
                }
                table_data.buckets.push(vec![Aggregate::EMPTY; table_data.columns.len()]);
                room = instants_per_bucket;
            }
            room -= u64::from(is_new_instant);
            table_data.add(&row);
            std::mem::swap(&mut row, &mut before);
        }
        Ok(table_data)
    }

    fn add(&mut self, row: &csv::StringRecord) {
        let aggregates = self.buckets.last_mut().into_iter().flatten();
        for ((cell, column), aggregate) in row.iter().zip(&mut self.columns).zip(aggregates) {
            match cell.parse().or_else(|_| cell.parse::<bool>().map(f64::from)) {
                Ok(value) => *aggregate = aggregate.merge(Aggregate::of(value)),
                Err(_) => column.has_text |= !cell.is_empty(),
            }
            column.has_fractions |= cell.contains('.');
        }
        self.rows += 1;
    }

    fn halve(&mut self) {
        let merge = |pair: &[Vec<Aggregate>]| {
            pair[0].iter().zip(&pair[1]).map(|(a, b)| a.merge(*b)).collect()
        };
        self.buckets = self.buckets.chunks_exact(2).map(merge).collect();
    }

    /// The table's plots, and a sentence that describes it.
    fn plots(&self, table: &str) -> (Vec<(Plot, Style)>, String) {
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
                Style::default(),
            ));
        }
        let mut constants = Vec::new();
        for (index, column) in self.columns.iter().enumerate().skip(1) {
            // Integer columns in a log are mostly ids, so their mean would be meaningless.
            if column.has_text || column.name == "lp" || self.is_log && !column.has_fractions {
                continue;
            }
            let aggregates = self.buckets.iter().map(|it| (it[0].mean() / 1e9, it[index]));
            let aggregates = aggregates.filter(|(_, aggregate)| aggregate.count > 0.0);
            let all = aggregates
                .clone()
                .fold(Aggregate::EMPTY, |all, (_, aggregate)| all.merge(aggregate));
            if all.least == all.most {
                constants.push(format!("{} is {}", column.name, number_text(all.least)));
            } else if all.least < all.most {
                let points =
                    aggregates.clone().map(|(time, aggregate)| (time, aggregate.mean())).collect();
                let spreads = vec![
                    aggregates
                        .map(|(time, aggregate)| [time, aggregate.least, aggregate.most])
                        .collect(),
                ];
                plots.push((
                    plot(&format!("{table}: {}", column.name), Axis::padded(""), points),
                    Style { spreads, ..Style::default() },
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
        remarks.push(match Downsampled::read(&folder.join(format!("{table}.csv"))) {
            Ok(table_data) => {
                let (own, remark) = table_data.plots(table);
                if table_data.is_log { &mut of_logs } else { &mut plots }.extend(own);
                remark
            }
            Err(error) => format!("{table} cannot be read: {error}."),
        });
    }
    plots.extend(of_logs);
    if remarks.is_empty() {
        remarks.push("The model wrote no table. Rows that it emits are plotted here.".into());
    } else if plots.len() > MAX_PLOTS {
        remarks.push(format!("{} more columns are not plotted.", plots.len() - MAX_PLOTS));
    }
    page.section("Series", &mut |page| {
        page.element("p", &remarks.join(" "));
        page.within("div class=plots", &mut |page| {
            plots.iter().take(MAX_PLOTS).for_each(|(plot, style)| page.plot(plot, style));
        });
    });
}

#[test]
fn a_long_table_keeps_its_mean_and_its_one_spike() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let rows =
        (0..20_000).map(|time| format!("{time},{}\n", if time == 7_777 { 20_001 } else { 1 }));
    std::fs::write(&file, format!("time,value\n{}", rows.collect::<String>())).unwrap();
    let Downsampled { buckets, is_log, .. } = Downsampled::read(file.path()).unwrap();
    assert!((200..=400).contains(&buckets.len()) && !is_log);
    let spikes: Vec<_> = buckets.iter().filter(|bucket| bucket[1].most == 20_001.0).collect();
    assert!(spikes.len() == 1 && (spikes[0][0].least..=spikes[0][0].most).contains(&7_777.0));
    assert_eq!(
        buckets.iter().fold(Aggregate::EMPTY, |all, bucket| all.merge(bucket[1])).mean(),
        2.0
    );
}
