//! The [`CacheKey`] trait, and the steps that its implementations share.

use std::any::Any;

use rewarp_walk::{Collection, Sink, Stop, Walked};

use super::{Inspector, Key, Route};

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

/// Walks a field marked `#[cache_key(ignore)]`. It is in no key, but a stored copy has it.
#[inline(always)]
pub fn ignored_field<Owner: ?Sized, T: ?Sized, S: Sink>(
    _owner: &Owner,
    route: impl Route<T>,
    field: &T,
    sink: &mut S,
) -> Walked {
    if let Some(key) = sink_as::<Key>(sink) {
        key.count_ignored_field();
    } else if let Some(inspector) = sink_as::<Inspector>(sink)
        && inspector.wants_ignored_field_of::<Owner>()
    {
        route.walk(field, inspector)?;
    }
    Ok(())
}

/// Walks a field marked `#[cache_key(serde)]`, whose author vouches that serde writes all of it.
#[inline(always)]
pub fn trusted_field<T: serde::Serialize + ?Sized, S: Sink>(field: &T, sink: &mut S) -> Walked {
    match sink_as::<Inspector>(sink) {
        Some(inspector) => inspector.trusting(|inspector| rewarp_walk::walk(field, inspector)),
        None => rewarp_walk::walk(field, sink),
    }
}

/// Reports an allocation of the value that is being walked.
#[inline(always)]
pub(super) fn allocation(sink: &mut impl Sink, bytes: usize) {
    if let Some(inspector) = sink_as::<Inspector>(sink) {
        inspector.allocation(bytes);
    }
}

/// Comes before each step through a pointer, where a walk could go on without end.
#[inline(always)]
pub(super) fn check_limits<T: ?Sized>(sink: &mut impl Sink) -> Walked {
    if let Some(key) = sink_as::<Key>(sink) {
        key.check_limits(std::any::type_name::<T>())
    } else if let Some(inspector) = sink_as::<Inspector>(sink) {
        inspector.check_depth(std::any::type_name::<T>())
    } else if sink.is_full() {
        // Only a preview fills up, and it has no use for the rest.
        Err(Stop)
    } else {
        Ok(())
    }
}

/// Walks the items of a collection of the type `C`. A sink that only previews may skip them.
#[inline(always)]
pub(super) fn items<C: ?Sized, I: ExactSizeIterator, S: Sink>(
    items: I,
    sink: &mut S,
    mut write: impl FnMut(I::Item, &mut S) -> Walked,
) -> Walked {
    check_limits::<C>(sink)?;
    let length = items.len();
    let mut opened = match sink.open(Collection { is_map: false, length: Some(length) }) {
        Err(_) if S::PARTIAL => return Ok(()),
        opened => opened?,
    };
    for item in items {
        sink.begin_item(&mut opened)?;
        write(item, sink)?;
    }
    sink.close(opened, length);
    Ok(())
}
