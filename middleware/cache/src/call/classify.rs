//! Picks the kind of each input from its type, at the place where a macro is used.
//!
//! The macros call a method on `&&&Probe<T>`. Method resolution peels one `&` at a time, and takes
//! the first implementation whose bounds hold, so more `&`s below mean a higher priority.
#![allow(missing_docs)]

use std::marker::PhantomData;

use serde::Serialize;

use super::inputs::{Owned, Read, ReadAmbient, Writable, Write, WriteAmbient};
use crate::host::Ambient;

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
    ($($name:ident: $method:ident on [$($generics:tt)*] $probe:ty => $kind:ident $($argument:literal)?;)*) => {$(
        pub trait $name {
            #[inline(always)]
            fn $method(&self) -> $kind {
                $kind $(($argument))?
            }
        }

        impl<$($generics)*> $name for $probe {}
    )*};
}

rules! {
    OwnedClone: __rewarp_owned on [T: Clone] &Probe<T> => AsOwned true;
    OwnedOther: __rewarp_owned on [T] Probe<T> => AsOwned false;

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

pub struct AsOwned(bool);

impl AsOwned {
    #[inline(always)]
    pub fn input<'a, T: Serialize>(&self, label: Label, value: &'a T) -> Owned<'a, T> {
        Owned { label, value, is_clone: self.0 }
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
