//! The runs of a sweep: a full factorial design, replicated.
//!
//! A point is one combination of the varied parameters. Run `n` is replication `n / points` of
//! point `n % points`, so raising the number of replications only appends runs.

use rewarp_model::Setting;
use serde_json::{Map, Value};

/// Which parameters a sweep varies, and how often it runs each combination.
pub struct Design {
    /// The model's name.
    pub model: &'static str,
    /// The varied parameters.
    pub factors: Vec<Factor>,
    /// The runs of each point.
    pub replications: usize,
}

/// A varied parameter.
pub struct Factor {
    /// The parameter's name.
    pub name: String,
    /// The values that it takes.
    pub values: Vec<Setting>,
}

/// The number of the run that an entry of `sweep.json` describes.
pub fn run_number(entry: &Value) -> usize {
    entry["run"].as_u64().unwrap_or_default() as usize
}

impl Factor {
    /// The values as text.
    pub fn texts(&self) -> Vec<String> {
        self.values.iter().map(|value| value.text.clone()).collect()
    }

    /// Whether every value is a number.
    pub fn is_numeric(&self) -> bool {
        self.values.iter().all(|value| value.text.parse::<serde_json::Number>().is_ok())
    }
}

impl Design {
    /// The number of combinations.
    pub fn points(&self) -> usize {
        self.factors.iter().map(|factor| factor.values.len()).product()
    }

    /// The number of runs in all.
    pub fn runs(&self) -> usize {
        self.points() * self.replications
    }

    /// The value of each factor at `point`. The last factor changes fastest.
    pub fn settings(&self, point: usize) -> Vec<&Setting> {
        let mut stride = self.points();
        let value = |values: &[Setting]| {
            stride /= values.len();
            point / stride % values.len()
        };
        let indices = self.factors.iter().map(|factor| &factor.values[..]).map(value);
        indices.zip(&self.factors).map(|(index, factor)| &factor.values[index]).collect()
    }

    /// The same values as a JSON object.
    pub fn varied(&self, point: usize) -> Map<String, Value> {
        self.settings(point).iter().map(|it| (it.name.clone(), it.text.clone().into())).collect()
    }

    /// The same values as `KEY=VALUE` pairs.
    pub fn describe(&self, point: usize) -> String {
        let assignments =
            self.settings(point).into_iter().map(|it| format!("{}={}", it.name, it.text));
        assignments.collect::<Vec<_>>().join(" ")
    }
}
