//! Hashes and weighs users' values by walking them through serde, without building any bytes.
//!
//! The content behind a shared handle is skipped, since its fingerprint stands for it.

mod walker;

use crate::mix::{fold, mix};
use serde::Serialize;
use std::mem::needs_drop;
use walker::{Measure, Walker};

/// Extends `before` by `value`. The entries of a map count in any order, and all NaNs are alike,
/// since neither is the same in every process.
#[inline]
pub(crate) fn digest<T: Serialize + ?Sized>(before: u64, value: &T) -> u64 {
    Walker::measure(Hash::<true>::new(before), value).finish()
}

/// As [`digest`], but tells apart everything that serde shows.
pub(crate) fn fingerprint<T: Serialize + ?Sized>(before: u64, value: &T) -> u64 {
    Walker::measure(Hash::<false>::new(before), value).finish()
}

/// Roughly how many bytes a clone of `value` allocates.
#[inline]
pub(crate) fn heap_bytes<T: Serialize>(value: &T) -> u64 {
    if !needs_drop::<T>() {
        return 0;
    }
    Walker::measure(Weight(0), value).0.saturating_sub(size_of::<T>() as u64)
}

/// Two lanes that take words in turn, so that a long sequence does not wait on one multiplier.
#[derive(Clone, Copy)]
struct Hash<const CANONICAL: bool>(u64, u64);

impl<const CANONICAL: bool> Hash<CANONICAL> {
    #[inline]
    fn new(before: u64) -> Self {
        Self(0, before)
    }

    #[inline]
    fn finish(self) -> u64 {
        fold(self.0.rotate_left(29), self.1)
    }
}

impl<const CANONICAL: bool> Measure for Hash<CANONICAL> {
    const CANONICAL: bool = CANONICAL;

    #[inline]
    fn scalar(&mut self, bits: u64, _size: usize) {
        *self = Self(self.1, fold(self.0, bits));
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.scalar(xxhash_rust::xxh3::xxh3_64(bytes), 8);
    }

    #[inline]
    fn allocation(&mut self) {}

    fn take_entry(&mut self, outer: Self) -> u64 {
        mix(std::mem::replace(self, outer).finish())
    }
}

/// The bytes of a value, inline and on the heap. Serde shows neither padding nor spare capacity.
#[derive(Clone, Copy)]
struct Weight(u64);

impl Measure for Weight {
    const CANONICAL: bool = false;

    #[inline]
    fn scalar(&mut self, _bits: u64, size: usize) {
        self.0 += size as u64;
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.allocation();
        self.0 += bytes.len() as u64;
    }

    /// A vector's header, and what the allocator keeps beside a block.
    #[inline]
    fn allocation(&mut self) {
        self.0 += 40;
    }

    fn take_entry(&mut self, _outer: Self) -> u64 {
        0
    }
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
