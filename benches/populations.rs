//! Balancing on `crowd`, and how Sugarscape scales. `benches/peers` compares with other simulators.

mod support;

use rewarp::models::Crowd;
use rewarp::{Balance, Delay, Model};
use support::{assert_alike, is_wanted, peak_memory, race, run};

const ROUNDS: usize = 9;

/// The seconds with balancing off and on.
fn off_and_auto(arguments: &str) -> [f64; 2] {
    let with = |balance| run(&format!("{arguments} --threads 2 --balance {balance}"));
    let [off, auto] = race(ROUNDS, [&|| with("off"), &|| with("auto")]);
    assert_alike(&[&off, &auto]);
    [off.seconds, auto.seconds]
}

/// The median over steps 6 to 15, of the slower worker's time over the faster's.
fn imbalance() -> f64 {
    let simulation = Crowd { steps: 16, ..Crowd::default() }.simulation(1).expect("it is sound");
    let simulation =
        simulation.threads(2).balance(Balance::Auto).measure_load_every(Delay::from_secs(1.0));
    let outcome = simulation.run().expect("it runs");
    let mut late: Vec<_> =
        outcome.load_measurements().iter().skip(5).map(|it| it.imbalance()).collect();
    late.sort_by(f64::total_cmp);
    late[late.len() / 2]
}

/// The seconds per step. Subtracting a short run from a longer one cancels the set-up and the
/// results.
fn step_seconds(agents: u32, steps: u32) -> f64 {
    let with =
        |steps| run(&format!("sugarscape --set agents={agents} --set steps={steps} --threads 2"));
    let [short, long] = race(3, [&|| with(2), &|| with(2 + steps)]);
    (long.seconds - short.seconds) / f64::from(steps)
}

fn main() {
    let _steal = support::StealReport::begin();
    println!("| Measure | Figures | Result | Target |\n|---|---|---|---|");
    for (name, moving) in [("still crowd", false), ("moving crowd", true)] {
        if is_wanted(name) {
            let [off, auto] = off_and_auto(&format!("crowd --set moving={moving}"));
            let gain = off / auto;
            println!(
                "| {name}, off over auto | {off:.2} s, {auto:.2} s | {gain:.2} | at least 1.6 |"
            );
        }
    }
    if is_wanted("two crowds") {
        let alone = "crowd --engine sequential";
        let [one, pair] =
            race(3, [&|| run(alone), &|| support::run_twice(alone)]).map(|it| it.seconds);
        let gain = 2.0 * one / pair;
        println!(
            "| two crowds at once, over one at a time | {one:.2} s, {pair:.2} s | {gain:.2} | |"
        );
    }
    if is_wanted("imbalance") {
        println!("| imbalance of a crowd after 5 steps | | {:.2} | at most 1.15 |", imbalance());
    }
    if is_wanted("even crowd") {
        let [off, auto] = off_and_auto("crowd --set concentrated=false --set steps=150");
        let cost = 100.0 * (auto / off - 1.0);
        println!(
            "| even crowd, cost of auto | {off:.2} s, {auto:.2} s | {cost:.1} % | at most 3 % |"
        );
    }
    if is_wanted("sugarscape") {
        let [small, large] = [100_000, 1_000_000].map(|agents| 1e3 * step_seconds(agents, 20));
        println!(
            "| sugarscape, a step of 1,000,000 over 100,000 | {large:.0} ms, {small:.1} ms | {:.1} | at most 12 |",
            large / small
        );
        let peak = peak_memory("sugarscape --set agents=1000000 --set steps=20 --threads 2");
        println!("| sugarscape, peak memory of 1,000,000 | | {peak} | at most 1,024 MiB |");
    }
}
