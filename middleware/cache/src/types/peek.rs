//! Reads from standard types what their `Serialize` does not show: spare capacity, which the
//! budget must count, and the little state that a key would otherwise lack.
//!
//! Where a type's id is known, the value is cast to that type. Where only its name is, the value
//! is read as plain words, which are never used as pointers unless the type is a reference.
#![allow(unsafe_code)]

use std::any::TypeId;
use std::borrow::Cow;
use std::collections::{HashMap, VecDeque};
use std::ops::{Bound, RangeBounds, RangeInclusive};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rewarp_walk::Part;

use super::{Class, Container, Pointer, TypeInfo};

const WORD: usize = size_of::<usize>();

/// Shows the value to `read`, if it is a `T` or a `&T`.
///
/// Lifetimes in `T` may have been shorter than `'static`, so `read` must keep nothing from it. The
/// callers in this file return only numbers.
fn read_as<T: 'static, R>(part: Part, read: impl FnOnce(&T) -> R) -> Option<R> {
    if part.id() == TypeId::of::<T>() {
        // SAFETY: the ids are equal, and `part` borrows the value.
        Some(read(unsafe { &*part.pointer().cast::<T>() }))
    } else if part.id() == TypeId::of::<&T>() {
        // SAFETY: as above, for a reference.
        Some(read(unsafe { *part.pointer().cast::<&T>() }))
    } else {
        None
    }
}

/// Whether a `RangeInclusive` of integers or characters has been iterated to its end.
pub(crate) fn is_exhausted(part: Part) -> Option<bool> {
    fn ask<T: 'static>(part: Part) -> Option<bool> {
        read_as(part, |range: &RangeInclusive<T>| matches!(range.end_bound(), Bound::Excluded(_)))
    }
    macro_rules! try_each {
        ($($index:ty),*) => { None$(.or_else(|| ask::<$index>(part)))* };
    }
    try_each!(usize, u32, i32, u64, i64, u8, u16, i8, i16, isize, u128, i128, char)
}

/// Whether a `Cow` of text or bytes is borrowed.
pub(crate) fn is_borrowed(part: Part) -> Option<bool> {
    fn ask<T: ToOwned + ?Sized + 'static>(part: Part) -> Option<bool> {
        read_as(part, |cow: &Cow<'static, T>| matches!(cow, Cow::Borrowed(_)))
    }
    ask::<str>(part).or_else(|| ask::<[u8]>(part)).or_else(|| ask::<Path>(part))
}

/// The capacity of a `String` or a `PathBuf`.
pub(crate) fn text_capacity(part: Part) -> Option<usize> {
    read_as(part, String::capacity)
        .or_else(|| read_as(part, PathBuf::capacity))
        .or_else(|| read_as::<Box<String>, _>(part, |text| text.capacity()))
        .or_else(|| read_as::<Arc<String>, _>(part, |text| text.capacity()))
}

/// # Safety
/// `pointer` must lead to `bytes` bytes of pointers and `usize`s, with no padding between them.
unsafe fn words(pointer: *const (), bytes: usize) -> impl Iterator<Item = usize> + Clone {
    // SAFETY: the caller's promise.
    (0..bytes / WORD).map(move |at| unsafe { pointer.cast::<usize>().add(at).read() })
}

/// Where the value that a thin reference points to is, and its type.
fn referent(part: Part) -> Option<(*const (), &'static TypeInfo)> {
    let (pointer, target) = TypeInfo::named(part.name()).target?;
    (pointer == Pointer::Reference && part.size() == WORD).then(|| {
        // SAFETY: the value is a reference of one word, so it is a plain pointer.
        (unsafe { part.pointer().cast::<*const ()>().read() }, target)
    })
}

/// A number that is the same for the clones of one `Rc` or `Arc`, given it or what leads to it.
pub(crate) fn counted_address(part: Part) -> Option<usize> {
    let kinds = || TypeInfo::named(part.name()).pointers().map(|(kind, _)| kind);
    let before =
        kinds().take_while(|&kind| kind != Pointer::Cow).position(|it| it == Pointer::Counted)?;
    let mut pointer = part.pointer();
    for _ in kinds().take(before).filter(|&kind| kind != Pointer::Inline) {
        // SAFETY: this is a reference or a `Box`, perhaps in a transparent wrapper. Its target is
        // another pointer, which has a size, so it is a plain pointer itself.
        pointer = unsafe { pointer.cast::<*const ()>().read() };
    }
    // SAFETY: an `Rc` or `Arc` is a pointer, with a length beside it if its target is a slice.
    unsafe { words(pointer, WORD) }.next()
}

/// The bytes that a `slice::Iter` has yet to go through.
pub(crate) fn slice_bytes(iterator: Part) -> Option<usize> {
    /// No allocation lies this low. An iterator over zero-sized elements holds a count instead.
    const FIRST_PAGE: usize = 4096;
    if !iterator.name().starts_with("core::slice::iter::Iter<") || iterator.size() != 2 * WORD {
        return None;
    }
    // SAFETY: the iterator is two pointers, and its size leaves no room for padding.
    let ends = unsafe { words(iterator.pointer(), 2 * WORD) };
    let (start, end) = (ends.clone().min()?, ends.max()?);
    Some(if start <= FIRST_PAGE { 0 } else { end - start })
}

/// The number of elements for which a standard collection has memory, given a reference to it.
pub(crate) fn capacity(source: Part) -> Option<usize> {
    let (pointer, info) = referent(source)?;
    let Class::Collection(container) = info.class else { return None };
    let size = match container {
        Container::Vector => size_of::<Vec<u8>>(),
        Container::Deque => size_of::<VecDeque<u8>>(),
        Container::HashTable { has_default_hasher: true } => size_of::<HashMap<u8, u8>>(),
        // Another hasher might have padding, unless it takes no room at all.
        Container::HashTable { .. } => Some(size_of::<HashMap<u8, u8, ()>>())
            .filter(|&size| info.layout().is_some_and(|it| it.size == size))?,
        _ => return None,
    };
    // SAFETY: these collections are a pointer and a few counts, whatever their elements are, and
    // the default hasher is two `u64`s. The reference keeps the collection borrowed.
    let words = unsafe { words(pointer, size) };
    if let Container::HashTable { .. } = container {
        // The table keeps its number of buckets, a power of two, less one. No other count in it is
        // larger. A table with no memory has a mask of 0.
        let mask =
            words.filter(|word| word.checked_add(1).is_some_and(usize::is_power_of_two)).max()?;
        return Some(if mask == 0 { 0 } else { mask + 1 });
    }
    // The pointer is the largest word, and the capacity is at least every other count.
    let largest = words.clone().max()?;
    Some(words.filter(|&word| word < largest).max().unwrap_or(0))
}
