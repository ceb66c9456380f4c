//! Cheap random numbers for sampling, and a constant for hashing. They never reach a result.

/// 2^64 divided by the golden ratio, the multiplier of Fibonacci hashing.
pub(crate) const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// A linear congruential generator with the multiplier of Knuth's MMIX. Only its high bits are used.
#[derive(Default)]
pub(crate) struct Random(u64);

impl Random {
    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        self.0
    }

    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.next()) * bound as u128) >> 64) as usize
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        ((self.next() >> 11) as f64) < probability * (1u64 << 53) as f64
    }
}
