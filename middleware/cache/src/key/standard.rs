//! [`CacheKey`] for the standard types that hold plain data.
//!
//! A key covers values, and which `Rc`s or `Arc`s in it are the same allocation. It does not cover
//! addresses, reference counts or capacities.

use std::borrow::Cow;
use std::cmp::{Ordering, Reverse};
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};
use std::ffi::{OsStr, OsString};
use std::marker::PhantomData;
use std::num::{NonZero, Saturating, Wrapping};
use std::ops::{Bound, Range, RangeBounds, RangeFrom, RangeInclusive, RangeTo};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use rewarp_walk::{Fields, Numbers, Sink, Variant, Walked};

use super::inspect::memory;
use super::json::JsonKey;
use super::steps::{allocation, check_limits, items};
use super::{CacheKey, Inspector, Key, PrefersCacheKey, sink_as};
use crate::types::{Container, TypeInfo};

macro_rules! scalars {
    ($($type:ty $(as $fixed:ty)?),*) => {$(
        impl PrefersCacheKey for $type {}

        impl CacheKey for $type {
            const IS_SCALARS: bool = true;

            #[inline(always)]
            fn write_key<S: Sink>(&self, sink: &mut S) -> Walked {
                let scalar = *self $(as $fixed)?;
                match sink_as::<Key>(sink) {
                    Some(key) => key.exact_scalar(scalar),
                    None => sink.scalar(scalar),
                }
                Ok(())
            }
        }
    )*};
}

scalars!(u8, u16, u32, u64, u128, usize as u64, i8, i16, i32, i64, i128, isize as i64);
scalars!(bool, char, f32, f64);

/// Implements the trait by the key of an expression that determines the value.
macro_rules! delegate {
    ($([$($generics:tt)*] $type:ty: |$value:ident| $key:expr;)*) => {$(
        impl<$($generics)*> CacheKey for $type {
            #[inline]
            fn write_key<S: Sink>(&self, sink: &mut S) -> Walked {
                let $value = self;
                $key.write_key(sink)
            }
        }
    )*};
}

delegate! {
    [] Duration: |time| (time.as_secs(), time.subsec_nanos());
    [] Ordering: |order| *order as i8;
    [] Path: |path| path.as_os_str();
    [T: ?Sized] PhantomData<T>: |_marker| ();
    [T: CacheKey] Reverse<T>: |wrapper| wrapper.0;
    [T: CacheKey] Wrapping<T>: |wrapper| wrapper.0;
    [T: CacheKey] Saturating<T>: |wrapper| wrapper.0;
    [T: CacheKey] Range<T>: |range| (&range.start, &range.end);
    [T: CacheKey] RangeFrom<T>: |range| range.start;
    [T: CacheKey] RangeTo<T>: |range| range.end;
    // The end bound of an exhausted range is `Excluded`.
    [T: CacheKey] RangeInclusive<T>: |range| (range.start(), range.end_bound());
}

macro_rules! non_zero {
    ($($type:ty),*) => { delegate! { $([] NonZero<$type>: |number| number.get();)* } };
}

non_zero!(u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize);

macro_rules! tuples {
    ($(($($name:ident $at:tt)*))*) => {$(
        impl<$($name: CacheKey),*> CacheKey for ($($name,)*) {
            const IS_SCALARS: bool = true $(&& $name::IS_SCALARS)*;

            #[inline(always)]
            fn write_key<S: Sink>(&self, sink: &mut S) -> Walked {
                sink.begin_fields(Fields { of: None, are_named: false });
                $(self.$at.write_key(sink)?;)*
                sink.end_fields();
                Ok(())
            }
        }
    )*};
}

tuples! {
    () (A 0) (A 0 B 1) (A 0 B 1 C 2) (A 0 B 1 C 2 D 3) (A 0 B 1 C 2 D 3 E 4)
    (A 0 B 1 C 2 D 3 E 4 F 5) (A 0 B 1 C 2 D 3 E 4 F 5 G 6) (A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7)
}

