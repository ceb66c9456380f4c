//! A block as one instance of a generic function calls it.

use std::hash::{Hash, Hasher};

use rewarp_walk::Sink;

use super::inputs::{Inputs, Walks};
use crate::block::Block;
use crate::preview::FeatureReader;

/// A block, its concrete types, and this call's cost hint.
#[derive(Clone, Copy)]
pub struct Site {
    pub(super) block: &'static Block,
    pub(super) types: u64,
    hint: Option<f32>,
}

/// Takes the bits of a type's id as they are, since the id is a hash already.
struct Bits(u64);

impl Hasher for Bits {
    #[inline(always)]
    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().fold(self.0, |bits, &byte| bits.rotate_left(8) ^ u64::from(byte));
    }

    #[inline(always)]
    fn write_u64(&mut self, word: u64) {
        self.0 ^= word;
    }

    #[inline(always)]
    fn finish(&self) -> u64 {
        self.0
    }
}

impl Site {
    /// `T` is a type that differs whenever the block or its function's concrete types do.
    #[inline(always)]
    pub fn new<T>(block: &'static Block, _: T, hint: Option<f32>) -> Self {
        let mut bits = Bits(0);
        typeid::of::<T>().hash(&mut bits);
        Self { block, types: bits.finish(), hint }
    }

    /// The numbers by which the statistics manager tells this call from others.
    #[inline(always)]
    pub(super) fn features<const LABELLED: bool>(
        self,
        owned: &impl Inputs,
        borrowed: &impl Inputs,
    ) -> FeatureReader<LABELLED> {
        let mut features = FeatureReader::default();
        if let Some(hint) = self.hint {
            features.field("the cost hint");
            features.scalar(hint);
        }
        owned.preview(&mut features);
        borrowed.preview(&mut features);
        features
    }
}
