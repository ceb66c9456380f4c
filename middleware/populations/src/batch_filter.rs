//! A branch-free filter over a slice, for the search for neighbours.

/// A filter that tests up to 64 candidates at a time, without branching. Whether a candidate is
/// near is close to random, so a branch on it would often be mispredicted.
pub(crate) struct BatchFilter<'a, T, F> {
    rest: &'a [T],
    batch: &'a [T],
    /// A bit for each of the batch that has passed and is still to come.
    passed: u64,
    test: F,
}

impl<'a, T, F> BatchFilter<'a, T, F> {
    #[inline(always)]
    pub fn new(items: &'a [T], test: F) -> Self {
        Self { rest: items, batch: &[], passed: 0, test }
    }
}

impl<'a, T, F: Fn(&T) -> bool> Iterator for BatchFilter<'a, T, F> {
    type Item = &'a T;

    #[inline(always)]
    fn next(&mut self) -> Option<&'a T> {
        while self.passed == 0 {
            if self.rest.is_empty() {
                return None;
            }
            (self.batch, self.rest) = self.rest.split_at(self.rest.len().min(64));
            for candidate in self.batch.iter().rev() {
                self.passed = self.passed << 1 | u64::from((self.test)(candidate));
            }
        }
        let index = self.passed.trailing_zeros() as usize;
        self.passed &= self.passed - 1;
        Some(&self.batch[index])
    }
}