impl<T: CacheKey, const N: usize> CacheKey for [T; N] {
    const IS_SCALARS: bool = T::IS_SCALARS && N <= 4;

    #[inline(always)]
    fn write_key<S: Sink>(&self, sink: &mut S) -> Walked {
        // A preview takes the first elements of an array as features, but only a slice's length.
        if N > 4 && !S::PARTIAL || N > 32 {
            return self.as_slice().write_key(sink);
        }
        sink.begin_fields(Fields { of: None, are_named: false });
        self.iter().try_for_each(|element| element.write_key(sink))?;
        sink.end_fields();
        Ok(())
    }
}

#[inline(always)]
fn variant<S: Sink>(
    index: u32,
    name: &'static str,
    content: &impl CacheKey,
    sink: &mut S,
) -> Walked {
    sink.variant(Variant { of: "", index, name, has_content: true });
    content.write_key(sink)
}

impl<T: CacheKey> CacheKey for Option<T> {
    #[inline]
    fn write_key<S: Sink>(&self, sink: &mut S) -> Walked {
        sink.option(self.is_some());
        self.as_ref().map_or(Ok(()), |value| value.write_key(sink))
    }
}

impl<T: CacheKey, E: CacheKey> CacheKey for Result<T, E> {
    fn write_key<S: Sink>(&self, sink: &mut S) -> Walked {
        match self {
            Ok(value) => variant(0, "Ok", value, sink),
            Err(error) => variant(1, "Err", error, sink),
        }
    }
}

impl<T: CacheKey> CacheKey for Bound<T> {
    fn write_key<S: Sink>(&self, sink: &mut S) -> Walked {
        match self {
            Bound::Included(value) => variant(0, "Included", value, sink),
            Bound::Excluded(value) => variant(1, "Excluded", value, sink),
            Bound::Unbounded => variant(2, "Unbounded", &(), sink),
        }
    }
}

impl CacheKey for str {
    #[inline]
    fn write_key<S: Sink>(&self, sink: &mut S) -> Walked {
        sink.bytes(self.as_bytes(), true);
        Ok(())
    }
}

impl CacheKey for OsStr {
    fn write_key<S: Sink>(&self, sink: &mut S) -> Walked {
        sink.bytes(self.as_encoded_bytes(), true);
        Ok(())
    }
}

impl<T: CacheKey> CacheKey for [T] {
    #[inline]
    fn write_key<S: Sink>(&self, sink: &mut S) -> Walked {
        if let Some(numbers) = Numbers::in_slice(&self).filter(|_| S::BULK) {
            sink.numbers(numbers);
            return Ok(());
        }
        items::<Self, _, S>(self.iter(), sink, T::write_key)
    }
}

/// Implements the trait for the owners of one allocation, given its size.
macro_rules! owners {
    ($([$($generics:tt)*] $type:ty: |$value:ident| $bytes:expr;)*) => {$(
        impl<$($generics)*> CacheKey for $type {
            #[inline]
            fn write_key<S: Sink>(&self, sink: &mut S) -> Walked {
                let $value = self;
                allocation(sink, $bytes);
                (**self).write_key(sink)
            }
        }
    )*};
}

owners! {
    [] String: |text| text.capacity();
    [] OsString: |text| text.capacity();
    [] PathBuf: |path| path.capacity();
    [T: CacheKey] Vec<T>: |vector| vector.capacity() * size_of::<T>();
}

macro_rules! references {
    ($($type:ty),*) => {$(
        impl<T: CacheKey + ?Sized> CacheKey for $type {
            const IS_SCALARS: bool = T::IS_SCALARS;

            #[inline(always)]
            fn write_key<S: Sink>(&self, sink: &mut S) -> Walked {
                if !T::IS_SCALARS {
                    check_limits::<T>(sink)?;
                }
                T::write_key(self, sink)
            }
        }
    )*};
}

