//! Makes a derived type's entries in the list of [`Form`]s.
//!
//! Serde gives no typed access to a part of a value, so the part is cast after a check of its id.
#![allow(unsafe_code)]

use std::any::{Any, TypeId};
use std::rc::Rc;
use std::sync::Arc;

use rewarp_walk::{Part, Stop, Walked};

use super::cache_key::CacheKey;
use super::derived::Form;
use super::inspect::Inspector;
use super::json::JsonKey;
use super::writer::Key;
use crate::types;

/// `T` and the pointers behind which serde commonly meets it.
pub fn forms_of<T: CacheKey + 'static>() -> Vec<Form> {
    types::learn::<T>();
    macro_rules! forms {
        ($($form:ty),*) => { vec![$(form::<$form>()),*] };
    }
    forms!(T, &T, &&T, &mut T, Box<T>, &Box<T>, Rc<T>, &Rc<T>, Arc<T>, &Arc<T>)
}

fn form<T: CacheKey + 'static>() -> Form {
    Form { id: TypeId::of::<T>(), name: std::any::type_name::<T>(), walk: walk::<T> }
}

fn walk<T: CacheKey + 'static>(part: Part, sink: &mut dyn Any) -> Walked {
    assert!(part.id() == TypeId::of::<T>());
    // SAFETY: the value is a `T` but for its lifetimes, and `part` borrows it. A derived `write_key`
    // is the same for every lifetime, and keeps no reference.
    let value = unsafe { &*part.pointer().cast::<T>() };
    if let Some(key) = sink.downcast_mut::<Key>() {
        value.write_key(key)
    } else if let Some(inspector) = sink.downcast_mut::<Inspector>() {
        value.write_key(inspector)
    } else {
        value.write_key(sink.downcast_mut::<JsonKey>().ok_or(Stop)?)
    }
}
