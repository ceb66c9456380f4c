//! Reads `--vary` and `--replications` into a sweep's design, and gives each run its seed.

use std::collections::HashSet;

use rewarp_model::{InputError, Setting, input};
use rewarp_report::sweep::{Design, Factor};
use serde_json::json;

use crate::request::{Request, options::MAX_RUNS};

/// Each `--seed` owns a block of this many seeds, so sweeps with different seeds share no run.
const SEEDS: u64 = 1_000_000;
/// Seeds stay below this, so that JSON readers and spreadsheets, which use doubles, keep them
/// exact.
const EXACT: u64 = 1_000_000_000_000_000;

pub struct Plan {
    pub design: Design,
    first_seed: u64,
    /// A hash of everything that determines the runs' results. It tells whether a journal is this
    /// sweep's.
    pub fingerprint: String,
}

/// Validates a setting, and returns it in the model's spelling, with the content of any file it
/// names.
type Reader<'a> = &'a dyn Fn(&Setting) -> Result<Setting, InputError>;

/// What identifies a setting. For a file that is its content, so moving it changes nothing.
fn identity(setting: &Setting) -> [&str; 2] {
    [&setting.name, setting.content.as_ref().unwrap_or(&setting.text)]
}

fn factor(list: &Setting, read: Reader) -> Result<Factor, InputError> {
    let is_thousands = |text: &str| {
        text.len() == 3 && text.starts_with('0') && text.bytes().all(|it| it.is_ascii_digit())
    };
    if list.text.split(',').skip(1).any(is_thousands) {
        return Err(InputError::new("a comma parts values, so write a thousand as 1000"));
    }
    let values = list.text.split(',').map(|text| read(&Setting::new(&list.name, text.trim())));
    let (values, mut seen) = (values.collect::<Result<Vec<_>, _>>()?, HashSet::new());
    match values.iter().find(|value| !seen.insert(&value.text)) {
        Some(Setting { name, text, .. }) => {
            Err(InputError::new(format!("{name} lists {} twice", input::quoted(text))))
        }
        None => Ok(Factor { name: values[0].name.clone(), values }),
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
        let factors =
            request.varied.iter().map(|list| factor(list, read).map_err(|it| it.about("--vary")));
        let (factors, mut names) = (factors.collect::<Result<Vec<_>, _>>()?, HashSet::new());
        if let Some(factor) = factors.iter().find(|factor| !names.insert(&factor.name)) {
            return Err(InputError::new(format!("--vary names {} twice", factor.name)));
        }
        let fixed: Vec<_> =
            fixed.iter().filter(|it| !names.contains(&it.name)).map(identity).collect();
        let varied: Vec<_> =
            factors.iter().flat_map(|factor| &factor.values).map(identity).collect();
        let all = json!([model, fixed, varied, options.seed(), options.tie_seed, options.until]);
        let fingerprint =
            format!("{:016x}", xxhash_rust::xxh3::xxh3_64(all.to_string().as_bytes()));
        let first_seed = options.seed() % (EXACT / SEEDS) * SEEDS;
        Ok(Self { design: Design { model, factors, replications }, first_seed, fingerprint })
    }

    /// What is about to run, so that the user sees how each list was read.
    pub fn announcement(&self) -> String {
        const SHOWN: usize = 10;
        let counted =
            |count, thing| format!("{count} {thing}{}", if count == 1 { "" } else { "s" });
        let Design { model, factors, replications } = &self.design;
        let (runs, points) = (counted(self.design.runs(), "run"), self.design.points());
        let line = |Factor { name, values }: &Factor| {
            let texts: Vec<_> =
                values.iter().take(SHOWN).map(|it| input::quoted(&it.text)).collect();
            let more = if values.len() > SHOWN { ", …" } else { "" };
            format!(
                "\n  {name} takes {}: {}{more}",
                counted(values.len(), "value"),
                texts.join(", ")
            )
        };
        let (points, replications) =
            (counted(points, "combination"), counted(*replications, "replication"));
        let lines: String = factors.iter().map(line).collect();
        format!("plan: {runs} of {model}, {points} times {replications}{lines}")
    }

    pub fn seed(&self, run: usize) -> u64 {
        self.first_seed + run as u64
    }
}
