//! The shared world against its targets. Prints a Markdown table.
//!
//! Arguments pick the rows whose names contain them: `cargo bench --bench world -- tileworld`.

mod support;

use rewarp::agents::{
    Agent, Answer, Cost, Point, Queries, Strategy, Traffic, Tree, Value, VariableSpace, Window,
    World,
};
use rewarp::prelude::*;
use rewarp::rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
use serde::{Deserialize, Serialize};
use support::{Timed, race};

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
fn scaling(engine: Engine, migration: bool) -> Row {
    let among = |objects: usize, side: f64| {
        let tree = Tree::new(VariableSpace::plane(side, side).toroidal(), 4).migration(migration);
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
        let simulation = world.simulation().unwrap().until(Time::from_secs(100.0));
        let outcome = simulation.engine(engine).threads(2).run().unwrap();
        let Cost { count, messages, .. } = Traffic::of(&outcome).ranges;
        let nodes = messages as f64 / 2.0 / count as f64;
        Timed { seconds: outcome.wall().as_secs_f64(), events: count, document: nodes.into() }
    };
    let runs = race(ROUNDS, [&|| among(6_200, 100.0), &|| among(62_000, 1e5f64.sqrt())]);
    let [few, many] = runs.each_ref().map(|run| 1e6 / run.rate());
    let [near, far] = runs.map(|run| run.document.as_f64().unwrap());
    let measured = format!("{many:.1} µs and {far:.0} nodes; {few:.1} µs and {near:.0} nodes");
    (measured, many / few, "at most 2", many <= 2.0 * few)
}

fn tileworld() -> Row {
    let on = |layout| support::run(&format!("tileworld --cache off {layout}"));
    let twice = || support::run_twice("tileworld --cache off --engine sequential");
    let runs = race(ROUNDS, [&|| on("--engine sequential"), &|| on("--threads 2"), &twice]);
    let [one, two, pair] = runs.map(|run| run.seconds);
    let measured = format!("{one:.2} s; {two:.2} s; two runs at once gain {:.2}", 2.0 * one / pair);
    (measured, one / two, "at least 1.5", one >= 1.5 * two)
}

fn main() {
    let _steal = support::StealReport::begin();
    let is_rival = |it: &&Strategy| **it != Strategy::Auto && !it.needs_recording();
    let fixed: Vec<_> = Strategy::ALL.iter().filter(is_rival).map(Strategy::to_string).collect();
    let rows: [(&str, &dyn Fn() -> Row); 9] = [
        ("auto, range-walk", &|| {
            auto("range-walk", "routing", &["address".into(), "range".into()])
        }),
        ("auto, sensors", &|| auto("sensors", "strategy", &fixed)),
        ("auto, colouring", &|| auto("colouring", "strategy", &fixed)),
        ("auto, bandit", &|| auto("bandit", "strategy", &fixed)),
        ("range queries, sequential", &|| scaling(Engine::Sequential, true)),
        ("range queries, 2 threads", &|| scaling(Engine::Optimistic, true)),
        ("range queries, no migration, sequential", &|| scaling(Engine::Sequential, false)),
        ("range queries, no migration, 2 threads", &|| scaling(Engine::Optimistic, false)),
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
