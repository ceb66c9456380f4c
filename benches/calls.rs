//! How well external calls overlap, and how many of them speculation wastes.
//!
//! At each of 40 steps an agent makes a call that takes 10 ms, or 100 ms one time in ten, and may then
//! message a neighbour. Lock-step is the same run with `waste(0)`. The limit is the longer of the
//! critical path and the total wait divided by the calls in flight.

use std::time::Duration;

use rewarp::cache::Cache;
use rewarp::prelude::*;
use rewarp::split_mix;
use serde::{Deserialize, Serialize};

const STEPS: u64 = 40;

fn millis_of(answer: u64) -> u64 {
    if answer.is_multiple_of(10) { 100 } else { 10 }
}

#[cacheable(external)]
fn think(memory: u64) -> u64 {
    let answer = split_mix(memory, 0);
    std::thread::sleep(Duration::from_millis(millis_of(answer)));
    answer
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Agent {
    memory: u64,
    /// In milliseconds: the longest chain of calls that leads here, and the sum of its own.
    path: u64,
    waited: u64,
}

#[derive(Clone, Serialize, Deserialize)]
enum Event {
    Think,
    Hear { word: u64, path: u64 },
}

impl Process for Agent {
    type Event = Event;

    fn start(&mut self, cx: &mut Context<Self>) {
        self.memory = cx.rng().random();
        cx.send(cx.id(), Delay::ZERO, Event::Think);
    }

    fn handle(&mut self, event: &Event, cx: &mut Context<Self>) {
        if let Event::Hear { word, path } = *event {
            (self.memory, self.path) = (self.memory.rotate_left(9) ^ word, self.path.max(path));
            return;
        }
        self.memory = think(self.memory);
        self.path += millis_of(self.memory);
        self.waited += millis_of(self.memory);
        cx.send(cx.id(), Delay::from_ticks(2), Event::Think);
        let (chance, count) = (*cx.params::<f64>(), cx.lp_count());
        if cx.rng().random_bool(chance) {
            let offset = if cx.rng().random() { 1 } else { count - 1 };
            let neighbour = LpId::from_index((cx.id().index() + offset) % count);
            cx.send(
                neighbour,
                Delay::from_ticks(1),
                Event::Hear { word: self.memory, path: self.path },
            );
        }
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn main() -> Result<(), rewarp::Error> {
    println!(
        "| Agents, calls in flight, messages | Limit | Time over limit | Calls over needed | Lock-step over limit |"
    );
    println!("|---|---|---|---|---|");
    for (agents, calls, chance, seeds) in
        [(24, 48, 0.03, 5), (1_000, 128, 0.03, 1), (24, 48, 0.2, 5)]
    {
        let mut columns = [const { Vec::new() }; 4];
        for seed in 1..=seeds {
            let simulation = || {
                let agents =
                    Simulation::new(agents, |_| Agent::default()).params(chance).seed(seed);
                agents
                    .until(Time::from_ticks(2 * STEPS))
                    .threads(2)
                    .calls(calls)
                    .cache(Cache::default())
            };
            let (outcome, lock_step) = (simulation().run()?, simulation().waste(0.0).run()?);
            assert_eq!(outcome.digest(), lock_step.digest());
            let path = outcome.states().map(|(_, agent)| agent.path).max().unwrap_or(0) as f64;
            let waited: u64 = outcome.states().map(|(_, agent)| agent.waited).sum();
            let limit = path.max(waited as f64 / calls as f64) / 1e3;
            let row = [
                limit,
                outcome.wall().as_secs_f64() / limit,
                outcome.calls().made as f64 / (agents as u64 * STEPS) as f64,
                lock_step.wall().as_secs_f64() / limit,
            ];
            columns.iter_mut().zip(row).for_each(|(column, value)| column.push(value));
        }
        let [worst_time, worst_calls] =
            [1, 2].map(|at| columns[at].iter().copied().fold(0.0, f64::max));
        let [limit, time, made, lock_step] = columns.map(median);
        println!(
            "| {agents}, {calls}, {:.0} % | {limit:.2} s | {time:.2} (worst {worst_time:.2}) | {made:.2} (worst {worst_calls:.2}) | {lock_step:.2} |",
            100.0 * chance
        );
    }
    Ok(())
}
