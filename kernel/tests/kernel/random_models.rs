//! Random models under random schedules, against the sequential engine.
//!
//! `SOAK_SEEDS=100000 cargo test --release -p rewarp-kernel random_models` is the long soak, and
//! `SOAK_FROM` gives its first seed.

use crate::support::*;
use rand::RngExt;
use rewarp_kernel::{
    Checkpoint, Context, Delay, Engine, Error, LpId, Outcome, Phase, Process, Simulation, Timer,
};
use serde::{Deserialize, Serialize};

/// Numbers from a seed, for the shape of a case.
struct Dice(u64);

impl Dice {
    fn roll(&mut self) -> u64 {
        self.0 += 1;
        xxhash_rust::xxh3::xxh3_64(&self.0.to_le_bytes())
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.roll() as usize % choices.len()]
    }
}

/// A model: how often, in a thousand events, an LP does each thing.
#[derive(Clone, Copy, Debug, Serialize)]
struct Rules {
    lookahead: u64,
    longest_delay: u64,
    zero_delay: u64,
    fan_out: u64,
    /// Whether what an LP sends depends on the event alone, so that lazy cancellation pays.
    stateless: bool,
    spawn: u64,
    remove: u64,
    timer: u64,
    emit: u64,
    stop: u64,
    panic: u64,
    ballast: usize,
}

#[derive(Clone, Serialize, Deserialize)]
struct Chaos {
    hash: u64,
    friends: Vec<LpId>,
    timer: Option<Timer>,
    ballast: Vec<u64>,
}

/// Only a token with fuel is passed on, so the number of events stays bounded.
#[derive(Clone, Serialize, Deserialize)]
struct Token {
    value: u64,
    fuel: u32,
    friend: LpId,
}

#[derive(Serialize)]
struct Seen {
    hash: u64,
}

impl Chaos {
    fn new(rules: &Rules) -> Self {
        Self { hash: 0, friends: Vec::new(), timer: None, ballast: vec![0; rules.ballast] }
    }

    fn pass_on(&self, fuel: u32, dice: &mut Dice, rules: &Rules, cx: &mut Context<Self>) {
        let to = match dice.roll() % 4 {
            0 => cx.id(),
            1 if !rules.stateless && !self.friends.is_empty() => dice.pick(&self.friends),
            _ => lp(dice.roll() as usize % cx.lp_count()),
        };
        let least = if to == cx.id() { 0 } else { rules.lookahead };
        let zero = dice.roll() % 1_000 < rules.zero_delay;
        let delay = ticks(least + if zero { 0 } else { 1 + dice.roll() % rules.longest_delay });
        let token = Token { value: dice.roll() >> 8, fuel, friend: cx.id() };
        match dice.roll() % 4 {
            0 => cx.send_in_phase(to, delay, Phase(cx.phase().0.max(dice.pick(&[0, 1, 2]))), token),
            _ => cx.send(to, delay, token),
        }
    }
}

impl Process for Chaos {
    type Event = Token;

    fn start(&mut self, cx: &mut Context<Self>) {
        let (rules, mut dice) = (*cx.params::<Rules>(), Dice(cx.rng().random::<u64>() >> 8));
        self.pass_on(if cx.id().is_spawned() { 2 } else { 60 }, &mut dice, &rules, cx);
    }

