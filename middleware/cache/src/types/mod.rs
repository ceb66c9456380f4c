//! What is known about each type that serde shows, worked out from its name once per process.
//!
//! Serde reaches the elements of a collection, and the content of a `Box`, through a pointer whose
//! target type it never names. So the layout of such a target is looked up here, by name, once
//! something else has met the type itself.

mod declared;
mod name;
pub(crate) mod peek;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::{Mutex, OnceLock};

use rewarp_walk::Part;

use crate::lock;
use crate::refusal::Cause;
pub use declared::Declarations;
pub(crate) use declared::{Declared, omitting_type_named};
pub(crate) use name::{Class, Container, Pointer, without_generics};

#[derive(Clone, Copy)]
pub(crate) struct TypeLayout {
    pub size: usize,
    pub align: usize,
    pub needs_drop: bool,
}

impl TypeLayout {
    pub fn of(part: Part) -> Self {
        Self { size: part.size(), align: part.align(), needs_drop: part.needs_drop() }
    }
}

pub(crate) struct TypeInfo {
    pub name: &'static str,
    pub class: Class,
    /// The last segment of its path, which is what a derived `Serialize` calls it.
    pub ident: String,
    /// What its source code says, if the macros read it.
    pub declared: Option<Declared>,
    /// If it serialises as the value that it points to or wraps, that value's type.
    pub target: Option<(Pointer, &'static TypeInfo)>,
    /// Whether a key takes it from serde with no special care.
    pub is_ordinary: OnceLock<bool>,
    layout: OnceLock<TypeLayout>,
}

const REMEMBERED: usize = 512;

thread_local! {
    /// An open-addressed table from the address of a type's name to its description.
    static RECENT: [Cell<Option<(usize, &'static TypeInfo)>>; REMEMBERED] =
        const { [const { Cell::new(None) }; REMEMBERED] };
}

#[inline(always)]
fn slot_of(address: usize) -> usize {
    (address as u64).wrapping_mul(crate::random::GOLDEN).rotate_left(16) as usize % REMEMBERED
}

impl TypeInfo {
    /// Takes no lock once this thread has met the type.
    #[inline]
    pub fn named(name: &'static str) -> &'static Self {
        let address = name.as_ptr().addr();
        match RECENT.with(|recent| recent[slot_of(address)].get()) {
            Some((at, info)) if at == address && info.name.len() == name.len() => info,
            _ => Self::search(name),
        }
    }

    #[cold]
    fn search(name: &'static str) -> &'static Self {
        const PROBES: usize = 16;
        let address = name.as_ptr().addr();
        RECENT.with(|recent| {
            for slot in recent.iter().cycle().skip(slot_of(address)).take(PROBES) {
                match slot.get() {
                    Some((at, info)) if at == address && info.name.len() == name.len() => {
                        return info;
                    }
                    Some(_) => {}
                    None => {
                        let info = Self::intern(name);
                        slot.set(Some((address, info)));
                        return info;
                    }
                }
            }
            Self::intern(name)
        })
    }

    fn intern(name: &'static str) -> &'static Self {
        static ALL: Mutex<BTreeMap<&str, &TypeInfo>> = Mutex::new(BTreeMap::new());
        if let Some(info) = lock(&ALL).get(name) {
            return info;
        }
        let target = name::target_of(name).map(|(pointer, name)| (pointer, Self::intern(name)));
        let path = without_generics(name);
        let class = Class::of(name);
        let info = Self {
            name,
            class,
            ident: path.rsplit("::").next().unwrap_or_default().to_owned(),
            declared: if class == Class::Other { declared::at(&path) } else { None },
            target,
            is_ordinary: OnceLock::new(),
            layout: OnceLock::new(),
        };
        lock(&ALL).entry(name).or_insert_with(|| Box::leak(Box::new(info)))
    }

    /// The pointers from this type to the one whose `Serialize` does the work, with their targets.
    pub fn pointers(&self) -> impl Iterator<Item = (Pointer, &'static Self)> {
        std::iter::successors(self.target, |(_, target)| target.target)
    }

    /// The type at the end of all those pointers.
    pub fn core(&'static self) -> &'static Self {
        self.pointers().last().map_or(self, |(_, target)| target)
    }

    /// Why this type's `Serialize` must not even be called, as it might wait for a lock.
    pub fn forbidden(&self) -> Option<Cause> {
        match (self.class, self.declared) {
            (Class::Forbidden(cause), _) => Some(cause),
            (_, Some(Declared::HidesALock)) => Some(Cause::InteriorMutability),
            _ => None,
        }
    }

    /// Whether serde's derive made this type, to call a `serialize_with` function.
    pub fn is_serde_helper(&self) -> bool {
        self.ident == "__SerializeWith"
    }

    pub fn layout(&self) -> Option<TypeLayout> {
        self.layout.get().copied()
    }

    pub fn learn(&self, layout: TypeLayout) {
        self.layout.get_or_init(|| layout);
    }
}

/// Notes the layout of `T`, for when it is met behind a pointer.
#[inline]
pub(crate) fn learn<T>() {
    let (size, align, needs_drop) = (size_of::<T>(), align_of::<T>(), std::mem::needs_drop::<T>());
    TypeInfo::named(std::any::type_name::<T>()).learn(TypeLayout { size, align, needs_drop });
}

/// Notes the layouts of the commonest elements. Decoding does not show the types inside a tagged
/// enum, since serde buffers its content first.
pub(crate) fn learn_primitives() {
    macro_rules! learn_each {
        ($($type:ty),*) => { $(learn::<$type>();)* };
    }
    learn_each!(u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize);
    learn_each!(f32, f64, bool, char, String);
}

/// Whether a type's name is that of a primitive, such as `u64` or `&str`. This folds to a constant.
#[inline(always)]
pub(crate) fn is_primitive(name: &str) -> bool {
    name.len() <= 5 && !matches!(name.as_bytes(), [_, b':', ..] | [_, _, b':', ..])
}
