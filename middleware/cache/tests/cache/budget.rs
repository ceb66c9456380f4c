//! The byte budget, and what is evicted to keep it.

use std::time::Duration;

use rewarp_cache::{Cache, Mode, Settings, Shared, cacheable};

use crate::support::{block, clocked, hard, spend};

#[cacheable]
fn sized(_input: u64, nanos: u64, bytes: usize) -> Vec<u8> {
    spend(nanos);
    vec![0; bytes]
}

/// The hits among these calls.
fn hits(cache: &Cache, inputs: impl Iterator<Item = u64>, nanos: u64, bytes: usize) -> u64 {
    let before = cache.stats().hits();
    cache.scope(|| inputs.for_each(|input| drop(sized(input, nanos, bytes))));
    cache.stats().hits() - before
}

#[test]
fn inputs_that_never_repeat_stay_within_the_budget() {
    const BUDGET: usize = 1 << 20;
    // The manager switches the first off, and then only probes it. It keeps the second on.
    for (mode, calls, nanos, bytes) in [
        (Mode::Soft, 10_000_000, 300, 0),
        (Mode::Soft, 30_000, 9_000, 0),
        (Mode::Hard, 30_000, 10, 0),
        (Mode::Hard, 3_000, 9_000, 5_000),
    ] {
        let emulated_overhead = Duration::from_nanos(100);
        let cache = clocked(Settings { mode, emulated_overhead, ..hard(BUDGET) });
        let memory =
            allocation_counter::measure(|| assert_eq!(hits(&cache, 0..calls, nanos, bytes), 0));
        let (counted, allocated) = (cache.stats().bytes() as usize, memory.bytes_max as usize);
        assert!((BUDGET / 2..=BUDGET).contains(&counted), "{mode}: {counted} counted");
        assert!(allocated <= BUDGET, "{mode}: {allocated} allocated");
    }
}

#[test]
fn a_flood_of_one_off_inputs_does_not_flush_entries_that_hit() {
    // Equally costly, both above and below what threads share.
    for nanos in [500, 50_000] {
        let cache = clocked(hard(1 << 18));
        assert_eq!(hits(&cache, (0..50).chain(0..50), nanos, 0), 50);
        hits(&cache, 1_000..40_000, nanos, 0);
        assert_eq!(hits(&cache, 0..50, nanos, 0), 50);
    }
}

#[test]
fn entries_that_save_more_time_per_byte_outlast_the_others() {
    let cache = clocked(hard(1 << 18));
    hits(&cache, 0..50, 1_000, 0);
    hits(&cache, 1_000..20_000, 100, 0);
    hits(&cache, 1_000..20_000, 1_500, 2_000);
    // Victims come from a sample of a hash table whose layout differs in each build, so some are
    // unlucky. Eviction by age or by chance would leave none.
    let survivors = hits(&cache, 0..50, 1_000, 0);
    assert!(survivors >= 25, "{survivors} of 50 survived");
}

#[test]
fn a_new_working_set_displaces_a_costlier_one_that_is_no_longer_used() {
    let cache = clocked(hard(1 << 18));
    hits(&cache, (0..10_000).map(|call| call % 500), 1_900, 0);
    hits(&cache, (0..40_000).map(|call| 1_000 + call % 400), 100, 0);
    assert!(hits(&cache, 1_000..1_400, 100, 0) > 360);
}

#[test]
fn an_entry_larger_than_the_budget_is_not_stored_and_the_reason_says_so() {
    let cache = clocked(hard(1 << 16));
    assert_eq!(hits(&cache, [1, 1].into_iter(), 10_000, 1 << 17), 0);
    assert_eq!(cache.stats().bytes(), 0);
    assert!(block(&cache, "sized").reason.contains("the budget had no room"));
}

#[test]
fn shared_content_that_a_body_makes_is_charged() {
    #[cacheable]
    fn make(fill: u8) -> Shared<Vec<u8>> {
        Shared::new(vec![fill; 100_000])
    }
    let cache = clocked(hard(1 << 20));
    cache.scope(|| make(0));
    assert!(cache.stats().bytes() > 100_000);
}

#[test]
fn lowering_the_budget_and_clearing_free_memory_at_once() {
    let cache = clocked(hard(1 << 20));
    hits(&cache, 0..5_000, 5_000, 100);
    cache.configure(hard(1 << 16)).unwrap();
    assert!((1..=1 << 16).contains(&cache.stats().bytes()));
    cache.clear();
    assert_eq!((cache.stats().bytes(), block(&cache, "sized").entries), (0, 0));
}

#[test]
fn with_no_budget_every_mode_still_computes() {
    for mode in [Mode::Hard, Mode::Soft] {
        let cache = clocked(Settings { mode, ..hard(0) });
        assert_eq!(cache.scope(|| [sized(0, 9_000, 1), sized(0, 9_000, 1)]), [[0], [0]]);
        assert_eq!((cache.stats().hits(), cache.stats().bytes()), (0, 0));
    }
}
