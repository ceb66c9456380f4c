//! Scopes, and caches that several threads use.

use std::sync::Barrier;
use std::thread;

use rewarp_cache::{Cache, Mode, cacheable};

use crate::support::{block, clocked, hard, spend, within_a_minute};

#[cacheable]
fn costing(nanos: u64) -> u64 {
    spend(nanos);
    nanos
}

#[test]
fn recursion_on_two_threads_in_a_tiny_cache_ends() {
    #[cacheable]
    fn fib(k: u64) -> u64 {
        if k < 2 { k } else { fib(k - 1) + fib(k - 2) }
    }
    #[cacheable]
    fn is_even(n: u32) -> bool {
        n == 0 || is_odd(n - 1)
    }
    #[cacheable]
    fn is_odd(n: u32) -> bool {
        n != 0 && is_even(n - 1)
    }
    within_a_minute(|| {
        let tiny = Cache::with_settings(hard(8 << 10)).unwrap();
        for cache in [&tiny, &Cache::new(Mode::Soft)] {
            let work = || {
                for round in 0..20 {
                    assert_eq!(fib(80), 23_416_728_348_467_685);
                    assert_eq!(is_even(300 + round), round % 2 == 0);
                }
            };
            thread::scope(|scope| [(); 2].map(|()| drop(scope.spawn(|| cache.scope(work)))));
            assert!(cache.stats().hits() > 0);
        }
        assert!(tiny.stats().bytes() <= 8 << 10);
    });
}

#[test]
fn threads_share_costly_entries_only() {
    let cache = clocked(hard(1 << 20));
    let both = || cache.scope(|| (costing(100), costing(100_000)));
    cache.scope(|| {
        both();
        thread::scope(|scope| drop(scope.spawn(both)));
    });
    assert_eq!((cache.stats().hits(), cache.stats().misses()), (1, 3));
}

#[test]
fn entries_outlive_the_thread_that_made_them() {
    let cache = clocked(hard(1 << 20));
    for _ in 0..3 {
        thread::scope(|scope| drop(scope.spawn(|| cache.scope(|| costing(1)))));
    }
    assert_eq!((cache.stats().hits(), cache.stats().misses()), (2, 1));
}

#[test]
fn scopes_nest_and_a_default_soft_cache_serves_outside_them() {
    #[cacheable]
    fn anywhere() {}
    let (outer, inner) = (Cache::new(Mode::Hard), Cache::new(Mode::Off));
    outer.scope(|| {
        inner.scope(anywhere);
        assert_eq!(Cache::current().mode(), Mode::Hard);
        (anywhere(), anywhere())
    });
    (0..3).for_each(|_| anywhere());
    let calls = [&inner, &outer, &Cache::current()].map(|cache| block(cache, "anywhere").calls);
    assert_eq!((calls, Cache::current().mode()), ([1, 2, 3], Mode::Soft));
}

#[test]
fn a_running_thread_follows_a_change_of_mode_and_shows_live_statistics() {
    within_a_minute(|| {
        let (cache, turn) = (Cache::new(Mode::Off), Barrier::new(2));
        thread::scope(|scope| {
            scope.spawn(|| {
                cache.scope(|| {
                    (costing(1), costing(1), turn.wait(), turn.wait(), costing(1), costing(1))
                })
            });
            turn.wait();
            let bypassed = cache.stats().bypassed();
            cache.set_mode(Mode::Hard);
            turn.wait();
            assert_eq!(bypassed, 2);
        });
        assert_eq!((cache.stats().hits(), cache.stats().misses()), (1, 1));
    });
}

#[test]
fn statistics_of_several_caches_merge_by_block() {
    #[cacheable]
    fn only_there() {}
    let (here, there) = (clocked(hard(1 << 20)), Cache::new(Mode::Off));
    here.scope(|| (costing(7), costing(7)));
    there.scope(|| (costing(7), only_there()));
    let mut stats = there.stats();
    stats.merge(&here.stats());
    let both = stats.block("costing").unwrap();
    assert_eq!((both.calls, both.hits, both.mode, stats.bypassed()), (3, 1, Mode::Hard, 2));
}
