//! Off, hard and soft agree on results, state and sends, under random calls, evictions and changes
//! of mode.

use std::cell::Cell;
use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::TestRunner;
use rewarp_cache::{BlockSettings, Cache, Mode, Settings, TrackedGrid, cache_block, cacheable};
use serde::{Deserialize, Serialize};

use crate::support::{Context, clocked, seeded, spend};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Rover {
    fuel: u64,
    trail: Vec<u64>,
    map: TrackedGrid<u8>,
}

#[cacheable]
fn scan(map: &TrackedGrid<u8>, row: u64) -> u64 {
    spend(row * row * 500);
    let view = map.view();
    (0..).take_while(|&x| view.get(x * 9, row as usize * 9) == Some(0)).count() as u64
}

impl Rover {
    #[cacheable]
    fn refuel(&mut self, k: u64, cx: &mut Context) -> u64 {
        spend(3_000);
        if self.fuel <= k {
            self.fuel = cx.draw() % 3;
        }
        self.fuel
    }

    #[cacheable]
    fn explore(&mut self, k: u64, cx: &mut Context) -> u64 {
        let open = scan(&self.map, k);
        if open < 3 {
            cx.send(cx.now());
            self.trail.truncate(1);
            self.trail.push(open);
        }
        open
    }

    #[cacheable]
    fn roam(&mut self, k: u64, cx: &mut Context) -> u64 {
        if k == 0 {
            self.map.set(9, 9, self.fuel as u8 % 2);
            return self.refuel(k, cx);
        }
        let mut total = self.explore(k, cx);
        cache_block!(reads(k, self.map), writes(total, cx), {
            total += scan(&self.map, k - 1);
            cx.send(total);
        });
        total + self.roam(k - 1, cx)
    }
}

#[derive(Clone, Debug)]
enum Step {
    Call { method: u8, rover: usize, k: u64, time: u64, random: u64 },
    Change { rover: usize, x: usize, y: usize, value: u8 },
    Configure { mode: Mode, scan: Option<Mode>, budget: usize, verify: bool },
    Clear,
}

fn step() -> impl Strategy<Value = Step> {
    let mode = || prop::sample::select(&[Mode::Off, Mode::Hard, Mode::Soft]);
    let budget = prop::sample::select(&[0, 3_000, 20_000, 1 << 20]);
    prop_oneof![
        60 => (0..3u8, 0..2usize, 0..4u64, 0..2u64, 0..2u64)
            .prop_map(|(method, rover, k, time, random)| Step::Call { method, rover, k, time, random }),
        6 => (0..2usize, 0..4usize, 0..4usize, 0..2u8)
            .prop_map(|(rover, x, y, value)| Step::Change { rover, x: x * 9, y: y * 9, value }),
        3 => (mode(), prop::option::of(mode()), budget, any::<bool>())
            .prop_map(|(mode, scan, budget, verify)| Step::Configure { mode, scan, budget, verify }),
        1 => Just(Step::Clear),
    ]
}

/// Everything that a caller could see. With a `fixed` mode, only the budget is changed.
fn play(steps: &[Step], fixed: Option<Mode>) -> (impl PartialEq + std::fmt::Debug, Cache) {
    let emulated_overhead = Duration::from_nanos(if fixed == Some(Mode::Hard) { 0 } else { 1_000 });
    let base =
        Settings { mode: fixed.unwrap_or(Mode::Hard), emulated_overhead, ..Settings::default() };
    let cache = clocked(base.clone());
    let mut rovers = vec![Rover { fuel: 0, trail: vec![], map: TrackedGrid::new(36, 36, 0) }; 2];
    let mut seen = Vec::new();
    for step in steps {
        match *step {
            Step::Call { method, rover, k, time, random } => {
                let method = [Rover::refuel, Rover::explore, Rover::roam][usize::from(method)];
                let mut cx = Context::at(time, random);
                let result = cache.scope(|| method(&mut rovers[rover], k, &mut cx));
                seen.push((result, rovers[rover].clone(), cx.outcome()));
            }
            Step::Change { rover, x, y, value } => rovers[rover].map.set(x, y, value),
            Step::Configure { mode, scan, budget, verify } => {
                let mut settings = Settings { budget, ..base.clone() };
                if fixed.is_none() {
                    (settings.mode, settings.verify) = (mode, if verify { 0.5 } else { 0.0 });
                    settings
                        .blocks
                        .insert("scan".into(), BlockSettings { mode: scan, ..Default::default() });
                }
                cache.configure(settings).unwrap();
            }
            Step::Clear => cache.clear(),
        }
    }
    (seen, cache)
}

#[test]
fn every_mode_gives_the_same_results_state_and_sends() {
    let modes = [Some(Mode::Hard), Some(Mode::Soft), None];
    let (hits, soft_bypassed) = (modes.map(|_| Cell::new(0)), Cell::new(0));
    let check = |steps: Vec<Step>| {
        let (expected, _) = play(&steps, Some(Mode::Off));
        for (mode, hits) in modes.into_iter().zip(&hits) {
            let (seen, cache) = play(&steps, mode);
            prop_assert_eq!(&seen, &expected);
            prop_assert_eq!(cache.mismatches(), []);
            prop_assert!(cache.stats().bytes() as usize <= cache.settings().budget);
            hits.update(|hits| hits + cache.stats().hits());
            if mode == Some(Mode::Soft) {
                soft_bypassed.update(|calls| calls + cache.stats().bypassed());
            }
        }
        Ok(())
    };
    TestRunner::new(seeded(80)).run(&prop::collection::vec(step(), 1..300), check).unwrap();
    assert!(hits.iter().all(|hits| hits.get() > 1_000) && soft_bypassed.get() > 1_000, "{hits:?}");
}
