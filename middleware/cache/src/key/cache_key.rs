//! The trait of the types that have an exact key.

use std::any::Any;

use rewarp_walk::{Sink, Walked};

/// A type whose whole value the cache can put in a key, with no help from serde.
///
/// [Derive it](macro@crate::CacheKey). It is implemented for the standard types that hold plain
/// data, and not for locks, cells, atomics or weak pointers.
pub trait CacheKey {
    /// Whether the value is always the same few scalars, so that its key has a fixed length.
    #[doc(hidden)]
    const IS_SCALARS: bool = false;

    /// Shows the sink everything by which a body could tell this value from another.
    #[doc(hidden)]
    fn write_key<S: Sink>(&self, sink: &mut S) -> Walked;

    /// The number of ignored fields that [`swap_ignored_fields`](Self::swap_ignored_fields) reaches.
    #[doc(hidden)]
    #[inline(always)]
    fn ignored_fields(&self) -> usize {
        0
    }

    /// Exchanges the ignored fields of a struct, and of the structs in it, with those of `other`.
    #[doc(hidden)]
    fn swap_ignored_fields(&mut self, _other: &mut Self) {}
}

/// The sink as a `K`, if it is one. This folds to a constant.
#[inline(always)]
pub(crate) fn sink_as<K: Sink>(sink: &mut impl Sink) -> Option<&mut K> {
    (sink as &mut dyn Any).downcast_mut()
}
