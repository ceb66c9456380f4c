//! The byte budget, and what is evicted to keep it.

use std::cell::Cell;
use std::collections::{BTreeMap, HashMap, LinkedList, VecDeque};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;
use std::time::Duration;

use rewarp_cache::{Cache, CacheKey, Mode, Settings, Shared, TrackedGrid, cacheable};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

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

/// Fills a cache with results made by the expression, and checks the memory that stays allocated.
macro_rules! assert_within_budget {
    ($type:ty: $value:expr) => {{
        #[cacheable]
        fn make(_input: u64) -> $type {
            spend(5_000);
            $value
        }
        let cache = clocked(hard(1 << 20));
        let fill = || cache.scope(|| (0..300).for_each(|input| drop([make(input), make(input)])));
        let live = allocation_counter::measure(fill).bytes_current;
        let stats = cache.stats();
        assert!(live <= 1 << 20 && stats.hits() == 300, "{}: {live} {stats:?}", stringify!($type));
    }};
}

#[test]
fn values_that_are_far_larger_in_memory_than_serialised_stay_within_the_budget() {
    #[derive(Clone, Serialize, Deserialize)]
    #[allow(clippy::large_enum_variant)]
    enum Wide {
        Empty,
        Full([[u64; 32]; 4]),
    }
    #[derive(Clone, Serialize, Deserialize)]
    #[allow(clippy::vec_box)]
    struct Nested(Vec<Vec<Box<Wide>>>);
    #[derive(Clone, Serialize, Deserialize, CacheKey)]
    struct Scratch(
        #[serde(skip)] Vec<u64>,
        #[serde(skip)]
        #[cache_key(ignore)]
        String,
    );
    fn roomy_map<S: BuildHasher + Default>() -> HashMap<u8, u64, S> {
        let mut map = HashMap::with_capacity_and_hasher(1_000, S::default());
        map.insert(1, 1);
        map
    }
    assert_within_budget!(Vec<Wide>: vec![Wide::Empty; 20]);
    assert_within_budget!(VecDeque<Option<[u64; 32]>>: vec![None; 100].into());
    assert_within_budget!(Nested: Nested(vec![vec![Box::new(Wide::Empty); 4]; 5]));
    assert_within_budget!(BTreeMap<u8, Wide>: [(0, Wide::Empty)].into());
    assert_within_budget!(LinkedList<Wide>: vec![Wide::Empty; 20].into_iter().collect());
    assert_within_budget!(HashMap<u8, u64>: roomy_map());
    assert_within_budget!(HashMap<u8, u64, BuildHasherDefault<DefaultHasher>>: roomy_map());
    assert_within_budget!(HashMap<u8, Wide>: HashMap::with_capacity(20));
    assert_within_budget!(Arc<Vec<u8>>: Arc::new(Vec::with_capacity(20_000)));
    assert_within_budget!([Arc<String>; 2]: std::array::repeat(Arc::new(String::with_capacity(20_000))));
    assert_within_budget!(Shared<Vec<u64>>: Shared::new(Vec::with_capacity(3_000)));
    assert_within_budget!(TrackedGrid<u64>: TrackedGrid::new(17, 17, 0));
    assert_within_budget!(Scratch: Scratch(vec![0; 1_000], " ".repeat(9_000)));
    assert_within_budget!(Value: json!(vec![json!({ "a": null }); 40]));
}

#[test]
fn shared_content_is_charged_once_for_as_long_as_any_entry_holds_it() {
    #[cacheable]
    fn hand_back(map: &Shared<Vec<u8>>, _input: u64) -> Shared<Vec<u8>> {
        map.clone()
    }
    let cache = clocked(hard(1 << 20));
    let use_map = |fill| {
        let owners = vec![Shared::new(vec![fill; 200_000]); 100];
        cache.scope(|| (0..100).for_each(|input| drop(hand_back(&owners[0], input % 50))));
    };
    use_map(0);
    assert_eq!((cache.stats().hits(), cache.stats().bytes() / 100_000), (50, 2));
    assert!(allocation_counter::measure(|| (1..20).for_each(use_map)).bytes_current <= 1 << 20);
}

#[test]
fn the_buffer_of_a_large_key_is_not_kept() {
    #[cacheable]
    fn length(bytes: &[u8]) -> usize {
        bytes.len()
    }
    let (cache, bytes) = (clocked(hard(1 << 20)), vec![0; 3 << 20]);
    let calls = || cache.scope(|| [700_000, 700_000, 3 << 20].map(|end| length(&bytes[..end])));
    assert!(allocation_counter::measure(|| _ = calls()).bytes_current <= 1 << 20);
    assert_eq!(cache.stats().hits(), 1);
}

#[test]
fn clearing_discards_what_calls_in_flight_would_store() {
    thread_local!(static RUNS: Cell<u32> = const { Cell::new(0) });
    #[cacheable]
    fn cleared(is_nested: bool, from_afar: bool) {
        spend(5_000);
        if RUNS.replace(RUNS.get() + 1) == 0 {
            let cache = Cache::current();
            if from_afar {
                std::thread::spawn(move || cache.clear()).join().unwrap()
            } else {
                cache.clear()
            }
        }
        if is_nested {
            sized(0, 0, 0);
        }
    }
    for (is_nested, from_afar) in [(false, false), (false, true), (true, false), (true, true)] {
        RUNS.set(0);
        clocked(hard(1 << 20)).scope(|| (0..3).for_each(|_| cleared(is_nested, from_afar)));
        assert_eq!(RUNS.get(), 2);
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

#[test]
fn spare_room_that_serde_does_not_show_stays_within_the_budget() {
    #[derive(Clone, Serialize, Deserialize)]
    struct Tally {
        #[serde(default, skip_serializing_if = "HashMap::is_empty")]
        counts: HashMap<u64, u64>,
    }
    fn pruned() -> Value {
        let mut object: serde_json::Map<_, _> =
            (0..900).map(|key| (key.to_string(), json!(0))).collect();
        object.retain(|key, _| key == "0");
        Value::Array(vec![object.into()])
    }
    assert_within_budget!(Tally: Tally { counts: HashMap::with_capacity(2_000) });
    assert_within_budget!(Value: pruned());
}
