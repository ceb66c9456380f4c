//! Serde's primitive types, behind one trait so that a sink needs one method for all of them.

use std::fmt::Debug;

/// A number, a `bool` or a `char`.
pub trait Scalar: Copy + Debug {
    /// Which of them it is.
    const KIND: ScalarKind;

    /// Its bytes, least significant first.
    fn bytes(self) -> impl AsRef<[u8]>;
    /// Its bits. A signed integer is sign-extended.
    fn bits(self) -> u128;
    /// The nearest `f32`.
    fn approximate(self) -> f32;
}

macro_rules! scalars {
    ($($kind:ident $type:ident: |$value:ident| $bits:expr, $number:expr;)*) => {
        /// The type of a [`Scalar`].
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum ScalarKind {
            $(#[doc = concat!("`", stringify!($type), "`")] $kind,)*
        }

        impl ScalarKind {
            /// Every kind, at the index that `as usize` gives it.
            pub const ALL: &[Self] = &[$(Self::$kind),*];

            /// The type's name in Rust.
            #[inline]
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$kind => stringify!($type),)*
                }
            }

            /// The type's size in bytes.
            #[inline]
            pub const fn size(self) -> usize {
                match self {
                    $(Self::$kind => size_of::<$type>(),)*
                }
            }
        }

        $(impl Scalar for $type {
            const KIND: ScalarKind = ScalarKind::$kind;

            #[inline(always)]
            fn bytes(self) -> impl AsRef<[u8]> {
                let $value = self;
                $bits.to_le_bytes()
            }

            #[inline(always)]
            fn bits(self) -> u128 {
                let $value = self;
                $bits as u128
            }

            #[inline(always)]
            fn approximate(self) -> f32 {
                let $value = self;
                $number as f32
            }
        })*
    };
}

scalars! {
    Bool bool: |flag| u8::from(flag), u8::from(flag);
    Char char: |letter| u32::from(letter), u32::from(letter);
    U8 u8: |n| n, n;
    U16 u16: |n| n, n;
    U32 u32: |n| n, n;
    U64 u64: |n| n, n;
    U128 u128: |n| n, n;
    I8 i8: |n| n, n;
    I16 i16: |n| n, n;
    I32 i32: |n| n, n;
    I64 i64: |n| n, n;
    I128 i128: |n| n, n;
    F32 f32: |x| x.to_bits(), x;
    F64 f64: |x| x.to_bits(), x;
}
