//! A natural logarithm that is the same on every machine, and as quick as the C library's.
//!
//! `f64::ln` gives different results on different machines. `libm::log` does not, but its division
//! costs a quarter of a PHOLD event. This one uses a table and a short polynomial instead.

use std::f64::consts::LN_2;

const TABLE_BITS: u32 = 8;
const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;

/// The range from 1 to 2 is cut into equal intervals. Each entry holds the reciprocal and the
/// logarithm of its interval's midpoint.
static TABLE: [(f64, f64); 1 << TABLE_BITS] = {
    let (mut table, mut slice) = ([(0.0, 0.0); _], 0);
    while slice < table.len() {
        let middle = 1.0 + (slice as f64 + 0.5) / table.len() as f64;
        // ln m = 2 (z + z³/3 + z⁵/5 + …), summed from its small end.
        let (z, mut sum, mut odd) = ((middle - 1.0) / (middle + 1.0), 0.0, 41.0);
        while odd > 0.0 {
            (sum, odd) = (sum * z * z + 1.0 / odd, odd - 2.0);
        }
        table[slice] = (1.0 / middle, 2.0 * z * sum);
        slice += 1;
    }
    table
};

/// `x` must be positive and normal. The error bound is absolute, so the relative error is large
/// near 1.
#[inline]
pub fn ln(x: f64) -> f64 {
    let fraction = x.to_bits() & ((1 << FRACTION_BITS) - 1);
    let exponent = (x.to_bits() >> FRACTION_BITS) as i64 - i64::from(f64::MAX_EXP - 1);
    let (inverse, logarithm) = TABLE[(fraction >> (FRACTION_BITS - TABLE_BITS)) as usize];
    let r = f64::from_bits(fraction | 1f64.to_bits()) * inverse - 1.0;
    let square = r * r;
    let series = square * (r * (1.0 / 3.0) - 0.5) + square * square * (r * 0.2 - 0.25);
    exponent as f64 * LN_2 + logarithm + r + series
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_agrees_with_libm() {
        let even = (1..=20_000).map(|n| f64::from(n) / 20_000.0);
        for x in even.chain((0..54).map(|halvings| 0.7 / (1u64 << halvings) as f64)) {
            assert!((super::ln(x) - libm::log(x)).abs() < 1e-14, "{x}");
        }
    }
}
