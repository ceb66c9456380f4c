//! Recognises slices of numbers on their way into serde, so that a sink can copy them whole.
//!
//! Serde hands over a sequence one element at a time, which is far slower than a copy
//! (`benches/cache.rs`, "a key from a slice"). Every cast here follows a comparison of type ids.
#![allow(unsafe_code)]

use std::any::TypeId;

use crate::ScalarKind;

/// A whole slice of numbers, as it lies in memory.
#[derive(Clone, Copy)]
pub struct Numbers<'a> {
    /// The slice's type, such as `[usize]`.
    pub name: &'static str,
    /// The type of an element. `usize` and `isize` count as the fixed types of their size.
    pub kind: ScalarKind,
    /// The number of elements.
    pub count: usize,
    /// The elements, in this machine's byte order.
    pub bytes: &'a [u8],
}

impl<'a> Numbers<'a> {
    /// The numbers, if `sequence` is a reference to a slice or a vector of them.
    #[inline]
    pub fn in_slice<I>(sequence: &'a I) -> Option<Self> {
        const WIDE: bool = size_of::<usize>() == 8;
        const USIZE: ScalarKind = if WIDE { ScalarKind::U64 } else { ScalarKind::U32 };
        const ISIZE: ScalarKind = if WIDE { ScalarKind::I64 } else { ScalarKind::I32 };
        macro_rules! try_each {
            ($($number:ident $kind:expr),*) => {$(
                if let Some(slice) = as_slice::<I, $number>(sequence) {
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
}

#[inline(always)]
fn as_slice<I, N: 'static>(sequence: &I) -> Option<&[N]> {
    let pointer = std::ptr::from_ref(sequence);
    if typeid::of::<I>() == TypeId::of::<&[N]>() {
        // SAFETY: `I` is `&'a [N]` for some `'a` that outlives the borrow of `sequence`.
        Some(unsafe { *pointer.cast::<&[N]>() })
    } else if typeid::of::<I>() == TypeId::of::<&Vec<N>>() {
        // SAFETY: as above, for `&'a Vec<N>`.
        Some(unsafe { *pointer.cast::<&Vec<N>>() })
    } else {
        None
    }
}
