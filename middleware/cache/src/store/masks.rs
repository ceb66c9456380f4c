//! Which parts of the context (its *facets*, such as the time) a block's entries depend on.
//!
//! An entry's key ends with the values of just the facets that its body read. A lookup tries each
//! set of facets that the block has ever read, which is seldom more than two, however many entries
//! there are.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A bit for each facet of the ambient, and one for the whole content of the tracked inputs.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Mask {
    pub facets: u8,
    pub whole: bool,
}

/// A set of masks.
#[derive(Default)]
pub(crate) struct Masks([AtomicU64; 8]);

impl Masks {
    pub fn insert(&self, mask: Mask) {
        let number = usize::from(mask.facets) << 1 | usize::from(mask.whole);
        let (word, bit) = (&self.0[number / 64], 1 << (number % 64));
        if word.load(Relaxed) & bit == 0 {
            word.fetch_or(bit, Relaxed);
        }
    }

    #[inline]
    pub fn find_map<R>(&self, mut visit: impl FnMut(Mask) -> Option<R>) -> Option<R> {
        for (at, word) in self.0.iter().enumerate() {
            let mut bits = word.load(Relaxed);
            while bits != 0 {
                let number = at * 64 + bits.trailing_zeros() as usize;
                let found = visit(Mask { facets: (number >> 1) as u8, whole: number & 1 == 1 });
                if found.is_some() {
                    return found;
                }
                bits &= bits - 1;
            }
        }
        None
    }
}
