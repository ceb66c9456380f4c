//! Each measure's mean at each point of a sweep, with its 95 % interval by Student's t.

use std::collections::BTreeMap;
use std::f64::consts::FRAC_PI_2;

use serde_json::{Value, json};

use super::{Plan, journal};
use crate::cli::terminal;
use crate::report::figure;

/// A longer list is data, and no set of measures.
const LONGEST_LIST: usize = 8;

pub struct Summary {
    /// Paths into a run's document, as in `results.score`.
    pub measures: Vec<String>,
    /// By point, and then by measure.
    pub estimates: Vec<Vec<Option<Estimate>>>,
}

#[derive(Clone, Copy)]
pub struct Estimate {
    pub count: usize,
    pub mean: f64,
    /// Of the sample; there is none for one value.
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
            Value::Array(items) if items.len() <= LONGEST_LIST => {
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
    fn of(values: &[f64], quantiles: &mut BTreeMap<usize, f64>) -> Option<Self> {
        let (first, count) = (*values.first()?, values.len());
        // Summed from the first, equal values have exactly their mean and no deviation.
        let mean = first + values.iter().map(|value| value - first).sum::<f64>() / count as f64;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        let deviation = (count > 1).then(|| (squares / (count - 1) as f64).sqrt());
        let half_width = deviation.map(|deviation| {
            *quantiles.entry(count).or_insert_with(|| student(count - 1)) * deviation
                / (count as f64).sqrt()
        });
        Some(Self { count, mean, deviation, half_width })
    }

    pub fn interval(&self) -> Option<[f64; 2]> {
        self.half_width.map(|half| [self.mean - half, self.mean + half])
    }

    pub fn text(&self) -> String {
        figure(self.mean) + &self.margin()
    }

    fn margin(&self) -> String {
        let two_figures = |number: f64| format!("{number:.1e}").parse().unwrap_or(number);
        self.half_width.map(|half| format!(" ± {}", figure(two_figures(half)))).unwrap_or_default()
    }
}

/// The t within which 95 % of Student's distribution lies, by bisection on its finite series
/// (Abramowitz and Stegun, 26.7.3 and 26.7.4).
fn student(freedom: usize) -> f64 {
    let within = |angle: f64| {
        let ((sine, cosine), is_odd) = (angle.sin_cos(), freedom % 2 == 1);
        let (mut term, mut sum) = (if is_odd { cosine } else { 1.0 }, 0.0);
        for power in (freedom % 2..freedom - 1).step_by(2) {
            sum += term;
            term *= cosine * cosine * (power + 1) as f64 / (power + 2) as f64;
        }
        if is_odd { (angle + sine * sum) / FRAC_PI_2 } else { sine * sum }
    };
    let (angle, _) = (0..55).fold((0.0, FRAC_PI_2), |(low, high): (f64, f64), _| {
        let middle = low.midpoint(high);
        if within(middle) < 0.95 { (middle, high) } else { (low, middle) }
    });
    (freedom as f64).sqrt() * angle.tan()
}

impl Summary {
    pub fn new(plan: &Plan, runs: &[Value]) -> Self {
        let (mut names, mut places, mut values) = (Vec::new(), BTreeMap::new(), BTreeMap::new());
        for run in runs {
            for (name, value) in measures(run) {
                let place = *places.entry(name).or_insert_with_key(|name| {
                    names.push(name.clone());
                    names.len() - 1
                });
                let sample: &mut Vec<_> =
                    values.entry((journal::number(run) % plan.points(), place)).or_default();
                sample.extend(value.as_f64().or(value.as_bool().map(f64::from)));
            }
        }
        let quantiles = &mut BTreeMap::new();
        let mut estimate = |key| Estimate::of(values.get(&key)?, quantiles);
        let of_point = |point| (0..names.len()).map(|place| estimate((point, place))).collect();
        Self { estimates: (0..plan.points()).map(of_point).collect(), measures: names }
    }

    /// Whether several runs all gave one value.
    pub fn is_constant(&self, measure: usize) -> bool {
        let all: Vec<_> = self.estimates.iter().filter_map(|point| point[measure]).collect();
        all.iter().map(|it| it.count).sum::<usize>() > 1
            && all.iter().all(|it| it.mean == all[0].mean && it.deviation.unwrap_or(0.0) == 0.0)
    }

    /// Each point, measure and estimate.
    pub fn all(&self) -> impl Iterator<Item = (usize, &str, Estimate)> {
        self.estimates.iter().enumerate().flat_map(|(point, estimates)| {
            let named = self.measures.iter().zip(estimates);
            named.filter_map(move |(name, estimate)| Some((point, name.as_str(), (*estimate)?)))
        })
    }

    pub fn rows(&self, plan: &Plan) -> Vec<Value> {
        let row = |(point, measure, it): (_, _, Estimate)| {
            let [low, high] = [0, 1].map(|end| it.interval().map(|ends| ends[end]));
            json!({
                "varied": plan.varied(point), "measure": measure, "n": it.count, "mean": it.mean,
                "sd": it.deviation, "ci95_low": low, "ci95_high": high,
            })
        };
        self.all().map(row).collect()
    }

    pub fn text(&self, plan: &Plan) -> String {
        let mut text = format!("{}, {} runs", plan.model, plan.runs());
        text += if plan.replications > 1 { ": means and their 95 % intervals\n" } else { "\n" };
        for (measure, name) in self.measures.iter().enumerate() {
            let row = |(point, estimates): (_, &Vec<Option<Estimate>>)| {
                estimates[measure]
                    .map(|it| [plan.describe(point), figure(it.mean), it.margin().trim().into()])
            };
            let rows: Vec<_> = self.estimates.iter().enumerate().filter_map(row).collect();
            text += &match self.is_constant(measure) {
                true => format!("\n{name} is {} in every run\n", rows[0][1]),
                false => format!("\n{name}\n{}", terminal::table("  ", b"<><", &rows)),
            };
        }
        text
    }
}

#[test]
fn the_quantiles_are_those_of_the_tables() {
    for (freedom, t) in
        [(1, 12.706205), (2, 4.302653), (5, 2.570582), (30, 2.042272), (999, 1.962341)]
    {
        assert!((student(freedom) - t).abs() < 1e-6, "{freedom}: {}", student(freedom));
    }
}
