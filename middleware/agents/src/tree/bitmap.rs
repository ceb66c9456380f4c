//! A set of segments. Equal sets have equal words.

use serde::{Deserialize, Serialize};

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bitmap(Vec<u64>);

impl Bitmap {
    pub fn full(bits: u64) -> Self {
        Self(vec![u64::MAX; bits.div_ceil(64) as usize])
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn contains(&self, bit: u32) -> bool {
        self.0.get(bit as usize / 64).is_some_and(|word| word >> (bit % 64) & 1 == 1)
    }

    /// Whether it has any of the segments from `first` to `last`.
    #[inline]
    pub fn meets(&self, first: u32, last: u32) -> bool {
        (first / 64..last / 64 + 1).any(|index| {
            let from = u64::MAX << first.saturating_sub(index * 64);
            let to = u64::MAX >> (index * 64 + 63).saturating_sub(last);
            self.0.get(index as usize).is_some_and(|word| word & from & to != 0)
        })
    }

    pub fn toggle(&mut self, bit: u32) {
        let word = bit as usize / 64;
        self.0.resize(self.0.len().max(word + 1), 0);
        self.0[word] ^= 1 << (bit % 64);
        while self.0.pop_if(|word| *word == 0).is_some() {}
    }

    pub fn unite(&mut self, other: &Self) {
        self.0.resize(self.0.len().max(other.0.len()), 0);
        self.0.iter_mut().zip(&other.0).for_each(|(own, other)| *own |= other);
    }
}
