//! The plugins that come with rewarp. The memory of each is bounded, however long the run.

use std::collections::VecDeque;

use rewarp_kernel::{FieldValue, LpId, Row, Time};
use rewarp_report::plot::{self, Axis, Series};

use super::{Plugin, Property, Readout};

const SHOWN_ENTRIES: usize = 8;
const MAX_POINTS: usize = 512;

/// The latest values of a property, each with its time and its LP.
#[derive(Clone, Debug)]
pub struct PropertyLog {
    property: Property,
    entries: VecDeque<(Time, Option<LpId>, FieldValue)>,
    capacity: usize,
}

impl PropertyLog {
    /// An empty log, which keeps 10,000 entries.
    pub fn new(property: Property) -> Self {
        Self { property, entries: VecDeque::new(), capacity: 10_000 }
    }

    /// Keeps this many entries instead.
    #[must_use]
    pub fn keep(self, entries: usize) -> Self {
        Self { capacity: entries, ..self }
    }

    /// The entries, the oldest first. One from a sample has no LP.
    pub fn entries(&self) -> impl DoubleEndedIterator<Item = (Time, Option<LpId>, &FieldValue)> {
        self.entries.iter().map(|(time, lp, value)| (*time, *lp, value))
    }
}

impl Plugin for PropertyLog {
    fn observe(&mut self, row: &Row) {
        if let Some(value) = self.property.value(row) {
            self.entries.push_back((row.time(), row.lp(), value.clone()));
            self.entries.drain(..self.entries.len().saturating_sub(self.capacity));
        }
    }

    fn readout(&self) -> Readout {
        let line = |(time, lp, value)| match lp {
            Some(lp) => format!("{time}, LP {lp}: {value}"),
            None => format!("{time}: {value}"),
        };
        Readout::Lines(self.entries().rev().take(SHOWN_ENTRIES).map(line).collect())
    }
}

/// The mean and the standard deviation of a property so far, by Welford's method.
#[derive(Clone, Debug)]
pub struct RunningMean {
    property: Property,
    count: u64,
    mean: f64,
    squares: f64,
}

impl RunningMean {
    /// A running mean of no values yet.
    pub fn new(property: Property) -> Self {
        Self { property, count: 0, mean: 0.0, squares: 0.0 }
    }

    /// How many values it has seen.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// Their mean, if there is one.
    pub fn mean(&self) -> Option<f64> {
        (self.count > 0).then_some(self.mean)
    }

    /// Their sample standard deviation, if there are two.
    pub fn deviation(&self) -> Option<f64> {
        (self.count > 1).then(|| (self.squares / (self.count - 1) as f64).sqrt())
    }
}

impl Plugin for RunningMean {
    fn observe(&mut self, row: &Row) {
        let Some(value) = self.property.number(row) else { return };
        let gap = value - self.mean;
        self.count += 1;
        self.mean += gap / self.count as f64;
        self.squares += gap * (value - self.mean);
    }

    fn readout(&self) -> Readout {
        let count = Some(self.count as f64);
        let figures = [("values", count), ("mean", self.mean()), ("deviation", self.deviation())];
        let known = figures.into_iter().filter_map(|(name, it)| Some((name.to_owned(), it?)));
        Readout::Figures(known.collect())
    }
}

/// A property over time. Beyond 512 values, each point is the mean of several in a row.
#[derive(Clone, Debug)]
pub struct Plot {
    property: Property,
    /// For each point: the sum of its times, the sum of its values, and their number.
    sums: Vec<[f64; 3]>,
    per_point: f64,
}

impl Plot {
    /// An empty plot.
    pub fn new(property: Property) -> Self {
        Self { property, sums: Vec::new(), per_point: 1.0 }
    }

    /// The seconds of simulated time, and the value, of each point.
    pub fn points(&self) -> Vec<(f64, f64)> {
        self.sums.iter().map(|[time, value, count]| (time / count, value / count)).collect()
    }

    /// The plot as an SVG document.
    pub fn svg(&self) -> String {
        let name = self.property.column.clone();
        let plot = plot::Plot {
            name: "plot",
            title: self.property.to_string(),
            x: Axis::linear("simulated time, s"),
            y: Axis::linear(&name),
            baseline: None,
            series: vec![Series { name, points: self.points(), colour: 0, dashed: false }],
        };
        plot.svg()
    }
}

impl Plugin for Plot {
    fn observe(&mut self, row: &Row) {
        let Some(value) = self.property.number(row) else { return };
        let add = |a: [f64; 3], b: [f64; 3]| [0, 1, 2].map(|index| a[index] + b[index]);
        let point = [row.time().as_secs(), value, 1.0];
        if let Some(last) = self.sums.last_mut().filter(|last| last[2] < self.per_point) {
            return *last = add(*last, point);
        }
        if self.sums.len() == MAX_POINTS {
            self.sums = self.sums.chunks_exact(2).map(|pair| add(pair[0], pair[1])).collect();
            self.per_point *= 2.0;
        }
        self.sums.push(point);
    }

    fn readout(&self) -> Readout {
        Readout::Curve(self.points())
    }
}
