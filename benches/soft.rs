//! Soft caching against the fixed modes, in whole simulations. Prints a Markdown table.
//!
//! The modes take turns, each from an empty cache, and a figure is the median of the rounds.
//! Arguments pick the rows whose names contain them: `cargo bench --bench soft -- tileworld`.
//! `OTHER_REWARP` names another build, such as the last release, to time in the same rounds.

mod support;

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use rewarp::cache::Mode;
use support::peers::program_in;
use support::{BERLIN_MAP, assert_alike, finish, is_wanted, race_all, run_other, start_program};

const ROUNDS: usize = 5;

#[derive(Clone, Copy)]
enum Target {
    /// At most this many per cent slower than the mode.
    Near(Mode, f64),
    /// This many times faster than the better fixed mode.
    BeatsBoth(f64),
    BeatsOff(Option<f64>),
}

impl Target {
    /// What soft caching reached, what it must reach, and whether it did.
    fn judge(self, [off, hard, soft]: [f64; 3]) -> [String; 3] {
        let (reached, wanted, is_met) = match self {
            Self::Near(mode, most) => {
                let excess = 100.0 * (soft / if mode == Mode::Off { off } else { hard } - 1.0);
                (format!("{excess:+.1} % on {mode}"), format!("at most +{most} %"), excess <= most)
            }
            Self::BeatsBoth(least) => {
                let gain = off.min(hard) / soft;
                (format!("{gain:.2}× the better"), format!("{least}×"), gain >= least)
            }
            Self::BeatsOff(least) => {
                let reached = format!("{:.2}× off", off / soft);
                let Some(least) = least else { return [reached, String::new(), String::new()] };
                (reached, format!("{least}×"), off / soft >= least)
            }
        };
        [reached, wanted, if is_met { "yes" } else { "NO" }.to_owned()]
    }
}

/// This build, and the other one if there is any, each with what to put after a row's name.
fn builds() -> Vec<(&'static str, PathBuf)> {
    let other = program_in("OTHER_REWARP").map(|program| (", other build", program));
    [("", env!("CARGO_BIN_EXE_rewarp").into())].into_iter().chain(other).collect()
}

/// The times are those of the runs themselves, since some take only milliseconds.
fn row(name: &str, arguments: &str, target: Target) {
    if !is_wanted(name) {
        return;
    }
    let builds = builds();
    let contender = |program: &Path, mode| {
        let (program, once) = (program.to_owned(), OnceCell::new());
        move || {
            let fresh = || run_other(&program, &format!("{arguments} --cache {mode}"));
            // A mode that takes hundreds of times as long as soft is there only for scale.
            let is_for_scale = mode == Mode::Off && matches!(target, Target::Near(Mode::Hard, _));
            let timed = if is_for_scale { once.get_or_init(fresh).clone() } else { fresh() };
            support::Timed { seconds: timed.document["wall_seconds"].as_f64().unwrap(), ..timed }
        }
    };
    let modes = |(_, program): &(_, PathBuf)| {
        [Mode::Off, Mode::Hard, Mode::Soft].map(|mode| contender(program, mode))
    };
    let runs = race_all(ROUNDS, &builds.iter().flat_map(modes).collect::<Vec<_>>());
    assert_alike(&runs.iter().collect::<Vec<_>>());
    for ((build, _), runs) in builds.iter().zip(runs.as_chunks::<3>().0) {
        let seconds = runs.each_ref().map(|run| run.seconds);
        let millis = seconds.map(|seconds| format!("{:.0}", 1e3 * seconds));
        println!(
            "| {name}{build} | {} | {} |",
            millis.join(" | "),
            target.judge(seconds).join(" | ")
        );
    }
}

/// What `rewarp profile` measures for a lookup in the middle of a run, as the median of the rounds.
fn tracked_lookup(model: &str) {
    let builds = builds();
    let mut nanos = vec![Vec::new(); builds.len()];
    for _ in 0..ROUNDS {
        for ((_, program), nanos) in builds.iter().zip(&mut nanos) {
            let profile = finish(start_program(program, &format!("profile {model} --json")));
            nanos.push(profile["blocks"][0]["lookup_ns"].as_u64().expect("a block was profiled"));
        }
    }
    println!("\n| Figure | Measured, ns | Target |\n|---|--:|---|");
    for ((build, _), mut nanos) in builds.iter().zip(nanos) {
        nanos.sort_unstable();
        println!("| tileworld, tracked lookup{build} | {} | at most 150 |", nanos[ROUNDS / 2]);
    }
}

fn main() {
    let _steal = support::StealReport::begin();
    println!("| Workload | Off, ms | Hard, ms | Soft, ms | Soft | Target | Met |");
    println!("|---|--:|--:|--:|---|---|---|");
    for (name, settings, until, target) in [
        ("cheap, never repeats", "k_max=5 distinct=0", 2_000, Target::Near(Mode::Off, 3.0)),
        ("costly, never repeats", "k_min=18 k_max=20 distinct=0", 20, Target::Near(Mode::Off, 5.0)),
        ("costly, repeats", "k_min=20 k_max=25", 100, Target::Near(Mode::Hard, 10.0)),
        ("mixed, large key", "k_max=25 state_bytes=65536", 50, Target::BeatsBoth(1.5)),
    ] {
        let settings = settings.replace(' ', " --set ");
        row(name, &format!("jphold --engine sequential --until {until} --set {settings}"), target);
    }
    row("jphold, 2 threads", "jphold --threads 2 --until 100", Target::BeatsOff(Some(20.0)));

    if !Path::new(BERLIN_MAP).exists() {
        return println!("\nThe Tileworld rows are skipped, since there is no {BERLIN_MAP}.");
    }
    let model = format!("tileworld --set map={BERLIN_MAP} --set agents=64");
    for (name, more, least) in [
        ("tileworld, 2 threads", "", Some(4.0)),
        ("tileworld, sequential", "--engine sequential", Some(4.0)),
        ("tileworld, boldness 4", "--set boldness=4", None),
        ("tileworld, boldness 16", "--set boldness=16", None),
    ] {
        row(name, &format!("{model} --threads 2 {more}"), Target::BeatsOff(least));
    }
    if is_wanted("tileworld, tracked lookup") {
        tracked_lookup(&model);
    }
}
