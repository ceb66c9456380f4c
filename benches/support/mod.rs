//! What the benchmarks of whole runs share: the program, taking turns, the baseline and the peers.

#![allow(dead_code, reason = "each benchmark uses its own part")]

pub mod baseline;
pub mod peers;

use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

pub const BERLIN_MAP: &str = "../shared/data/maps/Berlin_1_256.map";
const MAX_STEAL: f64 = 0.05;

/// Whether the benchmark's arguments ask for the row `name`. With none they ask for all.
pub fn is_wanted(name: &str) -> bool {
    let mut filters = std::env::args().skip(1).filter(|it| !it.starts_with('-')).peekable();
    filters.peek().is_none() || filters.any(|filter| name.contains(&filter))
}

pub fn start(arguments: &str) -> Child {
    start_program(Path::new(env!("CARGO_BIN_EXE_rewarp")), arguments)
}

pub fn start_program(program: &Path, arguments: &str) -> Child {
    start_command(Command::new(program), arguments)
}

pub fn start_command(mut command: Command, arguments: &str) -> Child {
    command.args(arguments.split_whitespace()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command.spawn().expect("the program starts")
}

/// The JSON document of a program that was started with `--json`.
pub fn finish(child: Child) -> Value {
    let output = child.wait_with_output().expect("the program ends");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).expect("it printed JSON")
}

#[derive(Clone)]
pub struct Timed {
    pub seconds: f64,
    pub events: u64,
    pub document: Value,
}

impl Timed {
    pub fn of(work: impl FnOnce() -> Value) -> Self {
        let since = Instant::now();
        let document = work();
        let events = document["events"]["committed"].as_u64().expect("a run counts its events");
        Self { seconds: since.elapsed().as_secs_f64(), events, document }
    }

    pub fn rate(&self) -> f64 {
        self.events as f64 / self.seconds
    }
}

/// A whole process of `rewarp run`, from its start to its exit.
pub fn run(arguments: &str) -> Timed {
    Timed::of(|| finish(start(&format!("run {arguments} --json"))))
}

/// The same with another build of `rewarp`.
pub fn run_other(program: &Path, arguments: &str) -> Timed {
    Timed::of(|| finish(start_program(program, &format!("run {arguments} --json"))))
}

/// Two processes of `rewarp run` at once. They share nothing, so they show the best speed-up
/// that a second core can give this workload.
pub fn run_twice(arguments: &str) -> Timed {
    Timed::of(|| {
        let [first, second] = [(); 2].map(|()| start(&format!("run {arguments} --json")));
        finish(first);
        finish(second)
    })
}

/// Runs the contenders in turn, and returns the median run of each. A round with much steal time
/// (CPU time that the hypervisor gave to other machines) is repeated regardless of its result, at
/// most `rounds` times in all.
pub fn race<const N: usize>(rounds: usize, contenders: [&dyn Fn() -> Timed; N]) -> [Timed; N] {
    let mut medians = race_all(rounds, &contenders).into_iter();
    contenders.map(|_| medians.next().expect("each contender has a median"))
}

/// [`race`], for a number of contenders that is known only at run time.
pub fn race_all(rounds: usize, contenders: &[impl Fn() -> Timed]) -> Vec<Timed> {
    let (mut runs, mut spare) = (vec![Vec::new(); contenders.len()], rounds);
    while runs[0].len() < rounds {
        let before = stolen_and_all_ticks();
        let round: Vec<_> = contenders.iter().map(|contender| contender()).collect();
        if spare > 0 && stolen_since(before).is_some_and(|share| share > MAX_STEAL) {
            spare -= 1;
        } else {
            runs.iter_mut().zip(round).for_each(|(runs, run)| runs.push(run));
        }
    }
    let median = |mut runs: Vec<Timed>| {
        runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        runs.swap_remove(rounds / 2)
    };
    runs.into_iter().map(median).collect()
}

/// A comparison counts only between runs that did the same work.
pub fn assert_alike(runs: &[&Timed]) {
    assert!(runs.iter().all(|run| run.document["digest"] == runs[0].document["digest"]));
}

/// The peak resident memory of `rewarp run`, in MiB, where the system shows it.
pub fn peak_memory(arguments: &str) -> String {
    let (mut child, mut peak) = (start(&format!("run {arguments} --json")), None);
    while child.try_wait().expect("the program is ours").is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id()));
        let kibibytes =
            |line: &str| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse().ok();
        peak = peak.max(status.unwrap_or_default().lines().find_map::<u64, _>(kibibytes));
        std::thread::sleep(Duration::from_millis(2));
    }
    finish(child);
    peak.map_or("unknown".into(), |peak| format!("{} MiB", peak / 1_024))
}

/// When dropped, prints the share of steal time. Workers wait for each other, so more than a few
/// per cent distorts the parallel figures.
pub struct StealReport(Option<(f64, f64)>);

impl StealReport {
    pub fn begin() -> Self {
        Self(stolen_and_all_ticks())
    }
}

impl Drop for StealReport {
    fn drop(&mut self) {
        if let Some(share) = stolen_since(self.0) {
            println!("\nStolen time: {:.0} %\n", 100.0 * share);
        }
    }
}

fn stolen_since(before: Option<(f64, f64)>) -> Option<f64> {
    let (before, after) = before.zip(stolen_and_all_ticks())?;
    Some((after.0 - before.0) / (after.1 - before.1))
}

fn stolen_and_all_ticks() -> Option<(f64, f64)> {
    let text = std::fs::read_to_string("/proc/stat").ok()?;
    let ticks: Vec<f64> = text.split_whitespace().skip(1).take(8).flat_map(str::parse).collect();
    Some((*ticks.get(7)?, ticks.iter().sum()))
}
