//! The list of the types that derive [`CacheKey`], by which a walk through serde takes the exact
//! route when it meets one. So the derive also works inside a plain struct, in a result, and in
//! generic code whose only bound is `Serialize`.
//!
//! Serde gives no typed access to a part of a value, so the part is cast after a check of its id.
#![allow(unsafe_code)]

use std::any::TypeId;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::{Arc, LazyLock};

use rewarp_walk::{Part, Sink, Walked};

use super::{CacheKey, Inspector, Key};
use crate::types::{self, TypeInfo};

/// Lists a derived type that has no type parameters.
pub struct Derived(pub fn() -> Vec<Form>);

inventory::collect!(Derived);

/// A derived type, or a pointer to it, with its exact walks.
pub struct Form {
    id: TypeId,
    name: &'static str,
    write: fn(Part, &mut Key) -> Walked,
    inspect: fn(Part, &mut Inspector) -> Walked,
}

impl Form {
    /// `T` and the pointers behind which serde commonly meets it.
    pub fn all_of<T: CacheKey + 'static>() -> Vec<Self> {
        types::learn::<T>();
        macro_rules! forms {
            ($($form:ty),*) => { vec![$(Self::of::<$form>()),*] };
        }
        forms!(T, &T, &&T, &mut T, Box<T>, &Box<T>, Rc<T>, &Rc<T>, Arc<T>, &Arc<T>)
    }

    fn of<T: CacheKey + 'static>() -> Self {
        fn walk<T: CacheKey + 'static, S: Sink>(part: Part, sink: &mut S) -> Walked {
            assert!(part.id() == TypeId::of::<T>());
            // SAFETY: the value is a `T` but for its lifetimes, and `part` borrows it. A derived
            // `write_key` is the same for every lifetime, and keeps no reference.
            unsafe { &*part.pointer().cast::<T>() }.write_key(sink)
        }
        let name = std::any::type_name::<T>();
        Self { id: TypeId::of::<T>(), name, write: walk::<T, _>, inspect: walk::<T, _> }
    }

    pub(super) fn find(part: Part) -> Option<&'static Self> {
        FORMS.get(&part.id())
    }

    /// Whether some listed form has this type's name. Two types can share a name.
    pub(super) fn may_exist(info: &TypeInfo) -> bool {
        FORMS.values().any(|form| form.name == info.name)
    }

    pub(super) fn write(&self, part: Part, key: &mut Key) -> Walked {
        (self.write)(part, key)
    }

    pub(super) fn inspect(&self, part: Part, inspector: &mut Inspector) -> Walked {
        (self.inspect)(part, inspector)
    }
}

static FORMS: LazyLock<BTreeMap<TypeId, Form>> = LazyLock::new(|| {
    let forms = inventory::iter::<Derived>().flat_map(|derived| derived.0());
    forms.map(|form| (form.id, form)).collect()
});
