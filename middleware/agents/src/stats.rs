//! A summary of numbers that is the same in any order and grouping.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use crate::{Merge, Sum};

/// The count, exact sum and extremes of some numbers. Add one with `+=`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Stats {
    count: u64,
    sum: Sum,
    extremes: Option<[f64; 2]>,
}

impl Stats {
    /// How many numbers there are.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// Their sum, rounded once.
    pub fn sum(&self) -> f64 {
        self.sum.value()
    }

    /// Their mean, if there are any.
    pub fn mean(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sum() / self.count as f64)
    }

    /// The least that is not NaN.
    pub fn min(&self) -> Option<f64> {
        Some(self.extremes?[0])
    }

    /// The greatest that is not NaN.
    pub fn max(&self) -> Option<f64> {
        Some(self.extremes?[1])
    }

    /// `f64::min` may return either zero, so this uses the total order.
    fn widen(&mut self, [low, high]: [f64; 2]) {
        let [least, most] = self.extremes.get_or_insert([low, high]);
        *least = std::cmp::min_by(*least, low, f64::total_cmp);
        *most = std::cmp::max_by(*most, high, f64::total_cmp);
    }
}

impl AddAssign<f64> for Stats {
    fn add_assign(&mut self, number: f64) {
        self.count += 1;
        self.sum += number;
        if !number.is_nan() {
            self.widen([number; 2]);
        }
    }
}

impl From<f64> for Stats {
    fn from(number: f64) -> Self {
        let mut stats = Self::default();
        stats += number;
        stats
    }
}

impl Merge for Stats {
    fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.sum.merge(&other.sum);
        other.extremes.into_iter().for_each(|extremes| self.widen(extremes));
    }
}
