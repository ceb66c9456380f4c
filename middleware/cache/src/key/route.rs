//! The ways in which a value can be walked. The macros choose one for each input, by its type.

use rewarp_walk::{Sink, Walked, walk};
use serde::Serialize;

use super::{CacheKey, Inspector, sink_as};

/// Shows a `T` to a sink.
#[diagnostic::on_unimplemented(
    message = "`{T}` cannot be part of a cache key",
    label = "this is an input",
    note = "derive `Serialize` or `CacheKey` for it, or mark its field `#[cache_key(ignore)]`"
)]
pub trait Route<T: ?Sized>: Copy {
    /// As [`CacheKey::IS_SCALARS`].
    const IS_SCALARS: bool = false;

    /// As [`CacheKey::write_key`].
    fn walk<S: Sink>(self, value: &T, sink: &mut S) -> Walked;

    /// As [`CacheKey::ignored_fields`].
    fn ignored_fields(self, _value: &T) -> usize {
        0
    }

    /// As [`CacheKey::swap_ignored_fields`].
    fn swap_ignored_fields(self, _value: &mut T, _other: &mut T) {}
}

/// The exact route.
#[derive(Clone, Copy)]
pub struct ByCacheKey;

#[diagnostic::do_not_recommend]
impl<T: CacheKey + ?Sized> Route<T> for ByCacheKey {
    const IS_SCALARS: bool = T::IS_SCALARS;

    #[inline(always)]
    fn walk<S: Sink>(self, value: &T, sink: &mut S) -> Walked {
        value.write_key(sink)
    }

    #[inline(always)]
    fn ignored_fields(self, value: &T) -> usize {
        value.ignored_fields()
    }

    fn swap_ignored_fields(self, value: &mut T, other: &mut T) {
        value.swap_ignored_fields(other);
    }
}

/// The route through `Serialize`, which is checked.
#[derive(Clone, Copy)]
pub struct BySerde;

#[diagnostic::do_not_recommend]
impl<T: Serialize + ?Sized> Route<T> for BySerde {
    #[inline(always)]
    fn walk<S: Sink>(self, value: &T, sink: &mut S) -> Walked {
        walk(value, sink)
    }
}

/// For an ignored field that offers neither route, and so could hold anything.
#[derive(Clone, Copy)]
pub struct Opaque;

#[diagnostic::do_not_recommend]
impl<T: ?Sized> Route<T> for Opaque {
    fn walk<S: Sink>(self, _: &T, sink: &mut S) -> Walked {
        if let Some(inspector) = sink_as::<Inspector>(sink) {
            inspector.opaque::<T>();
        }
        Ok(())
    }
}

/// A scalar or a derived type: one that is a [`CacheKey`] whatever type inference decides later.
///
/// A variable in `cache_block!` may be a `Vec<_>` whose elements turn out to have only `Serialize`.
pub trait PrefersCacheKey {}
