//! What can be learnt about a value whose only bound is `Serialize`.

use std::any::TypeId;
use std::marker::PhantomData;

/// A borrowed value of any type, with the type's name and layout.
#[derive(Clone, Copy)]
pub struct Part<'a> {
    name: &'static str,
    id: TypeId,
    pointer: *const (),
    size: usize,
    align: usize,
    needs_drop: bool,
    borrow: PhantomData<&'a ()>,
}

impl<'a> Part<'a> {
    /// Describes `value`.
    #[inline(always)]
    pub fn of<T: ?Sized>(value: &'a T) -> Self {
        Self {
            name: std::any::type_name::<T>(),
            id: typeid::of::<T>(),
            pointer: std::ptr::from_ref(value).cast(),
            size: size_of_val(value),
            align: align_of_val(value),
            needs_drop: std::mem::needs_drop::<T>(),
            borrow: PhantomData,
        }
    }

    /// The type's name, as `std::any::type_name` gives it.
    #[inline(always)]
    pub fn name(self) -> &'static str {
        self.name
    }

    /// The id of the type, with `'static` for each of its lifetimes.
    #[inline(always)]
    pub fn id(self) -> TypeId {
        self.id
    }

    /// Where the value is. It stays there while this `Part` lives.
    #[inline(always)]
    pub fn pointer(self) -> *const () {
        self.pointer
    }

    /// The size of the value in bytes.
    #[inline(always)]
    pub fn size(self) -> usize {
        self.size
    }

    /// The alignment of the value in bytes.
    #[inline(always)]
    pub fn align(self) -> usize {
        self.align
    }

    /// Whether dropping the value runs any code, as it does if the value owns memory.
    #[inline(always)]
    pub fn needs_drop(self) -> bool {
        self.needs_drop
    }
}
