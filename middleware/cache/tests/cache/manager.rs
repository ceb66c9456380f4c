//! Soft caching's decisions, on the injected clock. A lookup takes `LOOKUP` nanoseconds.

use std::time::Duration;

use rewarp_cache::{BlockSettings, Cache, Mode, Settings, cacheable};

use crate::support::{block, clocked, spend, time_of};

const LOOKUP: u64 = 1_000;

fn settings(mode: Mode) -> Settings {
    Settings { mode, emulated_overhead: Duration::from_nanos(LOOKUP), ..Settings::default() }
}

/// Costs what it is told to.
#[cacheable]
fn priced(nanos: u64, _input: u64) {
    spend(nanos);
}

/// A well-mixed number below `bound`.
fn scatter(call: u64, bound: u64) -> u64 {
    let mixed = call.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32) % bound
}

/// The time of `calls` calls in soft mode, as a share of the better fixed mode's, and the reason.
fn against_best(calls: u64, call: impl Fn(u64)) -> (f64, String) {
    let run = |mode| {
        let cache = clocked(settings(mode));
        (time_of(|| cache.scope(|| (0..calls).for_each(&call))) as f64, cache)
    };
    let (soft, cache) = run(Mode::Soft);
    (soft / run(Mode::Off).0.min(run(Mode::Hard).0), cache.stats().blocks()[0].reason.clone())
}

/// The share of these calls that bypass the cache.
fn bypassed(cache: &Cache, calls: std::ops::Range<u64>, call: impl Fn(u64)) -> f64 {
    let before = cache.stats().bypassed();
    cache.scope(|| calls.clone().for_each(call));
    (cache.stats().bypassed() - before) as f64 / calls.count() as f64
}

#[track_caller]
fn assert_within((ratio, reason): (f64, String), most: f64, words: &str) {
    assert!(ratio <= most && reason.contains(words), "{ratio}: {reason}");
}

#[test]
fn a_cheap_block_is_switched_off_even_if_it_repeats() {
    let outcome = against_best(200_000, |call| priced(100, call % 4));
    assert_within(outcome, 1.02, "off: a call costs 100 ns, no more than a lookup at 1.0 µs");
}

#[test]
fn a_block_that_never_repeats_costs_little_whatever_its_price() {
    for nanos in [1_500, 5_000, 20_000] {
        assert_within(against_best(200_000, |call| priced(nanos, call)), 1.02, "off: 0 % repeat");
    }
    assert_within(against_best(20_000, |call| priced(100_000, call)), 1.02, "on: only 0 % repeat");
}

#[test]
fn a_costly_block_that_repeats_stays_on() {
    for distinct in [5, 5_000] {
        let outcome = against_best(100_000, |call| priced(20_000, scatter(call, distinct)));
        assert_within(outcome, 1.02, "on: a call costs 20 µs, a lookup 1.0 µs, and 100 % repeat");
    }
}

#[test]
fn one_block_is_on_for_costly_inputs_and_off_for_cheap_ones() {
    #[cacheable]
    fn doubling(k: u64) {
        spend(1 << k);
    }
    let outcome = against_best(100_000, |call| doubling(scatter(call, 16)));
    assert_within(outcome, 0.5, "on for some inputs, chosen by k");
}

#[test]
fn a_tired_agent_bypasses_the_cache() {
    struct Agent {
        energy: f64,
    }
    impl Agent {
        #[cacheable]
        fn task(&self, k: u64) {
            spend(if self.energy < 5.0 { 10 } else { 1 << k });
        }
    }
    let cache = clocked(settings(Mode::Soft));
    let task = |energy: u64, k| Agent { energy: energy as f64 }.task(k);
    bypassed(&cache, 0..50_000, |call| task(scatter(call, 10), scatter(!call, 16)));
    let one = |energy, k| bypassed(&cache, 0..20, |_| task(energy, k));
    assert!(one(1, 15) > 0.7 && one(9, 2) > 0.7);
    assert_eq!(one(9, 15), 0.0);
}

#[test]
fn a_hint_reveals_a_cost_that_no_feature_shows() {
    #[cacheable(cost = steps[0])]
    fn hinted(steps: &[u64]) {
        spend(steps[0]);
    }
    let outcome = against_best(100_000, |call| hinted(&[1 << scatter(call, 16)]));
    assert_within(outcome, 0.5, "chosen by the cost hint");
}

#[test]
fn a_rare_costly_input_is_found_among_cheap_ones() {
    let call = |call| priced(if scatter(call, 2_000) == 0 { 5_000_000 } else { 20 }, 0);
    assert_within(against_best(2_000_000, call), 0.25, "on for some inputs");
}

#[test]
fn a_change_in_the_workload_is_noticed_in_both_directions() {
    let cache = clocked(settings(Mode::Soft));
    // What the phases change is the cost, and then how often inputs repeat.
    let phases = [(100, 8, false), (8_000, 8, true), (100, 8, false), (8_000, 8, true)];
    let phases = phases.into_iter().chain([(8_000, u64::MAX, false), (8_000, 300, true)]);
    for (phase, (nanos, distinct, is_on)) in phases.enumerate() {
        let call = |call| priced(nanos, (call % distinct) ^ (phase as u64) << 40);
        bypassed(&cache, 0..100_000, call);
        let share = bypassed(&cache, 100_000..110_000, call);
        assert!(if is_on { share < 0.01 } else { share > 0.9 }, "phase {phase}: {share}");
    }
}

#[test]
fn a_threshold_keeps_cheaper_inputs_out() {
    let mut settings = settings(Mode::Soft);
    let threshold = Some(Duration::from_micros(50));
    settings.blocks.insert("priced".into(), BlockSettings { threshold, ..Default::default() });
    let cache = clocked(settings);
    bypassed(&cache, 0..1_000, |call| priced([20_000, 80_000][call as usize % 2], 0));
    assert!(bypassed(&cache, 0..100, |_| priced(20_000, 0)) > 0.7);
    assert_eq!(bypassed(&cache, 0..100, |_| priced(80_000, 0)), 0.0);
    assert!(block(&cache, "priced").reason.contains("below the threshold of 50 µs"));
}

#[test]
fn a_pause_during_the_first_call_does_not_keep_a_cheap_block_on() {
    thread_local!(static PAUSE: std::cell::Cell<u64> = const { std::cell::Cell::new(300_000) });
    #[cacheable]
    fn paused() {
        spend(50 + PAUSE.take());
    }
    let cache = clocked(settings(Mode::Soft));
    bypassed(&cache, 0..500_000, |_| paused());
    assert!(bypassed(&cache, 0..10_000, |_| paused()) > 0.9);
}

#[test]
fn nested_hits_do_not_make_a_recursive_block_look_cheap() {
    #[cacheable]
    fn recursive(k: u64) -> u64 {
        spend(10);
        if k < 2 { k } else { recursive(k - 1) + recursive(k - 2) }
    }
    let cache = clocked(settings(Mode::Soft));
    let nanos =
        time_of(|| cache.scope(|| (0..1_000).for_each(|_| assert_eq!(recursive(35), 9_227_465))));
    assert!(nanos < 2_000 * LOOKUP, "{nanos}");
}

#[test]
fn time_saved_is_the_cost_of_the_hits() {
    let cache = clocked(settings(Mode::Hard));
    cache.scope(|| (0..11).for_each(|_| priced(3_000, 0)));
    assert_eq!(block(&cache, "priced").time_saved, Duration::from_micros(30));
}
