//! Picks the kind of each input from its type, at the place where a macro is used.
//!
//! The macros call a method on `&&&Probe<T>`. Method resolution peels one `&` at a time, and takes
//! the first implementation whose bounds hold, so more `&`s below mean a higher priority.
#![allow(missing_docs)]

use std::marker::PhantomData;

use serde::Serialize;

use super::inputs::{Owned, Read, ReadAmbient, Writable, Write, WriteAmbient};
use crate::embed::Ambient;

/// The traits, without their names, for the macros to import among a user's own.
pub mod methods {
    pub use super::{MaybeAmbient as _, MaybeOther as _, MaybeWritable as _};
    pub use super::{OwnedClone as _, OwnedOther as _, Place as _};
    pub use super::{ReadsAmbient as _, ReadsLentAmbient as _, ReadsOther as _};
    pub use super::{WritesAmbient as _, WritesOther as _};
}

pub struct Probe<T: ?Sized>(PhantomData<T>);

impl<T: ?Sized> Probe<T> {
    #[inline(always)]
    pub fn of(_: &T) -> Self {
        Self(PhantomData)
    }
}

/// Borrows a variable, or what it points to if it is itself such a borrow.
pub trait Place {
    #[inline(always)]
    fn __rewarp_place(&self) -> &Self {
        self
    }

    #[inline(always)]
    fn __rewarp_place_mut(&mut self) -> &mut Self {
        self
    }
}

impl<T: ?Sized> Place for T {}

macro_rules! rules {
    ($($name:ident: $method:ident on [$($generics:tt)*] $probe:ty => $kind:ident;)*) => {$(
        pub trait $name {
            #[inline(always)]
            fn $method(&self) -> $kind {
                $kind
            }
        }

        impl<$($generics)*> $name for $probe {}
    )*};
}

rules! {
    ReadsAmbient: __rewarp_read on [A: Ambient] &&Probe<A> => AsReadAmbient;
    ReadsLentAmbient: __rewarp_read on [A: Ambient] &Probe<&mut A> => AsLentAmbient;
    ReadsOther: __rewarp_read on [T: ?Sized] Probe<T> => AsRead;

    WritesAmbient: __rewarp_write on [A: Ambient] &Probe<A> => AsWriteAmbient;
    WritesOther: __rewarp_write on [T: ?Sized] Probe<T> => AsWrite;

    MaybeAmbient: __rewarp_maybe_write on [A: Ambient] &&Probe<A> => AsWriteAmbient;
    MaybeWritable: __rewarp_maybe_write on [T: Writable + ?Sized] &Probe<T> => AsWrite;
    MaybeOther: __rewarp_maybe_write on [T: ?Sized] Probe<T> => AsRead;
}

type Label = &'static str;

pub trait OwnedClone<T: Clone> {
    #[inline(always)]
    fn __rewarp_owned(&self) -> AsOwned<T> {
        AsOwned(Some(T::clone))
    }
}

impl<T: Clone> OwnedClone<T> for &Probe<T> {}

pub trait OwnedOther<T> {
    #[inline(always)]
    fn __rewarp_owned(&self) -> AsOwned<T> {
        AsOwned(None)
    }
}

impl<T> OwnedOther<T> for Probe<T> {}

pub struct AsOwned<T>(Option<fn(&T) -> T>);

impl<T> AsOwned<T> {
    #[inline(always)]
    pub fn input<'a>(&self, label: Label, value: &'a T) -> Owned<'a, T>
    where
        T: Serialize,
    {
        Owned { label, value, clone: self.0 }
    }
}

pub struct AsRead;

impl AsRead {
    #[inline(always)]
    pub fn input<'a, T: Serialize + ?Sized>(&self, label: Label, value: &'a T) -> Read<'a, T> {
        Read(label, value)
    }
}

pub struct AsWrite;

impl AsWrite {
    #[inline(always)]
    pub fn input<'a, T: Writable + ?Sized>(&self, label: Label, value: &'a mut T) -> Write<'a, T> {
        Write(label, value)
    }
}

pub struct AsReadAmbient;

impl AsReadAmbient {
    #[inline(always)]
    pub fn input<'a, A>(&self, _: Label, ambient: &'a A) -> ReadAmbient<'a, A> {
        ReadAmbient(ambient)
    }
}

pub struct AsLentAmbient;

impl AsLentAmbient {
    #[inline(always)]
    pub fn input<'a, A>(&self, _: Label, ambient: &'a &mut A) -> ReadAmbient<'a, A> {
        ReadAmbient(ambient)
    }
}

pub struct AsWriteAmbient;

impl AsWriteAmbient {
    #[inline(always)]
    pub fn input<'a, A>(&self, _: Label, ambient: &'a mut A) -> WriteAmbient<'a, A> {
        WriteAmbient(ambient)
    }
}
