//! What more threads gain over the sequential engine, and PHOLD against the baseline and other
//! simulators. Prints Markdown tables.
//!
//! A workload's contenders take turns, each as a whole process, and a figure is a ratio of medians.
//! Arguments pick the rows whose names contain them: `cargo bench --bench speedup -- phold`.
//!
//! | Environment | Meaning |
//! |---|---|
//! | `ROUNDS` | How many turns each contender takes; 3 by default |
//! | `OTHER_REWARP` | Another build of `rewarp` to time as well, such as the last release |
//! | `ROSS_PHOLD`, `ROOTSIM_PHOLD` | The peers' programs; see `benches/peers/README.md` |

#[path = "../models/src/logarithm.rs"]
mod logarithm;
mod support;

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::hint::black_box;
use std::path::{Path, PathBuf};

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use support::baseline::{LARGE, STANDARD, TIGHT, Workload};
use support::peers::{Peer, program_in};
use support::{
    BERLIN_MAP, Timed, assert_alike, is_wanted, race, race_all, run, run_other, run_twice,
};

const SEQUENTIAL: &str = "--engine sequential";
const TWO_THREADS: &str = "--threads 2";
const EIGHT_THREADS: &str = "--threads 8";

/// Models whose defaults run for a fraction of a second, and sizes at which they run for about two.
const SHORT_MODELS: [(&str, &str); 4] = [
    ("sensors", "agents=700"),
    ("colouring", "agents=500"),
    ("tumour", "agents=22500 side=800"),
    ("sugarscape", "agents=26000"),
];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Contender {
    Baseline,
    /// This build, with these options.
    Ours(&'static str),
    /// Two sequential runs of this build at once.
    Pair,
    /// The other build, with these options.
    Other(&'static str),
    /// The name of a peer, and its cores.
    Peer(&'static str, u32),
}

/// The median run of each contender on one workload.
type Medians = BTreeMap<Contender, Timed>;

struct Benchmark {
    rounds: usize,
    other: Option<PathBuf>,
    peers: Vec<Peer>,
}

impl Benchmark {
    fn from_environment() -> Self {
        let rounds = std::env::var("ROUNDS").map_or(Some(3), |text| text.parse().ok());
        let rounds = rounds.filter(|&rounds| rounds > 0).expect("ROUNDS is a positive number");
        Self { rounds, other: program_in("OTHER_REWARP"), peers: Peer::all() }
    }

    /// Races rewarp on `model`. If that is a PHOLD, the baseline and the peers join in.
    fn measure(&self, model: &str, phold: Option<Workload>) -> Medians {
        let with = |options: &str| format!("{model} {options}");
        let mut entries: Vec<(Contender, Box<dyn Fn() -> Timed>)> = Vec::new();
        for options in [SEQUENTIAL, TWO_THREADS, EIGHT_THREADS] {
            entries.push((Contender::Ours(options), Box::new(move || run(&with(options)))));
        }
        entries.push((Contender::Pair, Box::new(|| run_twice(&with(SEQUENTIAL)))));
        if let Some(other) = &self.other {
            for options in [SEQUENTIAL, TWO_THREADS] {
                let time = move || run_other(other, &with(options));
                entries.push((Contender::Other(options), Box::new(time)));
            }
        }
        let rewarp_entries = entries.len();
        if let Some(workload) = phold {
            entries.push((Contender::Baseline, Box::new(move || workload.baseline())));
            for (peer, cores) in self.peers.iter().flat_map(|peer| [(peer, 1), (peer, 2)]) {
                // A peer takes most of a minute for "large", so it runs in the first round only.
                let (fresh, first) = (move || peer.run(workload, cores), OnceCell::new());
                let time = move || match workload.name == LARGE.name {
                    true => first.get_or_init(fresh).clone(),
                    false => fresh(),
                };
                entries.push((Contender::Peer(peer.name, cores), Box::new(time)));
            }
        }
        let (contenders, timers): (Vec<_>, Vec<_>) = entries.into_iter().unzip();
        let medians = race_all(self.rounds, &timers);
        assert_alike(&Vec::from_iter(&medians[..rewarp_entries]));
        contenders.into_iter().zip(medians).collect()
    }

    fn print_speedup_header(&self) {
        let mut columns = vec!["Sequential", "Ceiling", "2 threads", "8 threads"];
        if self.other.is_some() {
            columns.extend(["Other build, sequential", "Other build, 2 threads"]);
        }
        print_header("Workload", &columns);
    }

    /// Each build's speed-up is over its own sequential engine.
    fn print_speedup_row(&self, name: &str, medians: &Medians) {
        let seconds = |contender| medians[&contender].seconds;
        let sequential = seconds(Contender::Ours(SEQUENTIAL));
        let mut cells = vec![
            format!("{sequential:.2} s"),
            format!("{:.2}", 2.0 * sequential / seconds(Contender::Pair)),
            format!("{:.2}", sequential / seconds(Contender::Ours(TWO_THREADS))),
            format!("{:.2}", sequential / seconds(Contender::Ours(EIGHT_THREADS))),
        ];
        if self.other.is_some() {
            let [one, two] = [SEQUENTIAL, TWO_THREADS].map(Contender::Other).map(seconds);
            cells.extend([format!("{one:.2} s"), format!("{:.2}", one / two)]);
        }
        print_row(name, &cells);
    }

    /// Committed events per second, over the baseline's.
    fn print_baseline_table(&self, pholds: &[(&str, Medians)]) {
        let row = |name: &str, cell: &dyn Fn(&Medians, f64) -> String| {
            let cells = pholds.iter().map(|(_, it)| cell(it, it[&Contender::Baseline].rate()));
            print_row(name, &Vec::from_iter(cells));
        };
        let ratios = |name: &str, contender| {
            row(name, &|medians, baseline| match &medians[&contender] {
                Timed { events: 0, .. } => "failed".into(),
                timed => format!("{:.2}", timed.rate() / baseline),
            });
        };
        print_header("PHOLD", &Vec::from_iter(pholds.iter().map(|(name, _)| *name)));
        row("Baseline", &|_, baseline| format!("{:.1} M/s", baseline / 1e6));
        ratios("rewarp, sequential", Contender::Ours(SEQUENTIAL));
        ratios("rewarp, 2 threads", Contender::Ours(TWO_THREADS));
        ratios("rewarp, 8 threads", Contender::Ours(EIGHT_THREADS));
        if self.other.is_some() {
            ratios("Other build, sequential", Contender::Other(SEQUENTIAL));
            ratios("Other build, 2 threads", Contender::Other(TWO_THREADS));
        }
        for Peer { name, .. } in &self.peers {
            ratios(&format!("{name}, 1 core"), Contender::Peer(name, 1));
            ratios(&format!("{name}, 2 cores"), Contender::Peer(name, 2));
        }

        // An event takes one logarithm. The processor overlaps some of it with the event's other
        // work, so its cost lies between that of independent calls and that of chained ones.
        let [independent, chained] = [false, true].map(|chain| ln_seconds(self.rounds, chain));
        row("Baseline with rewarp's `ln`, estimated", &|_, baseline| {
            let ratio = |[standard, ours]: [f64; 2]| 1.0 / (1.0 - (standard - ours) * baseline);
            let [a, b] = [independent, chained].map(ratio);
            format!("{:.2} to {:.2}", a.min(b), a.max(b))
        });
        println!();
        print_header("ns for a logarithm", &["Standard", "rewarp's"]);
        for (name, seconds) in [("Independent calls", independent), ("Chained calls", chained)] {
            print_row(name, &seconds.map(|seconds| format!("{:.1}", 1e9 * seconds)));
        }
    }
}

/// The seconds for one call of the baseline's `ln`, and for one of our PHOLD's. With `chain`, each
/// call waits for the result of the one before.
fn ln_seconds(rounds: usize, chain: bool) -> [f64; 2] {
    fn time(ln: impl Fn(f64) -> f64, inputs: &[f64], chain: bool) -> Timed {
        const PASSES: usize = 100;
        Timed::of(|| {
            let (mut last, zero) = (0f64, black_box(0));
            for _ in 0..PASSES {
                for &x in inputs {
                    last = match chain {
                        true => ln(f64::from_bits(x.to_bits() | (last.to_bits() & zero))),
                        false => black_box(ln(x)),
                    };
                }
            }
            black_box(last);
            serde_json::json!({ "events": { "committed": PASSES * inputs.len() } })
        })
    }
    // Too many for the branch predictor to learn: the standard `ln` branches on values near 1.
    let mut rng = SmallRng::seed_from_u64(1);
    let inputs = Vec::from_iter((0..200_000).map(|_| 1.0 - rng.random::<f64>()));
    let standard = || time(f64::ln, &inputs, chain);
    let ours = || time(logarithm::ln, &inputs, chain);
    race(rounds, [&standard, &ours]).map(|timed| 1.0 / timed.rate())
}

fn print_header(first: &str, columns: &[&str]) {
    println!("| {first} | {} |\n|---|{}", columns.join(" | "), "--:|".repeat(columns.len()));
}

fn print_row(name: &str, cells: &[String]) {
    println!("| {name} | {} |", cells.join(" | "));
}

/// Each row's name, the arguments of `rewarp run`, and the same for the baseline if it is a PHOLD.
fn workloads() -> Vec<(String, String, Option<Workload>)> {
    let mut rows = Vec::new();
    if Path::new(BERLIN_MAP).exists() {
        let model = format!("tileworld --set map={BERLIN_MAP} --set agents=64");
        for mode in ["soft", "off"] {
            rows.push((format!("tileworld, {mode}"), format!("{model} --cache {mode}"), None));
        }
    } else {
        println!("The Tileworld rows are skipped, since there is no {BERLIN_MAP}.\n");
    }
    for phold in [STANDARD, LARGE, TIGHT] {
        rows.push((format!("phold, {}", phold.name), phold.arguments(), Some(phold)));
    }
    for model in ["range-walk", "bandit"].into_iter().chain(SHORT_MODELS.map(|(model, _)| model)) {
        rows.push((model.into(), model.into(), None));
    }
    for (model, size) in SHORT_MODELS {
        let arguments = format!("{model} --set {}", size.replace(' ', " --set "));
        rows.push((format!("{model}, `{size}`"), arguments, None));
    }
    rows.retain(|(name, ..)| is_wanted(name));
    rows
}

fn main() {
    let _steal = support::StealReport::begin();
    let (benchmark, workloads) = (Benchmark::from_environment(), workloads());
    let mut pholds = Vec::new();
    benchmark.print_speedup_header();
    for (name, model, phold) in workloads {
        let medians = benchmark.measure(&model, phold);
        benchmark.print_speedup_row(&name, &medians);
        pholds.extend(phold.map(|workload| (workload.name, medians)));
    }
    if !pholds.is_empty() {
        println!();
        benchmark.print_baseline_table(&pholds);
    }
}
