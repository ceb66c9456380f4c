//! The steps that exact walks share. Each tells the key or the inspector something that serde's data
//! model has no room for, and compiles to nothing for any other sink.

use rewarp_walk::{Collection, Sink, Stop, Walked};

use super::cache_key::sink_as;
use super::inspect::Inspector;
use super::route::Route;
use super::writer::Key;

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
