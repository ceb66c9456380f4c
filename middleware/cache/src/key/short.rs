//! A key of a few scalars, built on the stack. It has the same bytes and hash as the [`Key`] of the
//! same inputs, but its length is a constant, so the compiler keeps it in registers.
//!
//! [`Key`]: super::Key

use rewarp_walk::{Collection, Scalar, Sink, Stop, Variant};

use super::shape::Shape;
use super::writer::{SHORT, hash_short, same_bytes};

/// Takes only values whose [`IS_SCALARS`](super::CacheKey::IS_SCALARS) is true.
pub struct ShortKey {
    bytes: [u8; SHORT],
    length: usize,
    shape: Shape,
}

/// A key of very few scalars, as words with zeros after its last byte.
pub(crate) struct KeyWords {
    pub words: [u64; Self::MOST],
    count: usize,
    pub shape: u64,
}

impl KeyWords {
    pub const MOST: usize = 3;

    #[inline(always)]
    pub fn used(&self) -> &[u64] {
        &self.words[..self.count]
    }
}

impl ShortKey {
    #[inline(always)]
    pub(crate) fn new(types: u64) -> Self {
        Self { bytes: [0; SHORT], length: 0, shape: Shape(types) }
    }

    #[inline(always)]
    fn push(&mut self, bytes: &[u8]) {
        let start = self.length;
        self.length += bytes.len();
        if let Some(room) = self.bytes.get_mut(start..self.length) {
            room.copy_from_slice(bytes);
        }
    }

    /// The key, not yet sealed, as words, unless it is too long for that.
    #[inline(always)]
    pub(crate) fn words(&self) -> Option<KeyWords> {
        let (&[first, second, third, ..], count) =
            (self.bytes.as_chunks().0, self.length.div_ceil(8))
        else {
            return None;
        };
        let words =
            [u64::from_le_bytes(first), u64::from_le_bytes(second), u64::from_le_bytes(third)];
        (count <= KeyWords::MOST).then_some(KeyWords { words, count, shape: self.shape.0 })
    }

    /// Ends the key and returns its hash, unless it is too long.
    #[inline(always)]
    pub(crate) fn seal(&mut self) -> Option<u64> {
        self.push(&self.shape.0.to_le_bytes());
        Some(hash_short(self.bytes.get(..self.length)?, self.shape))
    }

    /// Whether the sealed key has exactly these bytes.
    #[inline(always)]
    pub(crate) fn is(&self, stored: &[u8]) -> bool {
        self.bytes.get(..self.length).is_some_and(|bytes| same_bytes(bytes, stored))
    }

    fn overflow(&mut self) {
        self.length = SHORT + 1;
    }
}

impl Sink for ShortKey {
    const BULK: bool = false;
    type Opened = ();

    #[inline(always)]
    fn scalar<N: Scalar>(&mut self, scalar: N) {
        self.push(scalar.bytes().as_ref());
    }

    fn bytes(&mut self, _: &[u8], _: bool) {
        self.overflow();
    }

    fn option(&mut self, _: bool) {
        self.overflow();
    }

    fn variant(&mut self, _: Variant) {
        self.overflow();
    }

    fn open(&mut self, _: Collection) -> Result<(), Stop> {
        self.overflow();
        Err(Stop)
    }
}
