//! The macros in a crate that knows the cache under another name, and denies every warning.
#![deny(warnings, missing_docs)]

use memo::{Cache, Mode, cache_block, cacheable};

/// A public block.
#[cacheable]
pub fn square(n: u64) -> u64 {
    cache_block!(reads(n), { n * n })
}

#[test]
fn the_macros_find_the_cache_under_another_name() {
    let cache = Cache::new(Mode::Hard);
    assert_eq!(cache.scope(|| [square(3), square(3)]), [9, 9]);
    assert_eq!((cache.stats().hits(), cache.stats().misses()), (1, 2));
}
