//! Soft caching against the fixed modes, in whole simulations. Prints a Markdown table.
//!
//! The modes take turns, each from an empty cache, and a figure is the median of the rounds.
//! Arguments pick the rows whose names contain them: `cargo bench --bench soft -- tileworld`.

use std::path::Path;

use rewarp::cache::{Cache, Mode};
use rewarp::models::{Jphold, Tileworld};
use rewarp::{Engine, Model, Parameters, Setting, Time};

const ROUNDS: usize = 5;
const MODES: [Mode; 3] = [Mode::Off, Mode::Hard, Mode::Soft];
const MAP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/data/maps/Berlin_1_256.map");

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

struct Row<'a> {
    name: &'a str,
    settings: &'a str,
    /// Simulated seconds.
    until: f64,
    target: Target,
}

impl Row<'_> {
    fn print<M: Model>(&self, mut model: M, engine: Engine) {
        let mut filters = std::env::args().skip(1).filter(|it| !it.starts_with('-')).peekable();
        if filters.peek().is_some() && !filters.any(|filter| self.name.contains(&filter)) {
            return;
        }
        for assignment in self.settings.split(' ') {
            model.set(&Setting::parse(assignment).unwrap()).unwrap();
        }
        let (mut seconds, mut first) = (MODES.map(|_| Vec::new()), None);
        for round in 0..ROUNDS {
            for (mode, seconds) in MODES.into_iter().zip(&mut seconds) {
                // A mode that takes many times as long as soft is there only for scale.
                if round > 0
                    && mode == Mode::Off
                    && matches!(self.target, Target::Near(Mode::Hard, _))
                {
                    continue;
                }
                let simulation = model.simulation(1).unwrap().until(Time::from_secs(self.until));
                let simulation = simulation.engine(engine).threads(2).cache(Cache::new(mode));
                let outcome = simulation.run().unwrap();
                let result = (outcome.committed(), outcome.digest());
                assert_eq!(*first.get_or_insert(result), result, "{} in {mode} mode", self.name);
                seconds.push(outcome.wall().as_secs_f64());
            }
        }
        let medians = seconds.map(|mut seconds| {
            seconds.sort_by(f64::total_cmp);
            seconds[seconds.len() / 2]
        });
        println!(
            "| {} (`{}`) | {} | {} | {} |",
            self.name,
            self.settings,
            first.map_or(0, |(events, _)| events),
            medians.map(|seconds| format!("{:.1}", 1e3 * seconds)).join(" | "),
            self.target.judge(medians).join(" | ")
        );
    }
}

fn main() {
    println!("| Workload | Events | Off, ms | Hard, ms | Soft, ms | Soft | Target | Met |");
    println!("|---|--:|--:|--:|--:|---|---|---|");
    for (name, settings, until, target) in [
        ("cheap, never repeats", "k_max=5 distinct=0", 2_000.0, Target::Near(Mode::Off, 10.0)),
        (
            "costly, never repeats",
            "k_min=18 k_max=20 distinct=0",
            20.0,
            Target::Near(Mode::Off, 5.0),
        ),
        ("costly, repeats", "k_min=20 k_max=25", 100.0, Target::Near(Mode::Hard, 10.0)),
        ("mixed, large key", "k_max=25 state_bytes=65536", 50.0, Target::BeatsBoth(1.5)),
    ] {
        Row { name, settings, until, target }.print(Jphold::default(), Engine::Sequential);
    }

    if !Path::new(MAP).exists() {
        return println!("\nThe Tileworld rows are skipped, since there is no {MAP}.");
    }
    let mut berlin = Tileworld::default();
    berlin.set(&Setting::new("map", MAP)).unwrap();
    for (name, settings, least) in [
        ("tileworld on Berlin, 2 threads", "agents=64", Some(3.0)),
        ("tileworld, bolder", "agents=64 boldness=4", None),
        ("tileworld, boldest", "agents=64 boldness=16", None),
    ] {
        let row = Row { name, settings, until: 500.0, target: Target::BeatsOff(least) };
        row.print(berlin.clone(), Engine::Optimistic);
    }
}