references!(&T, &mut T);

impl<T: CacheKey + ?Sized> CacheKey for Box<T> {
    #[inline]
    fn write_key<S: Sink>(&self, sink: &mut S) -> Walked {
        check_limits::<T>(sink)?;
        allocation(sink, size_of_val::<T>(self));
        T::write_key(self, sink)
    }
}

impl<T: CacheKey + ToOwned<Owned: CacheKey> + ?Sized> CacheKey for Cow<'_, T> {
    fn write_key<S: Sink>(&self, sink: &mut S) -> Walked {
        if let Some(key) = sink_as::<Key>(sink) {
            key.cow(matches!(self, Cow::Borrowed(_)));
            return (&&**self).write_key(key);
        }
        match self {
            Cow::Borrowed(value) => value.write_key(sink),
            Cow::Owned(value) => value.write_key(sink),
        }
    }
}

macro_rules! counted {
    ($($pointer:ident),*) => {$(
        impl<T: CacheKey + ?Sized> CacheKey for $pointer<T> {
            fn write_key<S: Sink>(&self, sink: &mut S) -> Walked {
                check_limits::<T>(sink)?;
                let address = Self::as_ptr(self).cast::<()>().addr();
                let is_new = if let Some(key) = sink_as::<Key>(sink) {
                    key.counted_pointer(address)
                } else if let Some(inspector) = sink_as::<Inspector>(sink) {
                    inspector.counted_pointer(Some(address), std::any::type_name::<T>())
                } else {
                    true
                };
                if !is_new {
                    return Ok(());
                }
                allocation(sink, size_of_val::<T>(self) + memory::COUNTS);
                T::write_key(self, sink)
            }
        }
    )*};
}

counted!(Rc, Arc);

/// Implements the trait for collections, given how they keep how many elements of which type.
macro_rules! collections {
    ($($name:ident<$($item:ident),* $(; $hasher:ident)?>: $container:expr, $capacity:expr;)*) => {$(
        impl<$($item: CacheKey,)* $($hasher)?> CacheKey for $name<$($item,)* $($hasher)?> {
            fn write_key<S: Sink>(&self, sink: &mut S) -> Walked {
                let bytes = memory::of_container($container, $capacity(self), size_of::<($($item,)*)>());
                allocation(sink, bytes);
                $(hash_table::<Self, $hasher>(sink);)?
                items::<Self, _, S>(self.iter(), sink, |item, sink| item.write_key(sink))
            }
        }
    )*};
}

/// Announces a hash table, whose order is its own if its hasher is the default one.
fn hash_table<T, H>(sink: &mut impl Sink) {
    if let Some(key) = sink_as::<JsonKey>(sink) {
        key.expect_unordered();
    }
    if typeid::of::<H>() != typeid::of::<std::hash::RandomState>() {
        return;
    }
    if let Some(key) = sink_as::<Key>(sink) {
        key.expect_random_order();
    } else if let Some(inspector) = sink_as::<Inspector>(sink) {
        inspector.random_order(TypeInfo::named(std::any::type_name::<T>()));
    }
}

/// A hash table fills at most seven eighths of its buckets, whose number is a power of two.
fn buckets(capacity: usize) -> usize {
    if capacity == 0 { 0 } else { (capacity + 1).next_power_of_two() }
}

const TABLE: Container = Container::HashTable { has_default_hasher: true };

collections! {
    VecDeque<T>: Container::Deque, Self::capacity;
    BinaryHeap<T>: Container::Vector, Self::capacity;
    LinkedList<T>: Container::LinkedList, Self::len;
    BTreeSet<T>: Container::BTree, Self::len;
    BTreeMap<K, V>: Container::BTree, Self::len;
    HashSet<T; H>: TABLE, |table: &Self| buckets(table.capacity());
    HashMap<K, V; H>: TABLE, |table: &Self| buckets(table.capacity());
}
