//! The runs of a sweep. Run `n` is replication `n / points` of point `n % points`, so that more
//! replications only add runs.

use std::collections::BTreeSet;

use rewarp_model::{InputError, Setting, input};
use serde_json::{Map, Value, json};

use crate::cli::arguments::Request;

pub const MAX_RUNS: usize = 100_000;
/// Each seed of a sweep has a block of seeds for its runs.
const SEEDS: u64 = 1_000_000;
/// Any JSON reader or spreadsheet keeps a whole number below this.
const EXACT: u64 = 1_000_000_000_000_000;

pub struct Plan {
    pub model: &'static str,
    pub axes: Vec<Axis>,
    pub replications: usize,
    first_seed: u64,
    /// Of all that decides a run's result.
    pub fingerprint: String,
}

/// A varied parameter.
pub struct Axis {
    pub name: String,
    pub values: Vec<Setting>,
}

/// Gives a setting as the model spells it, with the content of its file.
type Reader<'a> = &'a dyn Fn(&Setting) -> Result<Setting, InputError>;

/// A file counts by its content, wherever it is now.
fn identity(setting: &Setting) -> [&str; 2] {
    [&setting.name, setting.content.as_ref().unwrap_or(&setting.text)]
}

impl Axis {
    fn new(list: &Setting, read: Reader) -> Result<Self, InputError> {
        let is_thousands = |text: &str| {
            text.len() == 3 && text.starts_with('0') && text.bytes().all(|it| it.is_ascii_digit())
        };
        if list.text.split(',').skip(1).any(is_thousands) {
            return Err(InputError::new("a comma parts values, so write a thousand as 1000"));
        }
        let values = list.text.split(',').map(|text| read(&Setting::new(&list.name, text.trim())));
        let (values, mut seen) = (values.collect::<Result<Vec<_>, _>>()?, BTreeSet::new());
        match values.iter().find(|value| !seen.insert(&value.text)) {
            Some(Setting { name, text, .. }) => {
                Err(InputError::new(format!("{name} lists {} twice", input::quoted(text))))
            }
            None => Ok(Self { name: values[0].name.clone(), values }),
        }
    }

    pub fn texts(&self) -> Vec<String> {
        self.values.iter().map(|value| value.text.clone()).collect()
    }

    pub fn is_numeric(&self) -> bool {
        self.values.iter().all(|value| value.text.parse::<serde_json::Number>().is_ok())
    }
}

impl Plan {
    pub fn new(
        model: &'static str,
        fixed: Vec<Setting>,
        request: &Request,
        read: Reader,
    ) -> Result<Self, InputError> {
        let options = &request.options;
        let replications = options.replications.unwrap_or(1);
        let counts = request.varied.iter().map(|list| list.text.split(',').count());
        if counts.fold(replications, usize::saturating_mul) > MAX_RUNS {
            return Err(InputError::new(format!(
                "the sweep has more than the limit of {MAX_RUNS} runs"
            )));
        }
        let axes = request
            .varied
            .iter()
            .map(|list| Axis::new(list, read).map_err(|it| it.about("--vary")));
        let (axes, mut names) = (axes.collect::<Result<Vec<_>, _>>()?, BTreeSet::new());
        if let Some(axis) = axes.iter().find(|axis| !names.insert(&axis.name)) {
            return Err(InputError::new(format!("--vary names {} twice", axis.name)));
        }
        let fixed: Vec<_> =
            fixed.iter().filter(|it| !names.contains(&it.name)).map(identity).collect();
        let varied: Vec<_> = axes.iter().flat_map(|axis| &axis.values).map(identity).collect();
        let all = json!([model, fixed, varied, options.seed(), options.tie_seed, options.until]);
        let fingerprint =
            format!("{:016x}", xxhash_rust::xxh3::xxh3_64(all.to_string().as_bytes()));
        let first_seed = options.seed() % (EXACT / SEEDS) * SEEDS;
        Ok(Self { model, axes, replications, first_seed, fingerprint })
    }

    pub fn points(&self) -> usize {
        self.axes.iter().map(|axis| axis.values.len()).product()
    }

    pub fn runs(&self) -> usize {
        self.points() * self.replications
    }

    pub fn seed(&self, run: usize) -> u64 {
        self.first_seed + run as u64
    }

    /// A point's values. The last axis changes fastest.
    pub fn settings(&self, point: usize) -> Vec<&Setting> {
        let mut stride = self.points();
        let value = |values: &[Setting]| {
            stride /= values.len();
            point / stride % values.len()
        };
        let places = self.axes.iter().map(|axis| &axis.values[..]).map(value);
        places.zip(&self.axes).map(|(place, axis)| &axis.values[place]).collect()
    }

    pub fn varied(&self, point: usize) -> Map<String, Value> {
        self.settings(point).iter().map(|it| (it.name.clone(), it.text.clone().into())).collect()
    }

    pub fn describe(&self, point: usize) -> String {
        let assignments =
            self.settings(point).into_iter().map(|it| format!("{}={}", it.name, it.text));
        assignments.collect::<Vec<_>>().join(" ")
    }
}
