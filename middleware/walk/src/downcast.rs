//! Lets a type's `Serialize` reach the sink that it is being walked into.
//!
//! Serde's bounds leave no safe way to do so, and a channel beside the serialiser, such as a
//! thread-local, costs more than the rest of a tracked input's key.
#![allow(unsafe_code)]

use std::any::TypeId;

use crate::Sink;
use crate::walker::Walker;

/// The sink behind `serializer`, if that is a walk into a `K`.
///
/// A type's `Serialize` uses this to give a sink what serde's data model has no room for.
#[inline(always)]
pub fn sink_of<K: Sink, S>(serializer: &mut S) -> Option<&mut K> {
    (typeid::of::<S>() == TypeId::of::<Walker<'_, K>>()).then(|| {
        // SAFETY: `S` is `Walker<'b, K>` for some `'b` that outlives the borrow of `serializer`,
        // and the sink is only reborrowed. The id hides no lifetime in `K`: every sink is `'static`.
        unsafe { &mut *(*std::ptr::from_mut(serializer).cast::<Walker<'_, K>>()).0 }
    })
}
