//! The models of ABMFrameworksComparison: against MASON, and at a hundred times their size.

mod support;

use std::path::Path;
use std::process::Command;

use peak_alloc::PeakAlloc;
use rewarp::models::{Flocking, Schelling, WolfSheep};
use rewarp::{Engine, Model};
use serde_json::json;
use support::{Timed, assert_alike, is_wanted, peers, race};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// A figure of ours is the median of this many runs, and of `ROUNDS` such medians.
const SEEDS: u64 = 41;
const ROUNDS: usize = 5;

/// MASON's program for a model, and how often one process of it runs the model.
struct Mason {
    folder: &'static str,
    class: &'static str,
    steps: u32,
    repeats: usize,
}

/// Builds a model and runs it, on the default engine if there are several threads.
fn run<M: Model>(model: &M, seed: u64, threads: usize) -> Timed {
    Timed::of(|| {
        let simulation = model.simulation(seed).expect("the model is sound").threads(threads);
        let engine = if threads == 1 { Engine::Sequential } else { Engine::default() };
        let outcome = simulation.engine(engine).run().expect("it runs");
        let digest = outcome.digest().to_string();
        json!({ "events": { "committed": outcome.committed() }, "digest": digest })
    })
}

fn median(mut seconds: Vec<f64>) -> Timed {
    seconds.sort_by(f64::total_cmp);
    Timed { seconds: seconds[seconds.len() / 2], events: 0, document: json!(null) }
}

impl Mason {
    /// The median of the times that it prints, which leaves out the start of Java and its warm-up.
    fn run(&self, root: &Path) -> Timed {
        let classes = format!("{}/Mason:mason.22.jar", self.folder);
        let options = format!("-seed 1 -for {} -repeat {} -quiet", self.steps, self.repeats);
        let mut java = Command::new("java");
        java.current_dir(root).args(["-cp", &classes, self.class]).args(options.split(' '));
        let output = java.output().expect("java starts");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let seconds = |line: &str| Some(line.strip_prefix("JobTime: ")?.parse::<f64>().ok()? / 1e9);
        median(String::from_utf8_lossy(&output.stdout).lines().filter_map(seconds).collect())
    }
}

fn against_mason<M: Model>(mason: &Mason, root: Option<&Path>) {
    let ours = |threads| {
        let seconds = |seed| run(&M::default(), seed, threads).seconds;
        median((1..=SEEDS).map(seconds).collect())
    };
    let theirs = || root.map_or_else(|| median(vec![f64::NAN]), |root| mason.run(root));
    let [one, two, theirs] =
        race(ROUNDS, [&|| ours(1), &|| ours(2), &theirs]).map(|it| 1e3 * it.seconds);
    let gains = format!("{:.1}; {:.1}", theirs / one, theirs / two);
    println!("| {} | {theirs:.0} ms | {one:.1} ms; {two:.1} ms | {gains} |", M::NAME);
}

fn peak_heap(work: impl FnOnce() -> Timed) -> f64 {
    let before = HEAP.current_usage();
    HEAP.reset_peak_usage();
    work();
    (HEAP.peak_usage() - before) as f64
}

/// `enlarge` gives a model a hundred times the area and the agents.
fn at_scale<M: Model>(enlarge: impl FnOnce(&mut M)) {
    let (small, mut large) = (M::default(), M::default());
    enlarge(&mut large);
    let base = || median((1..=9).map(|seed| run(&small, seed, 1).seconds).collect());
    let [base, one, two] = race(ROUNDS, [&base, &|| run(&large, 1, 1), &|| run(&large, 1, 2)]);
    assert_alike(&[&one, &two]);
    let [base, one, two] = [base, one, two].map(|it| it.seconds);
    let times = [one, two].map(|it| it / (100.0 * base));
    let base_heap = peak_heap(|| run(&small, 1, 1));
    let heaps = [1, 2].map(|threads| peak_heap(|| run(&large, 1, threads)) / (100.0 * base_heap));
    print!("| {} | {one:.2} s | {:.2} ", M::NAME, one / two);
    println!("| {:.2}; {:.2} | {:.2}; {:.2} |", times[0], times[1], heaps[0], heaps[1]);
}

fn main() {
    let _steal = support::StealReport::begin();
    let root = peers::program_in("ABM_COMPARISON");
    if root.is_none() {
        println!("MASON is skipped, since ABM_COMPARISON is not set.\n");
    }
    println!("| Model | MASON | rewarp: 1 thread; 2 | Over MASON |\n|---|--:|--:|--:|");
    let root = root.as_deref();
    if is_wanted("schelling on MASON") {
        let mason = Mason { folder: "Schelling", class: "Schelling_large", steps: 20, repeats: 41 };
        against_mason::<Schelling>(&mason, root);
    }
    if is_wanted("wolf-sheep on MASON") {
        let mason = Mason { folder: "WolfSheep", class: "Wsg_large", steps: 100, repeats: 5 };
        against_mason::<WolfSheep>(&mason, root);
    }
    if is_wanted("flocking on MASON") {
        let mason = Mason { folder: "Flocking", class: "Flocking_large", steps: 100, repeats: 41 };
        against_mason::<Flocking>(&mason, root);
    }

    println!(
        "\n| A hundred times the size | 1 thread | Gain of 2 | Time per agent | Heap per agent |"
    );
    println!("|---|--:|--:|--:|--:|");
    if is_wanted("schelling at scale") {
        at_scale(|it: &mut Schelling| (it.side, it.agents) = (10 * it.side, 100 * it.agents));
    }
    if is_wanted("wolf-sheep at scale") {
        at_scale(|it: &mut WolfSheep| {
            (it.side, it.sheep, it.wolves) = (10 * it.side, 100 * it.sheep, 100 * it.wolves);
        });
    }
    if is_wanted("flocking at scale") {
        at_scale(|it: &mut Flocking| (it.side, it.birds) = (10.0 * it.side, 100 * it.birds));
    }
}
