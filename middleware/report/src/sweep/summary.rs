//! The mean of each measure at each point of a sweep, with its 95 % confidence interval from
//! Student's t-distribution. A measure is any number or truth value in a run's results.

use std::collections::HashMap;
use std::f64::consts::FRAC_PI_2;

use serde_json::{Value, json};

use super::design::{Design, run_number};
use crate::text::{self, number_text};

/// The items of a list count as measures up to this length. A longer list is taken for raw data.
const MAX_LIST_LENGTH: usize = 8;

/// The estimates of all measures at all points.
pub struct Summary {
    /// Paths into a run's document, as in `results.score`.
    pub measures: Vec<String>,
    /// By point, and then by measure.
    pub(super) estimates: Vec<Vec<Option<Estimate>>>,
}

#[derive(Clone, Copy)]
pub(super) struct Estimate {
    pub count: usize,
    pub mean: f64,
    /// The sample standard deviation, or `None` for a single value.
    pub deviation: Option<f64>,
    half_width: Option<f64>,
}

/// The numbers and truth values in a run's results and traffic, and its count of events.
pub fn measures(run: &Value) -> Vec<(String, &Value)> {
    fn walk<'a>(path: String, value: &'a Value, found: &mut Vec<(String, &'a Value)>) {
        match value {
            Value::Number(_) | Value::Bool(_) => found.push((path, value)),
            Value::Object(fields) => {
                fields.iter().for_each(|(name, it)| walk(format!("{path}.{name}"), it, found))
            }
            Value::Array(items) if items.len() <= MAX_LIST_LENGTH => {
                items
                    .iter()
                    .enumerate()
                    .for_each(|(at, it)| walk(format!("{path}.{at}"), it, found));
            }
            _ => {}
        }
    }
    let mut found = Vec::new();
    walk("results".into(), &run["results"], &mut found);
    let counts = run["traffic"].as_object().into_iter().flatten().filter(|it| it.1.is_number());
    found.extend(counts.map(|(name, count)| (format!("traffic.{name}"), count)));
    walk("events.committed".into(), &run["events"]["committed"], &mut found);
    found
}

impl Estimate {
    fn of(values: &[f64], quantiles: &mut HashMap<usize, f64>) -> Option<Self> {
        let (first, count) = (*values.first()?, values.len());
        // Summing offsets from the first value gives equal values exactly their mean and zero
        // deviation.
        let mean = first + values.iter().map(|value| value - first).sum::<f64>() / count as f64;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        let deviation = (count > 1).then(|| (squares / (count - 1) as f64).sqrt());
        let half_width = deviation.map(|deviation| {
            *quantiles.entry(count).or_insert_with(|| student_t_quantile(count - 1)) * deviation
                / (count as f64).sqrt()
        });
        Some(Self { count, mean, deviation, half_width })
    }

    pub fn interval(&self) -> Option<[f64; 2]> {
        self.half_width.map(|half| [self.mean - half, self.mean + half])
    }

    pub fn text(&self) -> String {
        number_text(self.mean) + &self.margin()
    }

    fn margin(&self) -> String {
        let two_figures = |number: f64| format!("{number:.1e}").parse().unwrap_or(number);
        self.half_width
            .map(|half| format!(" ± {}", number_text(two_figures(half))))
            .unwrap_or_default()
    }
}

/// The two-sided 95 % quantile of Student's t-distribution. It is found by bisection on the finite
/// series for the distribution function (Abramowitz and Stegun, 26.7.3 and 26.7.4).
fn student_t_quantile(degrees_of_freedom: usize) -> f64 {
    let within = |angle: f64| {
        let ((sine, cosine), is_odd) = (angle.sin_cos(), degrees_of_freedom % 2 == 1);
        let (mut term, mut sum) = (if is_odd { cosine } else { 1.0 }, 0.0);
        for power in (degrees_of_freedom % 2..degrees_of_freedom - 1).step_by(2) {
            sum += term;
            term *= cosine * cosine * (power + 1) as f64 / (power + 2) as f64;
        }
        if is_odd { (angle + sine * sum) / FRAC_PI_2 } else { sine * sum }
    };
    let (angle, _) = (0..55).fold((0.0, FRAC_PI_2), |(low, high): (f64, f64), _| {
        let middle = low.midpoint(high);
        if within(middle) < 0.95 { (middle, high) } else { (low, middle) }
    });
    (degrees_of_freedom as f64).sqrt() * angle.tan()
}

