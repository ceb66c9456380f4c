//! The list of the types that derive `CacheKey`, by which a walk through serde takes the exact route
//! when it meets one. So the derive also works inside a plain struct, in a result, and in generic
//! code whose only bound is `Serialize`.

use std::any::{Any, TypeId};
use std::collections::BTreeMap;
use std::sync::LazyLock;

use rewarp_walk::{Part, Walked};

use crate::types::TypeInfo;

/// Lists a derived type that has no type parameters.
pub struct Derived(pub fn() -> Vec<Form>);

inventory::collect!(Derived);

/// A derived type, or a pointer to it.
pub struct Form {
    pub(super) id: TypeId,
    pub(super) name: &'static str,
    /// Shows a value of this type to a key or an inspector, by the exact route.
    pub(super) walk: fn(Part, &mut dyn Any) -> Walked,
}

static FORMS: LazyLock<BTreeMap<TypeId, Form>> = LazyLock::new(|| {
    let forms = inventory::iter::<Derived>().flat_map(|derived| derived.0());
    forms.map(|form| (form.id, form)).collect()
});

impl Form {
    pub(super) fn find(part: Part) -> Option<&'static Self> {
        FORMS.get(&part.id())
    }

    /// Whether some listed form has this type's name. Two types can share a name.
    pub(super) fn may_exist(info: &TypeInfo) -> bool {
        FORMS.values().any(|form| form.name == info.name)
    }
}
