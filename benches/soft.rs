//! Soft caching against the fixed modes, in whole simulations. Prints a Markdown table.
//!
//! The modes take turns, each from an empty cache, and a figure is the median of the rounds.
//! Arguments pick the rows whose names contain them: `cargo bench --bench soft -- tileworld`.

mod support;

use std::path::Path;

use rewarp::cache::Mode;
use support::{assert_alike, is_wanted, race, run};

const ROUNDS: usize = 5;
const MAP: &str = "../shared/data/maps/Berlin_1_256.map";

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

/// The times are those of the runs themselves, since some take only milliseconds.
fn row(name: &str, arguments: &str, target: Target) {
    if !is_wanted(name) {
        return;
    }
    let once = std::cell::OnceCell::new();
    let with = |mode| {
        let fresh = || run(&format!("{arguments} --cache {mode}"));
        // A mode that takes hundreds of times as long as soft is there only for scale.
        let is_for_scale = mode == Mode::Off && matches!(target, Target::Near(Mode::Hard, _));
        let timed = if is_for_scale { once.get_or_init(fresh).clone() } else { fresh() };
        support::Timed { seconds: timed.document["wall_seconds"].as_f64().unwrap(), ..timed }
    };
    let runs = race(ROUNDS, [&|| with(Mode::Off), &|| with(Mode::Hard), &|| with(Mode::Soft)]);
    assert_alike(&runs.each_ref());
    let seconds = runs.map(|run| run.seconds);
    let millis = seconds.map(|seconds| format!("{:.0}", 1e3 * seconds));
    println!("| {name} | {} | {} |", millis.join(" | "), target.judge(seconds).join(" | "));
}

fn main() {
    let _steal = support::StealReport::begin();
    println!("| Workload | Off, ms | Hard, ms | Soft, ms | Soft | Target | Met |");
    println!("|---|--:|--:|--:|---|---|---|");
    for (name, settings, until, target) in [
        ("cheap, never repeats", "k_max=5 distinct=0", 2_000, Target::Near(Mode::Off, 10.0)),
        ("costly, never repeats", "k_min=18 k_max=20 distinct=0", 20, Target::Near(Mode::Off, 5.0)),
        ("costly, repeats", "k_min=20 k_max=25", 100, Target::Near(Mode::Hard, 10.0)),
        ("mixed, large key", "k_max=25 state_bytes=65536", 50, Target::BeatsBoth(1.5)),
    ] {
        let settings = settings.replace(' ', " --set ");
        row(name, &format!("jphold --engine sequential --until {until} --set {settings}"), target);
    }
    row("jphold, 2 threads", "jphold --threads 2 --until 100", Target::BeatsOff(Some(20.0)));

    if !Path::new(MAP).exists() {
        return println!("\nThe Tileworld rows are skipped, since there is no {MAP}.");
    }
    for (name, more, least) in [
        ("tileworld, 2 threads", "", Some(3.0)),
        ("tileworld, sequential", "--engine sequential", None),
        ("tileworld, boldness 4", "--set boldness=4", None),
        ("tileworld, boldness 16", "--set boldness=16", None),
    ] {
        let arguments = format!("tileworld --set map={MAP} --set agents=64 --threads 2 {more}");
        row(name, &arguments, Target::BeatsOff(least));
    }
}