impl Summary {
    /// Summarises the finished `runs`, which are entries of `sweep.json`.
    pub fn new(design: &Design, runs: &[Value]) -> Self {
        let (mut names, mut indices, mut values) = (Vec::new(), HashMap::new(), HashMap::new());
        for run in runs {
            for (name, value) in measures(run) {
                let index = *indices.entry(name).or_insert_with_key(|name| {
                    names.push(name.clone());
                    names.len() - 1
                });
                let sample: &mut Vec<_> =
                    values.entry((run_number(run) % design.points(), index)).or_default();
                sample.extend(value.as_f64().or(value.as_bool().map(f64::from)));
            }
        }
        let quantiles = &mut HashMap::new();
        let mut estimate = |key| Estimate::of(values.get(&key)?, quantiles);
        let of_point = |point| (0..names.len()).map(|index| estimate((point, index))).collect();
        Self { estimates: (0..design.points()).map(of_point).collect(), measures: names }
    }

    /// Whether several runs all gave one value.
    pub(super) fn is_constant(&self, measure: usize) -> bool {
        let all: Vec<_> = self.estimates.iter().filter_map(|point| point[measure]).collect();
        all.iter().map(|it| it.count).sum::<usize>() > 1
            && all.iter().all(|it| it.mean == all[0].mean && it.deviation.unwrap_or(0.0) == 0.0)
    }

    /// Each point, measure and estimate.
    fn all(&self) -> impl Iterator<Item = (usize, &str, Estimate)> {
        self.estimates.iter().enumerate().flat_map(|(point, estimates)| {
            let named = self.measures.iter().zip(estimates);
            named.filter_map(move |(name, estimate)| Some((point, name.as_str(), (*estimate)?)))
        })
    }

    /// The point of each of the [`rows`](Self::rows).
    pub fn points_of_rows(&self) -> impl Iterator<Item = usize> {
        self.all().map(|(point, ..)| point)
    }

    /// One JSON object for each point and measure.
    pub fn rows(&self, design: &Design) -> Vec<Value> {
        let row = |(point, measure, it): (_, _, Estimate)| {
            let [low, high] = [0, 1].map(|end| it.interval().map(|ends| ends[end]));
            json!({
                "varied": design.varied(point), "measure": measure, "n": it.count, "mean": it.mean,
                "sd": it.deviation, "ci95_low": low, "ci95_high": high,
            })
        };
        self.all().map(row).collect()
    }

    /// The summary for a terminal.
    pub fn text(&self, design: &Design) -> String {
        let mut text = format!("{}, {} runs", design.model, design.runs());
        text += if design.replications > 1 { ": means and their 95 % intervals\n" } else { "\n" };
        for (measure, name) in self.measures.iter().enumerate() {
            let row = |(point, estimates): (_, &Vec<Option<Estimate>>)| {
                estimates[measure].map(|it| {
                    [design.describe(point), number_text(it.mean), it.margin().trim().into()]
                })
            };
            let rows: Vec<_> = self.estimates.iter().enumerate().filter_map(row).collect();
            text += &match self.is_constant(measure) {
                true => format!("\n{name} is {} in every run\n", rows[0][1]),
                false => format!("\n{name}\n{}", text::table("<><", &rows)),
            };
        }
        text
    }
}

#[test]
fn the_quantiles_are_those_of_the_tables() {
    for (degrees_of_freedom, t) in
        [(1, 12.706205), (2, 4.302653), (5, 2.570582), (30, 2.042272), (999, 1.962341)]
    {
        assert!(
            (student_t_quantile(degrees_of_freedom) - t).abs() < 1e-6,
            "{degrees_of_freedom}: {}",
            student_t_quantile(degrees_of_freedom)
        );
    }
}
