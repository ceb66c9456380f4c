//! What can be learnt about a value whose only bound is `Serialize`, from its type's id.
//!
//! Serde hands over a sequence one element at a time, which is far slower than a copy of the slice
//! (`benches/cache.rs`, "a key from a slice"). Every cast here follows a comparison of type ids.
#![allow(unsafe_code)]

use std::any::TypeId;
use std::marker::PhantomData;

use crate::walker::Walker;
use crate::{Numbers, ScalarKind, Sink};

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

    /// The numbers, if the value is a reference to a slice or a vector of them.
    #[inline(always)]
    pub fn numbers(self) -> Option<Numbers<'a>> {
        const WIDE: bool = size_of::<usize>() == 8;
        const USIZE: ScalarKind = if WIDE { ScalarKind::U64 } else { ScalarKind::U32 };
        const ISIZE: ScalarKind = if WIDE { ScalarKind::I64 } else { ScalarKind::I32 };
        macro_rules! try_each {
            ($($number:ident $kind:expr),*) => {$(
                if let Some(slice) = self.slice::<$number>() {
                    // SAFETY: numbers have no padding, so every byte of the slice is initialised.
                    let bytes = unsafe {
                        std::slice::from_raw_parts(slice.as_ptr().cast(), size_of_val(slice))
                    };
                    let name = concat!("[", stringify!($number), "]");
                    return Some(Numbers { name, kind: $kind, count: slice.len(), bytes });
                }
            )*};
        }
        use ScalarKind::*;
        try_each!(u8 U8, u16 U16, u32 U32, u64 U64, u128 U128, usize USIZE, f32 F32, f64 F64);
        try_each!(i8 I8, i16 I16, i32 I32, i64 I64, i128 I128, isize ISIZE, bool Bool);
        None
    }

    #[inline(always)]
    fn slice<N: 'static>(self) -> Option<&'a [N]> {
        if self.id == TypeId::of::<&[N]>() {
            // SAFETY: the value is a `&'b [N]`, and `'b` outlives the borrow `'a` of that value.
            Some(unsafe { *self.pointer.cast::<&[N]>() })
        } else if self.id == TypeId::of::<&Vec<N>>() {
            // SAFETY: as above, for a `&'b Vec<N>`.
            Some(unsafe { *self.pointer.cast::<&Vec<N>>() })
        } else {
            None
        }
    }
}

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
