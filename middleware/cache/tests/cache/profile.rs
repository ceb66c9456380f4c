//! The pre-run manager. Its clock is the real one, so the costs here are orders of magnitude apart.

use std::time::Duration;

use rewarp_cache::{Cache, Mode, Overhead, Settings, cacheable};

const NAP: Duration = Duration::from_millis(2);

#[cacheable]
fn recurring(_input: u32) {
    std::thread::sleep(NAP);
}

#[cacheable]
fn unique(_input: u32) {}

#[test]
fn advice_follows_cost_and_repeats_and_makes_valid_settings() {
    let cache = Cache::profiling(10);
    cache.scope(|| (0..100).map(|call| (recurring(call % 5), unique(call))).for_each(drop));
    let profiles = cache.profile();
    let [costly, cheap] = &profiles[..] else { panic!("{profiles:?}") };
    assert_eq!((costly.calls, costly.samples, costly.repeat_rate), (100, 10, 0.95));
    assert!(costly.min_cost >= NAP && costly.break_even.unwrap() < costly.cost);
    assert_eq!((costly.advice, cheap.advice, cheap.break_even), (Mode::Hard, Mode::Off, None));

    let advised = Cache::with_settings(Settings::advised(&profiles)).unwrap();
    advised.scope(|| (recurring(0), unique(0)));
    assert_eq!((advised.stats().misses(), advised.stats().bypassed()), (1, 1));
}

#[test]
fn measuring_the_overhead_adds_no_block() {
    assert!(Overhead::measure().hit_ns > 0.0);
    assert!(!rewarp_cache::known_blocks().contains(&"overhead".to_owned()));
}
