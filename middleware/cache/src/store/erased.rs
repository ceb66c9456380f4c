//! A stored value of any type, which gives it back with no virtual call.
//!
//! `Any` asks the value for its type, and that indirect call is a large part of a hit
//! (`benches/cache.rs`, "a hit on a small key"). So it is asked once, and the answer kept.
#![allow(unsafe_code)]

use std::any::{Any, TypeId};

use super::{Encoded, Value};
use crate::refusal::Refusal;

pub(super) struct Erased {
    /// Always that of the value in the box.
    type_id: TypeId,
    value: Box<dyn Value>,
}

impl Erased {
    pub fn new(value: Box<dyn Value>) -> Self {
        Self { type_id: <dyn Any>::type_id(&*value), value }
    }

    #[inline(always)]
    pub fn get<V: Value>(&self) -> Option<&V> {
        let pointer = std::ptr::from_ref::<dyn Value>(&*self.value).cast::<V>();
        // SAFETY: the box holds a `V`, since the ids are equal, and it is borrowed with `self`.
        (self.type_id == TypeId::of::<V>()).then(|| unsafe { &*pointer })
    }

    pub fn encoded(&self) -> Result<Encoded, Refusal> {
        self.value.encoded()
    }
}
