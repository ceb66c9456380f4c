//! Recognises slices of numbers on their way into serde, so that they are copied whole.
//!
//! Serde hands a sequence over one element at a time, which is far slower than a
//! copy (`benches/cache.rs`, "key from a slice").
#![allow(unsafe_code)]

/// The element type, length and bytes of `sequence`, if it is a reference to a slice or vector of numbers.
#[inline(always)]
pub(crate) fn numbers<I>(sequence: &I) -> Option<(&'static str, usize, &[u8])> {
    macro_rules! try_each {
        ($($number:ty),*) => {$(
            if let Some(slice) = as_slice::<I, $number>(sequence) {
                // SAFETY: numbers have no padding, so every byte of the slice is initialised.
                let bytes = unsafe {
                    std::slice::from_raw_parts(slice.as_ptr().cast(), size_of_val(slice))
                };
                return Some((concat!("[", stringify!($number), "]"), slice.len(), bytes));
            }
        )*};
    }
    try_each!(u8, i8, bool, u16, i16, u32, i32, f32, u64, i64, f64, usize, isize, u128, i128);
    None
}

#[inline(always)]
fn as_slice<I, N: 'static>(sequence: &I) -> Option<&[N]> {
    let pointer = std::ptr::from_ref(sequence);
    if typeid::of::<I>() == typeid::of::<&[N]>() {
        // SAFETY: `I` is `&'a [N]` for some `'a` that outlives the borrow of `sequence`.
        Some(unsafe { *pointer.cast::<&[N]>() })
    } else if typeid::of::<I>() == typeid::of::<&Vec<N>>() {
        // SAFETY: as above, for `&'a Vec<N>`.
        Some(unsafe { *pointer.cast::<&Vec<N>>() })
    } else {
        None
    }
}
