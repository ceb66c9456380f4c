//! Equal content hits, and any difference that a body could see misses.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Debug;

use rewarp_cache::embed::with_shared_pool;
use rewarp_cache::{Cache, Mode, Shared, cacheable};
use serde::Serialize;

use crate::support::agree;

#[cacheable]
fn show<T: Debug + Serialize + ?Sized>(value: &T) -> String {
    format!("{value:?}")
}

#[track_caller]
fn assert_distinct<T: Debug + Serialize>(a: T, b: T) {
    assert_eq!(agree(|| [show(&a), show(&b), show(&a)]), (1, 2));
}

#[test]
fn equal_content_hits_at_any_address() {
    #[cacheable]
    fn borrowed(text: &str, numbers: &[u16], maybe: Option<&Vec<f64>>) -> usize {
        text.len() + numbers.len() + maybe.map_or(0, Vec::len)
    }
    let inputs = [(); 2].map(|()| ("text".to_owned(), vec![1, 2], vec![0.5]));
    assert_eq!(agree(|| inputs.each_ref().map(|(a, b, c)| borrowed(a, b, Some(c)))), (1, 1));
}

#[test]
fn floats_count_by_their_bits() {
    assert_distinct(0.0, -0.0);
    assert_distinct(vec![0.0f32], vec![-0.0]);
    assert_eq!(agree(|| [show(&f64::NAN), show(&f64::NAN)]), (1, 1));
}

#[test]
fn boundaries_between_values_count() {
    assert_distinct(("ab", "c"), ("a", "bc"));
    assert_distinct((vec![1u8, 2], vec![3u8]), (vec![1], vec![2, 3]));
    assert_distinct(vec![vec![()], vec![]], vec![vec![], vec![()]]);
    assert_distinct(Some(None::<u8>), None);
    assert_distinct(BTreeMap::from([(1, 2)]), BTreeMap::from([(2, 1)]));
}

#[test]
fn a_hot_block_of_scalars_keeps_its_keys_apart_until_it_is_cleared() {
    #[cacheable]
    fn shift<const BY: u64>(low: u8, (high, wide): (u16, u64), total: &mut u64) -> u64 {
        *total += 1;
        (u64::from(low) + 7 * u64::from(high) + 300 * wide) << BY
    }
    let round = |n: u64| {
        let (key, mut total) = (((n % 50) as u16, n % 3_000 / 50), n % 2);
        (shift::<1>(n as u8 % 2, key, &mut total), shift::<2>(0, key, &mut total), total)
    };
    let work = || {
        let before: Vec<_> = (0..15_000).map(round).collect();
        Cache::current().clear();
        (before, (0..3_000).map(round).collect::<Vec<_>>())
    };
    assert_eq!(agree(work), (24_000, 12_000));
}

#[test]
fn every_hash_colliding_gives_right_results() {
    let cache = Cache::with_colliding_hashes(Mode::Hard);
    cache.scope(|| (0..400).for_each(|n| assert_eq!(show(&(n % 200)), (n % 200).to_string())));
    assert_eq!((cache.stats().hits(), cache.stats().misses()), (200, 200));
}

#[test]
fn an_input_that_fails_to_serialise_runs_uncached() {
    #[derive(Debug)]
    struct Failing;
    impl Serialize for Failing {
        fn serialize<S: serde::Serializer>(&self, _: S) -> Result<S::Ok, S::Error> {
            // A block that is called while a key is being built must not disturb it either.
            Err(serde::ser::Error::custom(show("inner")))
        }
    }
    let cache = Cache::new(Mode::Hard);
    assert_eq!(cache.scope(|| [show(&Failing), show(&Failing)]), ["Failing"; 2]);
    assert_eq!((cache.stats().calls(), cache.stats().bypassed()), (2, 2));
}

#[test]
fn shared_data_counts_by_content_and_takes_no_room_in_a_key() {
    let map = |last| Shared::new([vec![0u8; 1 << 20], vec![last]].concat());
    #[cacheable]
    fn last(map: &Shared<Vec<u8>>) -> u8 {
        map[1 << 20]
    }
    let cache = Cache::new(Mode::Hard);
    assert_eq!(cache.scope(|| [last(&map(1)), last(&map(2)), last(&map(1))]), [1, 2, 1]);
    assert_eq!(cache.stats().hits(), 1);
    assert!(cache.stats().bytes() < 1000);
}

#[test]
fn a_fingerprint_ignores_the_order_of_a_hash_map() {
    let map = |last| Shared::new((0..50).map(|n| (n, n.min(last))).collect::<HashMap<u32, u32>>());
    assert_eq!(map(49).fingerprint(), map(49).fingerprint());
    assert_ne!(map(49).fingerprint(), map(48).fingerprint());
}

#[test]
fn a_pool_writes_shared_content_once_and_shares_it_again() {
    let handles = vec![Shared::new(vec![7u8; 1000]); 10];
    let text = with_shared_pool(|| serde_json::to_string(&handles)).unwrap();
    assert!(text.len() < 4000);
    let read: Vec<Shared<Vec<u8>>> = with_shared_pool(|| serde_json::from_str(&text)).unwrap();
    assert_eq!(read, handles);
    assert_eq!(read[0].as_ptr(), read[9].as_ptr());
    assert!(serde_json::from_str::<Vec<Shared<Vec<u8>>>>(&text).is_err());
}
