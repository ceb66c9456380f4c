//! A 64-bit hash of a value. Digests are made of it, so a change here changes every digest.

use crate::mix::{fold, mix};
use rewarp_walk::{Collection, Scalar, ScalarKind, Sink, Stop, Variant};

/// Two lanes that take words in turn, so that a long sequence does not wait on one multiplier.
///
/// With `CANONICAL`, the order of a map's entries and the bits of a NaN are left out.
#[derive(Clone, Copy)]
pub(super) struct Hash<const CANONICAL: bool>(u64, u64);

impl<const CANONICAL: bool> Hash<CANONICAL> {
    #[inline]
    pub fn new(before: u64) -> Self {
        Self(0, before)
    }

    #[inline]
    pub fn finish(self) -> u64 {
        fold(self.0.rotate_left(29), self.1)
    }

    #[inline]
    fn word(&mut self, word: u64) {
        *self = Self(self.1, fold(self.0, word));
    }
}

pub(super) struct Opened<const CANONICAL: bool> {
    is_map: bool,
    /// The hash before the collection, from which each entry of a map starts anew.
    before: Hash<CANONICAL>,
    /// The sum of the entries' hashes, which does not depend on their order.
    entries: u64,
}

impl<const CANONICAL: bool> Sink for Hash<CANONICAL> {
    const BULK: bool = false;
    type Opened = Opened<CANONICAL>;

    #[inline(always)]
    fn scalar<N: Scalar>(&mut self, scalar: N) {
        let bits = scalar.bits() as u64;
        self.word(match N::KIND {
            ScalarKind::F32 if CANONICAL && f32::from_bits(bits as u32).is_nan() => u32::MAX.into(),
            ScalarKind::F64 if CANONICAL && f64::from_bits(bits).is_nan() => u64::MAX,
            _ => bits,
        });
        if size_of::<N>() == 16 {
            self.word((scalar.bits() >> 64) as u64);
        }
    }

    fn bytes(&mut self, bytes: &[u8], _: bool) {
        self.word(xxhash_rust::xxh3::xxh3_64(bytes));
    }

    #[inline]
    fn option(&mut self, is_some: bool) {
        self.word(is_some.into());
    }

    #[inline]
    fn variant(&mut self, variant: Variant) {
        self.word(variant.index.into());
    }

    #[inline]
    fn open(&mut self, collection: Collection) -> Result<Self::Opened, Stop> {
        Ok(Opened { is_map: collection.is_map, before: *self, entries: 0 })
    }

    #[inline]
    fn end_entry(&mut self, opened: &mut Self::Opened) {
        if CANONICAL {
            let entry = std::mem::replace(self, opened.before);
            opened.entries = opened.entries.wrapping_add(mix(entry.finish()));
        }
    }

    #[inline]
    fn close(&mut self, opened: Self::Opened, count: usize) {
        if opened.is_map {
            self.word(opened.entries);
        }
        self.word(count as u64);
    }
}
