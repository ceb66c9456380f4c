//! The shared world against its targets. Prints a Markdown table.
//!
//! Arguments pick the rows whose names contain them: `cargo bench --bench world -- tileworld`.

mod support;

use rewarp::agents::{Agent, Answer, Point, Queries, Space, Strategy, Tree, Value, Window, World};
use rewarp::prelude::*;
use rewarp::rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
use serde::{Deserialize, Serialize};

const ROUNDS: usize = 5;

/// What was measured, the ratio, the target, and whether it is met.
type Row = (String, f64, &'static str, bool);

fn auto(model: &str, parameter: &str, fixed: &[String]) -> Row {
    let messages = |choice: &str| {
        let run = support::run(&format!("{model} --engine sequential --set {parameter}={choice}"));
        run.document["traffic"]["messages"].as_u64().unwrap()
    };
    let (best, name) = fixed.iter().map(|it| (messages(it), it)).min().unwrap();
    let own = messages("auto");
    let ratio = own as f64 / best as f64;
    (format!("{own} messages; {name} sends {best}"), ratio, "at most 1.1", ratio <= 1.1)
}

/// The median seconds of two simulations, which take turns.
fn seconds<P: Process>(simulation: impl Fn(bool) -> Simulation<P>) -> [f64; 2] {
    let round = |_| [false, true].map(|it| simulation(it).run().unwrap().wall().as_secs_f64());
    let mut rounds: Vec<_> = (0..ROUNDS).map(round).collect();
    [0, 1].map(|side| {
        rounds.sort_by(|a, b| a[side].total_cmp(&b[side]));
        rounds[ROUNDS / 2][side]
    })
}

#[derive(Clone, Serialize, Deserialize)]
struct Stone(Point);

impl Value for Stone {
    type Summary = ();

    fn position(&self) -> Point {
        self.0
    }
}

/// Looks at random places on a torus with this side.
#[derive(Clone, Serialize, Deserialize)]
struct Surveyor(f64);

impl Agent for Surveyor {
    type Value = Stone;
    type Message = ();
    type Decision = ();

    fn sense(&self, queries: &mut Queries, cx: &mut Context<impl Process>) {
        for _ in 0..8 {
            queries
                .range(0, Window::around([(); 2].map(|()| self.0 * cx.rng().random::<f64>()), 2.5));
        }
    }

    fn think(&mut self, _: &[Answer<Stone>], _: &mut Context<impl Process>) {}
}

/// `range-walk` asks about one axis, so its answers grow with the torus. These windows do not.
fn scaling(engine: Engine) -> Row {
    let [few, many] = seconds(|is_large| {
        let (objects, side) = if is_large { (62_000, 1e5f64.sqrt()) } else { (6_200, 100.0) };
        let tree = Tree::new(Space::plane(side, side).toroidal(), 4);
        let (mut world, mut rng) =
            (World::<Surveyor>::new().tree(tree), Xoshiro256PlusPlus::seed_from_u64(1));
        for index in 0..objects {
            world.add_variable(
                index % tree.nodes(),
                Stone([(); 2].map(|()| side * rng.random::<f64>())),
            );
        }
        for index in 0..64 {
            world.add_agent(index % tree.leaves(), Surveyor(side));
        }
        world.simulation().unwrap().until(Time::from_secs(100.0)).engine(engine).threads(2)
    });
    let [few, many] = [few, many].map(|seconds| 1e6 * seconds / (64.0 * 8.0 * 100.0));
    let measured = format!("{many:.1} µs a query among 62,000 objects; {few:.1} µs among 6,200");
    (measured, many / few, "at most 2", many <= 2.0 * few)
}

fn tileworld() -> Row {
    let on = |layout| support::run(&format!("tileworld --cache off {layout}"));
    let runs = support::race(ROUNDS, [&|| on("--engine sequential"), &|| on("--threads 2")]);
    let [one, two] = runs.map(|run| run.seconds);
    let measured = format!("{:.0} ms sequentially; {:.0} ms on 2 threads", 1e3 * one, 1e3 * two);
    (measured, one / two, "at least 1.5", one >= 1.5 * two)
}

fn main() {
    let _steal = support::StealReport::begin();
    let is_rival = |it: &&Strategy| **it != Strategy::Auto && !it.needs_recording();
    let fixed: Vec<_> = Strategy::ALL.iter().filter(is_rival).map(Strategy::to_string).collect();
    let rows: [(&str, &dyn Fn() -> Row); 7] = [
        ("auto, range-walk", &|| {
            auto("range-walk", "routing", &["address".into(), "range".into()])
        }),
        ("auto, sensors", &|| auto("sensors", "strategy", &fixed)),
        ("auto, colouring", &|| auto("colouring", "strategy", &fixed)),
        ("auto, bandit", &|| auto("bandit", "strategy", &fixed)),
        ("range queries, sequential", &|| scaling(Engine::Sequential)),
        ("range queries, 2 threads", &|| scaling(Engine::Optimistic)),
        ("tileworld, caching off", &tileworld),
    ];
    println!("| Workload | Measured | Ratio | Target | Met |\n|---|---|--:|---|---|");
    for (name, measure) in rows {
        if support::is_wanted(name) {
            let (measured, ratio, target, is_met) = measure();
            let verdict = if is_met { "yes" } else { "NO" };
            println!("| {name} | {measured} | {ratio:.2} | {target} | {verdict} |");
        }
    }
}