    fn handle(&mut self, token: &Token, cx: &mut Context<Self>) {
        let rules = *cx.params::<Rules>();
        let slot = token.value as usize % self.ballast.len();
        self.hash =
            Dice((self.hash ^ token.value ^ self.ballast[slot] ^ cx.rng().random::<u64>()) >> 8)
                .roll();
        self.ballast[slot] = self.hash;
        self.friends.truncate(3);
        self.friends.insert(0, token.friend);
        let mut dice = Dice(if rules.stateless { token.value } else { self.hash >> 8 });
        if token.fuel > 0 {
            self.pass_on(token.fuel - 1, &mut dice, &rules, cx);
            while dice.roll() % 1_000 < rules.fan_out {
                self.pass_on(0, &mut dice, &rules, cx);
            }
        }
        let (mut own, soon) = (Dice(self.hash >> 9), ticks(rules.lookahead + dice.roll() % 3));
        let mut happens = |per_thousand| own.roll() % 1_000 < per_thousand;
        if happens(rules.spawn) && token.fuel > 2 {
            self.friends.push(cx.spawn(soon, Self::new(&rules)));
        }
        match (happens(rules.remove), happens(500)) {
            (true, true) => cx.remove(token.friend, soon),
            (true, false) => cx.retire(),
            _ => {}
        }
        if happens(rules.timer) {
            let timer = cx.set_timer(ticks(dice.roll() % 20), Token { fuel: 0, ..token.clone() });
            self.timer.replace(timer).into_iter().for_each(|earlier| cx.cancel(earlier));
        }
        if happens(rules.emit) {
            cx.emit("seen", &Seen { hash: self.hash });
        }
        if happens(rules.stop) {
            cx.stop();
        }
        assert!(!happens(rules.panic), "bad luck {}", self.hash);
    }
}

#[derive(Debug)]
struct Case {
    seed: u64,
    rules: Rules,
    lps: usize,
    until: u64,
    sample: Option<u64>,
    lazy: usize,
    memory: Option<u64>,
}

impl Case {
    fn draw(seed: u64, dice: &mut Dice) -> Self {
        let rules = Rules {
            lookahead: dice.pick(&[0, 0, 0, 1, 5]),
            longest_delay: dice.pick(&[1, 3, 10, 1_000]),
            zero_delay: dice.pick(&[0, 100, 600]),
            fan_out: dice.pick(&[0, 200, 600]),
            stateless: dice.pick(&[false, false, true]),
            spawn: dice.pick(&[0, 20, 300]),
            remove: dice.pick(&[0, 0, 5, 30]),
            timer: dice.pick(&[0, 300]),
            emit: dice.pick(&[0, 50, 1_000]),
            stop: dice.pick(&[0, 0, 0, 2]),
            panic: dice.pick(&[0, 0, 0, 2]),
            ballast: dice.pick(&[1, 1, 130, 1_000]),
        };
        let span = rules.longest_delay + rules.lookahead;
        Self {
            seed,
            rules,
            lps: dice.pick(&[1, 2, 3, 8, 20]),
            until: dice.pick(&[10, 30, 1_000]) * span,
            sample: dice.pick(&[None, Some(4 * span)]),
            lazy: dice.pick(&[0, 0, 2, 100]),
            memory: None,
        }
    }

    fn simulation(&self) -> Simulation<Chaos> {
        let simulation = Simulation::new(self.lps, |_| Chaos::new(&self.rules))
            .params(self.rules)
            .seed(self.seed)
            .until(at(self.until))
            .lookahead(Delay::from_ticks(self.rules.lookahead))
            .memory(self.memory.unwrap_or(u64::MAX))
            .lazy(|index| index < self.lazy);
        let Some(every) = self.sample else { return simulation };
        simulation.sample(ticks(every), |sample| {
            let hash = sample.states().fold(0u64, |sum, (_, lp)| sum.rotate_left(1) ^ lp.hash);
            sample.emit("sum", &Seen { hash });
        })
    }
}

#[derive(Default, Debug)]
struct Coverage {
    rolled_back: u64,
    anti_messages: u64,
    dead_letters: u64,
    spawned: u64,
    stopped: u64,
    failed: u64,
    resumed: u64,
    tight: u64,
    resent: u64,
    migrations: u64,
}

fn summary(result: &Result<Outcome<Chaos>, Error>) -> String {
    match result {
        Ok(run) => format!(
            "{:?}",
            (run.digest(), run.committed(), run.dead_letters(), run.end_reason(), run.end_time())
        ),
        Err(error) => error.to_string(),
    }
}

