//! Summaries that come out the same however their parts were spread over LPs.

use std::collections::BTreeMap;

use crate::Data;

/// A summary of many things, which can be put together from summaries of any parts.
///
/// Merging must be commutative and associative, and merging the default must change nothing.
/// Adding `f64`s is not associative, so use [`Sum`](crate::Sum).
pub trait Merge: Data + Default {
    /// Takes in what `other` summarises.
    fn merge(&mut self, other: &Self);
}

impl Merge for () {
    fn merge(&mut self, (): &()) {}
}

macro_rules! wrapping_sums {
    ($($type:ty),*) => {$(
        /// A sum that wraps, so that no order of the terms overflows where another does not.
        impl Merge for $type {
            fn merge(&mut self, other: &Self) {
                *self = self.wrapping_add(*other);
            }
        }
    )*};
}
wrapping_sums!(u32, u64, i32, i64);

impl<A: Merge, B: Merge> Merge for (A, B) {
    fn merge(&mut self, other: &Self) {
        self.0.merge(&other.0);
        self.1.merge(&other.1);
    }
}

/// Element by element. The shorter is padded with defaults.
impl<T: Merge> Merge for Vec<T> {
    fn merge(&mut self, other: &Self) {
        self.resize_with(self.len().max(other.len()), T::default);
        self.iter_mut().zip(other).for_each(|(own, other)| own.merge(other));
    }
}

/// Key by key.
impl<K: Data + Ord, T: Merge> Merge for BTreeMap<K, T> {
    fn merge(&mut self, other: &Self) {
        other.iter().for_each(|(key, part)| self.entry(key.clone()).or_default().merge(part));
    }
}
