//! The part of a key that says which types its bytes came from.

use crate::random::GOLDEN;

/// A hash of the block's concrete types, and of the kind of each part of its inputs, down to the
/// variant. Inputs of one shape pass or fail inspection together.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Shape(pub u64);

/// The kinds of part that a [`Shape`] tells apart.
#[derive(Clone, Copy)]
pub(super) enum Token {
    Scalar,
    Numbers,
    Bytes,
    Option,
    Variant,
    Unit,
    Newtype,
    Struct,
    OmittedField,
    Collection,
}

impl Shape {
    #[inline]
    pub fn mix(&mut self, word: u64) {
        self.0 = (self.0.rotate_left(23) ^ word).wrapping_mul(GOLDEN);
    }

    /// `detail` tells apart the parts of one kind.
    #[inline]
    pub fn add(&mut self, token: Token, detail: usize) {
        self.mix((detail as u64) << 8 | (token as u64 + 1));
    }
}