fn try_seed(seed: u64, file: &std::path::Path, coverage: &mut Coverage) {
    let dice = &mut Dice(seed << 20);
    let mut case = Case::draw(seed, dice);
    let sequential = |case: &Case| {
        let (simulation, rows) = recorded(case.simulation().engine(Engine::Sequential));
        (simulation.run_scheduled(seed), rows.take())
    };
    let (expected, expected_rows) = sequential(&case);
    if dice.pick(&[true, false, false]) {
        // The least budget, of a coarse series, that the committed state ever fits.
        let fits =
            |memory| !matches!(sequential(&Case { memory, ..case }).0, Err(Error::Memory { .. }));
        case.memory = (12..)
            .map(|bits| Some(1 << bits))
            .find(|&memory| fits(memory))
            .unwrap()
            .map(|bytes| bytes * 2);
        coverage.tight += 1;
    }
    let mut rows = Vec::new();
    let mut run_part = |simulation: Simulation<Chaos>| {
        let engine = dice.pick(&[
            Engine::Optimistic,
            Engine::Optimistic,
            Engine::Optimistic,
            Engine::Conservative,
        ]);
        // Many workers are slow to simulate, but only they make the GVT tree three levels deep.
        let threads = if seed % 50 == 7 { 23 } else { dice.pick(&[1, 2, 2, 3, 4, 7]) };
        let (simulation, lines) = recorded(simulation.engine(engine).threads(threads));
        let result = simulation.run_scheduled(dice.roll());
        rows.extend(lines.take());
        coverage.rolled_back += result.as_ref().map_or(0, Outcome::rolled_back);
        let links = result.iter().flat_map(Outcome::hosts).flat_map(|host| &host.links);
        coverage.resent += links.map(|link| link.resent).sum::<u64>();
        coverage.migrations += result.as_ref().map_or(0, Outcome::migrations);
        coverage.anti_messages += result.as_ref().map_or(0, Outcome::anti_messages);
        result
    };
    let found = if seed.is_multiple_of(4) {
        let midway = at(case.until.min(12 * case.rules.longest_delay) / 2);
        run_part(case.simulation().until(midway).checkpoint(file)).and_then(|_| {
            coverage.resumed += 1;
            run_part(case.simulation().resume(Checkpoint::open(file)?).until(at(case.until)))
        })
    } else {
        run_part(case.simulation())
    };
    assert_eq!(summary(&found), summary(&expected), "{case:?}");
    assert!(rows == expected_rows, "other rows in {case:?}");
    match expected {
        Ok(run) => {
            coverage.dead_letters += run.dead_letters();
            coverage.spawned += run.states().filter(|(id, _)| id.is_spawned()).count() as u64;
            coverage.stopped += u64::from(run.end_reason() == rewarp_kernel::EndReason::Stopped);
        }
        Err(_) => coverage.failed += 1,
    }
}

#[test]
fn every_schedule_gives_the_sequential_result() {
    let number = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let (first, count) = (number("SOAK_FROM", 0), number("SOAK_SEEDS", 400));
    let (folder, mut coverage) = (tempfile::tempdir().unwrap(), Coverage::default());
    for seed in first..first + count {
        let _limit = time_limit();
        try_seed(seed, &folder.path().join("checkpoint"), &mut coverage);
    }
    println!("{count} seeds: {coverage:?}");
    let Coverage {
        rolled_back,
        anti_messages,
        dead_letters,
        spawned,
        stopped,
        failed,
        resumed,
        tight,
        resent,
        migrations,
    } = coverage;
    let seen = [
        rolled_back,
        anti_messages,
        dead_letters,
        spawned,
        stopped,
        failed,
        resumed,
        tight,
        resent,
        migrations,
    ];
    assert!(count < 100 || seen.iter().all(|&seen| seen > 0), "{coverage:?}");
}
