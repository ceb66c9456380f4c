//! Control per block.

use std::time::Duration;

use rewarp_cache::{Cache, Mode, Settings, SettingsError, cacheable, known_blocks};
use serde_json::{Value, json};

use crate::support::{block, clocked};

#[cacheable]
fn tidy(input: u64) -> u64 {
    input
}

#[cacheable(name = "flood")]
fn renamed(input: u64) -> u64 {
    input
}

trait Think {
    fn ponder(&self);
}

struct Fox;
struct Hare<T>(T);

impl Think for Fox {
    #[cacheable]
    fn ponder(&self) {}
}

impl<T> Hare<T> {
    #[cacheable]
    fn ponder(&self) {}
}

fn read(settings: Value) -> Settings {
    serde_json::from_value(settings).unwrap()
}

#[test]
fn blocks_are_known_before_their_first_call_by_their_shortest_names() {
    let known = known_blocks();
    for name in ["tidy", "flood", "Fox::ponder", "Hare::ponder"] {
        assert!(known.iter().any(|it| it == name), "{name} is not among {known:?}");
    }
}

#[test]
fn the_more_exact_name_wins_and_a_block_wins_over_the_cache() {
    let blocks =
        json!({ "ponder": { "mode": "hard" }, "settings::Hare::ponder": { "mode": "soft" } });
    let cache = clocked(read(json!({ "mode": "off", "blocks": blocks })));
    cache.scope(|| (Fox.ponder(), Hare(0).ponder(), tidy(0)));
    let modes = ["Fox::ponder", "Hare::ponder", "tidy"].map(|name| block(&cache, name).mode);
    assert_eq!((modes, cache.stats().bypassed()), ([Mode::Hard, Mode::Soft, Mode::Off], 1));
}

#[test]
fn refused_settings_name_the_cause_and_leave_the_old_ones() {
    let cache = Cache::new(Mode::Hard);
    let refusal = |settings| cache.configure(read(settings)).unwrap_err();
    let unknown = refusal(json!({ "blocks": { "tiddy": {} } })).to_string();
    assert!(unknown.contains("`tiddy`") && unknown.contains(" tidy"), "{unknown}");
    assert_eq!(refusal(json!({ "verify": 2 })), SettingsError::VerifyShare(2.0));
    assert_eq!(refusal(json!({ "caches": { "x": {} } })), SettingsError::UnusedCache("x".into()));
    assert_eq!(cache.mode(), Mode::Hard);
}

#[test]
fn sizes_and_durations_are_read_as_people_write_them() {
    for (size, bytes) in
        [("64M", 64 << 20), ("64 mb", 64_000_000), ("1e6", 1_000_000), ("10_000", 10_000)]
    {
        assert_eq!(read(json!({ "budget": size })).budget, bytes);
    }
    for threshold in [json!("1.5ms"), json!("1ms 500us"), json!("1500µs"), json!(0.0015)] {
        let settings =
            read(json!({ "mode": "Hard", "blocks": { "tidy": { "threshold": threshold } } }));
        assert_eq!(settings.blocks["tidy"].threshold, Some(Duration::from_micros(1_500)));
        assert_eq!(read(serde_json::to_value(&settings).unwrap()), settings);
    }
    for wrong in [
        json!({ "budget": -1 }),
        json!({ "budget": "1,5MB" }),
        json!({ "budget": "-1MB" }),
        json!({ "mode": "on" }),
        json!({ "bugdet": 1 }),
    ] {
        assert!(serde_json::from_value::<Settings>(wrong.clone()).is_err(), "{wrong}");
    }
}

#[test]
fn a_budget_or_a_named_cache_confines_a_block() {
    let own_budget = json!({ "blocks": { "flood": { "budget": "16KiB", "capacity": u64::MAX } } });
    let named = json!({ "blocks": { "flood": { "cache": "side" } }, "caches": { "side": { "budget": "16KiB" } } });
    for settings in [own_budget, named] {
        let cache = clocked(Settings { mode: Mode::Hard, budget: 1 << 18, ..read(settings) });
        cache.scope(|| ((0..300).map(tidy).sum::<u64>(), (0..5_000).map(renamed).sum::<u64>()));
        assert!((1..=16 << 10).contains(&block(&cache, "flood").bytes));
        assert_eq!(block(&cache, "tidy").entries, 300);
    }
}

#[test]
fn an_initial_capacity_is_allocated_at_the_first_call() {
    let first_call = |capacity: usize| {
        let cache = clocked(read(json!({ "blocks": { "tidy": { "capacity": capacity } } })));
        allocation_counter::measure(|| assert_eq!(cache.scope(|| tidy(0)), 0)).bytes_total
    };
    assert!(first_call(10_000) > first_call(0) + 10_000 * 8);
}

#[test]
fn entries_survive_switching_a_block_off_and_on() {
    let cache = Cache::new(Mode::Hard);
    cache.scope(|| {
        for mode in ["hard", "off", "hard"] {
            cache.configure(read(json!({ "blocks": { "tidy": { "mode": mode } } }))).unwrap();
            tidy(0);
        }
    });
    let stats = cache.stats();
    assert_eq!((stats.misses(), stats.bypassed(), stats.hits()), (1, 1, 1));
}
