//! A floating-point sum that is exact, and so the same in any order and grouping.
//!
//! It is a long fixed-point accumulator, of which only the digits in use are stored.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use crate::Merge;

/// The binary exponent of the least positive `f64`.
const LEAST_EXPONENT: i32 = -1074;

/// A sum of `f64`s that is rounded only when it is read. Its value and its serialised form depend
/// on the terms alone, not on their order or on how partial sums were merged.
///
/// ```
/// use rewarp_agents::Sum;
///
/// assert_eq!(Sum::from_iter([1e100, 1.0, -1e100]).value(), 1.0);
/// ```
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sum {
    /// Which digit the first column is.
    first: usize,
    /// The sum as a multiple of the least positive `f64`, in digits of base 2^64. Carries are left
    /// in their columns until the sum is read.
    columns: Vec<i128>,
    /// The sum of the terms that are not finite.
    beyond: f64,
}

impl Sum {
    /// The `f64` nearest to the exact sum.
    pub fn value(&self) -> f64 {
        if self.beyond != 0.0 {
            return if self.beyond.is_nan() { f64::NAN } else { self.beyond };
        }
        let (sign, digits) = match self.carried(1) {
            Some(digits) => (1.0, digits),
            None => (-1.0, self.carried(-1).unwrap_or_default()),
        };
        let Some(top) = digits.iter().rposition(|&digit| digit != 0) else { return 0.0 };
        // Two digits hold more bits than an f64, so the rest matter only for breaking a tie.
        let (second, rest) = digits[..top].split_last().unwrap_or((&0, &[]));
        let sticky = rest.iter().any(|&digit| digit != 0);
        let leading = u128::from(digits[top]) << 64 | u128::from(*second) | u128::from(sticky);
        sign * libm::scalbn(leading as f64, 64 * ((self.first + top) as i32 - 1) + LEAST_EXPONENT)
    }

    /// The digits of the sum times `sign`, unless that is negative.
    fn carried(&self, sign: i128) -> Option<Vec<u64>> {
        let mut carry = 0;
        let digit = |column: &i128| {
            let total = sign * column + carry;
            carry = total >> 64;
            total as u64
        };
        let digits = self.columns.iter().chain(&[0]).map(digit).collect();
        (carry == 0).then_some(digits)
    }

    #[inline]
    fn add_columns(&mut self, first: usize, columns: &[i128]) {
        if self.columns.is_empty() {
            self.first = first;
        } else if first < self.first {
            self.columns.splice(..0, std::iter::repeat_n(0, self.first - first));
            self.first = first;
        }
        let start = first - self.first;
        if self.columns.len() < start + columns.len() {
            self.columns.resize(start + columns.len(), 0);
        }
        self.columns[start..].iter_mut().zip(columns).for_each(|(own, column)| *own += column);
    }
}

impl AddAssign<f64> for Sum {
    #[inline]
    fn add_assign(&mut self, term: f64) {
        if !term.is_finite() {
            self.beyond += term;
        } else if term != 0.0 {
            let bits = term.abs().to_bits();
            let shift = (bits >> 52).saturating_sub(1);
            let mantissa = i128::from(bits - (shift << 52)) << (shift % 64);
            let sign = if term < 0.0 { -1 } else { 1 };
            let digits = [sign * i128::from(mantissa as u64), sign * (mantissa >> 64)];
            self.add_columns(shift as usize / 64, &digits);
        }
    }
}

impl Merge for Sum {
    fn merge(&mut self, other: &Self) {
        self.beyond += other.beyond;
        if !other.columns.is_empty() {
            self.add_columns(other.first, &other.columns);
        }
    }
}

impl From<f64> for Sum {
    fn from(term: f64) -> Self {
        Self::from_iter([term])
    }
}

impl FromIterator<f64> for Sum {
    fn from_iter<I: IntoIterator<Item = f64>>(terms: I) -> Self {
        let mut sum = Self::default();
        terms.into_iter().for_each(|term| sum += term);
        sum
    }
}
