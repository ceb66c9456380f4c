//! A boxed value of any type, which gives it back with no virtual call.
//!
//! `Any` asks the value for its type, and that indirect call is a large part of a hit
//! (`benches/cache.rs`, "A hit on a small key"). So it is asked once, and the answer kept.
#![allow(unsafe_code)]

use std::any::{Any, TypeId};
use std::ops::Deref;

use super::Value;

/// A trait object that can name the type behind it.
pub(super) trait Typed {
    fn concrete_type(&self) -> TypeId;
}

impl Typed for dyn Value {
    fn concrete_type(&self) -> TypeId {
        <dyn Any>::type_id(self)
    }
}

impl Typed for dyn Any + Send {
    fn concrete_type(&self) -> TypeId {
        <dyn Any>::type_id(self)
    }
}

pub(super) struct Erased<D: ?Sized> {
    /// Always that of the value in the box.
    type_id: TypeId,
    value: Box<D>,
}

impl<D: Typed + ?Sized> Erased<D> {
    pub fn new(value: Box<D>) -> Self {
        Self { type_id: D::concrete_type(&value), value }
    }

    #[inline(always)]
    pub fn get<V: 'static>(&self) -> Option<&V> {
        let pointer = std::ptr::from_ref::<D>(&self.value).cast::<V>();
        // SAFETY: the box holds a `V`, since the ids are equal, and it is borrowed with `self`.
        (self.type_id == TypeId::of::<V>()).then(|| unsafe { &*pointer })
    }

    #[inline(always)]
    pub fn get_mut<V: 'static>(&mut self) -> Option<&mut V> {
        let pointer = std::ptr::from_mut::<D>(&mut self.value).cast::<V>();
        // SAFETY: as in `get`.
        (self.type_id == TypeId::of::<V>()).then(|| unsafe { &mut *pointer })
    }
}

impl<D: ?Sized> Deref for Erased<D> {
    type Target = D;

    fn deref(&self) -> &D {
        &self.value
    }
}
