//! Hashes and weighs users' values by walking them through serde, without building any bytes.
//!
//! The content behind a shared handle is skipped, since its fingerprint stands for it. A value
//! whose `Serialize` fails is measured as far as it got; whatever stores it reports the failure.

mod hash;
mod weight;

use hash::Hash;
use rewarp_walk::walk;
use serde::Serialize;
use std::mem::needs_drop;
use weight::Weight;

/// Extends `before` by `value`. The entries of a map count in any order, and all NaNs are alike,
/// since neither is the same in every process.
#[inline]
pub(crate) fn digest<T: Serialize + ?Sized>(before: u64, value: &T) -> u64 {
    let mut hash = Hash::<true>::new(before);
    let _ = walk(value, &mut hash);
    hash.finish()
}

/// As [`digest`], but tells apart everything that serde shows.
pub(crate) fn fingerprint<T: Serialize + ?Sized>(before: u64, value: &T) -> u64 {
    let mut hash = Hash::<false>::new(before);
    let _ = walk(value, &mut hash);
    hash.finish()
}

/// Roughly how many bytes a clone of `value` allocates.
#[inline]
pub(crate) fn heap_bytes<T: Serialize>(value: &T) -> u64 {
    if !needs_drop::<T>() {
        return 0;
    }
    let mut weight = Weight(0);
    let _ = walk(value, &mut weight);
    weight.0.saturating_sub(size_of::<T>() as u64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::HashMap;

    #[test]
    fn a_digest_takes_map_entries_in_any_order() {
        let map = |shift| (0..100u32).map(|n| (n, (n + shift) % 100)).collect::<HashMap<_, _>>();
        assert_eq!(digest(0, &map(0)), digest(0, &map(0)));
        assert_ne!(digest(0, &map(0)), digest(0, &map(1)));
    }

    #[test]
    fn boundaries_and_order_count() {
        assert_ne!(digest(0, &("ab", "c")), digest(0, &("a", "bc")));
        assert_ne!(digest(0, &(vec![1], vec![2, 3])), digest(0, &(vec![1, 2], vec![3])));
        assert_ne!(digest(0, &(1, 2)), digest(0, &(2, 1)));
        assert_ne!(digest(0, &Some(0)), digest(0, &None::<i32>));
        assert_ne!(digest(0, &0.0), digest(0, &-0.0));
    }

    #[test]
    fn only_a_fingerprint_tells_nans_apart() {
        assert_eq!(digest(0, &f64::NAN), digest(0, &-f64::NAN));
        assert_ne!(fingerprint(0, &f64::NAN), fingerprint(0, &-f64::NAN));
    }

    #[test]
    fn weight_follows_the_heap() {
        assert_eq!(heap_bytes(&[0u64; 32]), 0);
        assert!((8_000..8_100).contains(&heap_bytes(&vec![0u64; 1_000])));
        assert!((8_000..8_400).contains(&heap_bytes(&Box::new([[0u64; 32]; 32]))));
        assert!(heap_bytes(&rewarp_cache::Shared::new(vec![0u64; 1_000])) < 100);
    }
}
