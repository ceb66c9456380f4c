//! Projects the speed-up on more cores than this machine has. Prints a Markdown table.
//!
//! The real workers run on one thread, each with a virtual clock. The last column is a real run on
//! two threads, by which to judge the projection for two.

mod support;

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use rewarp::models::{Phold, Tileworld};
use rewarp::prelude::*;
use rewarp::{Balance, Engine};
use rewarp_cache::{Cache, Mode};
use rewarp_kernel::Projection;
use rewarp_model::{Parameters, Setting};
use support::baseline::{LARGE, STANDARD, Workload};
use support::{BERLIN_MAP, is_wanted};

const WORKERS: [usize; 6] = [2, 4, 8, 16, 32, 64];
const ROUNDS: usize = 3;

/// How long a cache line takes from one core to another, by passing a counter to and fro.
fn latency() -> Duration {
    const PASSES: u64 = 400_000;
    let (counter, since) = (&AtomicU64::new(0), Instant::now());
    std::thread::scope(|scope| {
        for first in 0..2 {
            scope.spawn(move || {
                for turn in (first..PASSES).step_by(2) {
                    while counter.load(SeqCst) != turn {
                        std::hint::spin_loop();
                    }
                    counter.store(turn + 1, SeqCst);
                }
            });
        }
    });
    since.elapsed() / PASSES as u32
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Each round times the sequential engine anew, because the machine's speed drifts.
fn print_row<P: Process>(name: &str, shares_stages: bool, build: impl Fn() -> Simulation<P>) {
    if !is_wanted(name) {
        return;
    }
    let (mut columns, mut latencies) = (vec![Vec::new(); WORKERS.len() + 1], Vec::new());
    for _ in 0..ROUNDS {
        let projection = Projection { latency: latency(), shares_stages };
        latencies.push(projection.latency.as_nanos() as f64);
        let sequential = build().engine(Engine::Sequential).run().expect("the model runs");
        let balance = if shares_stages { Balance::Auto } else { Balance::Off };
        let real = build().threads(2).balance(balance).run().expect("the model runs");
        let projected = WORKERS.map(|workers| {
            let (outcome, time) = build().threads(workers).project(projection).expect("it runs");
            assert_eq!(outcome.digest(), sequential.digest());
            time
        });
        for (column, time) in columns.iter_mut().zip(projected.into_iter().chain([real.wall()])) {
            column.push(sequential.wall().div_duration_f64(time));
        }
    }
    let cells = Vec::from_iter(columns.into_iter().map(|it| format!("{:.2}", median(it))));
    println!("| {name} | {:.0} ns | {} |", median(latencies), cells.join(" | "));
}

fn phold(workload: Workload) -> Simulation<impl Process> {
    let Workload { lps, remote, lookahead, until, .. } = workload;
    let settings = [("lps", f64::from(lps)), ("remote", remote), ("lookahead", lookahead)];
    let model: Phold = model_with(&settings.map(|(name, value)| (name, value.to_string())));
    model.simulation(1).expect("the model builds").until(Time::from_secs(until))
}

fn model_with<M: Parameters + Default>(settings: &[(&str, String)]) -> M {
    let mut model = M::default();
    for (name, text) in settings {
        model.set(&Setting::new(*name, text)).expect("the model has this parameter");
    }
    model
}

fn main() {
    if std::thread::available_parallelism().map_or(1, usize::from) < 2 {
        return println!("The projection is skipped, since it is calibrated on two cores.");
    }
    let _steal = support::StealReport::begin();
    let workers = WORKERS.map(|workers| workers.to_string()).join(" | ");
    println!("| Projected speed-up | Latency | {workers} | Real, 2 |");
    println!("|---|{}", "--:|".repeat(WORKERS.len() + 2));
    for workload in [STANDARD, LARGE] {
        print_row(&format!("phold, {}", workload.name), false, || phold(workload));
    }
    if !Path::new(BERLIN_MAP).exists() {
        return println!("\nThe Tileworld rows are skipped, since there is no {BERLIN_MAP}.");
    }
    let model: Tileworld = model_with(&[("map", BERLIN_MAP.into()), ("agents", "64".into())]);
    for (name, mode) in [("tileworld, soft", Mode::Soft), ("tileworld, off", Mode::Off)] {
        print_row(name, true, || {
            model.simulation(1).expect("the model builds").cache(Cache::new(mode))
        });
    }
}
