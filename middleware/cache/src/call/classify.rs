//! Picks the kind of each input from its type, at the place where a macro is used.
//!
//! The macros call a method on `&&&Probe<T>`. Method resolution peels one `&` at a time, and takes
//! the first implementation whose bounds hold, so more `&`s below mean a higher priority. This is
//! known as autoref specialisation.
#![allow(missing_docs)]

use std::marker::PhantomData;

use serde::Serialize;

use super::inputs::{Owned, Read, ReadAmbient, Writable, Write, WriteAmbient};
use crate::embed::Ambient;
use crate::key::{ByCacheKey, BySerde, CacheKey, Opaque, PrefersCacheKey, Route};

/// The traits, without their names, for the macros to import among a user's own.
pub mod methods {
    pub use super::{
        EarlyExact as _, EarlyOther as _, EarlySerde as _, RouteExact as _, RouteOther as _,
    };
    pub use super::{IgnoredExact as _, IgnoredOther as _, IgnoredSerde as _};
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

    OwnedClone: __rewarp_owned on [T: Clone] &Probe<T> => AsOwnedClone;
    OwnedOther: __rewarp_owned on [T] Probe<T> => AsOwned;

    RouteExact: __rewarp_route on [T: CacheKey + ?Sized] &Probe<T> => ByCacheKey;
    RouteOther: __rewarp_route on [T: ?Sized] Probe<T> => BySerde;

    // For a variable whose type may not be fully inferred yet.
    EarlyExact: __rewarp_early_route on [T: PrefersCacheKey + ?Sized] &&Probe<T> => ByCacheKey;
    EarlySerde: __rewarp_early_route on [T: Serialize + ?Sized] &Probe<T> => BySerde;
    EarlyOther: __rewarp_early_route on [T: ?Sized] Probe<T> => ByCacheKey;

    IgnoredExact: __rewarp_ignored_route on [T: CacheKey + ?Sized] &&Probe<T> => ByCacheKey;
    IgnoredSerde: __rewarp_ignored_route on [T: Serialize + ?Sized] &Probe<T> => BySerde;
    IgnoredOther: __rewarp_ignored_route on [T: ?Sized] Probe<T> => Opaque;
}

type Label = &'static str;

macro_rules! owned {
    ($($kind:ident: $is_clone:literal),*) => {$(
        pub struct $kind;

        impl $kind {
            #[inline(always)]
            pub fn input<'a, T, R: Route<T>>(&self, label: Label, value: &'a T, route: R) -> Owned<'a, T, R> {
                Owned { label, value, route, is_clone: $is_clone }
            }
        }
    )*};
}

owned!(AsOwnedClone: true, AsOwned: false);

pub struct AsRead;

impl AsRead {
    #[inline(always)]
    pub fn input<'a, T: ?Sized, R: Route<T>>(
        &self,
        label: Label,
        value: &'a T,
        route: R,
    ) -> Read<'a, T, R> {
        Read(label, value, route)
    }
}

pub struct AsWrite;

impl AsWrite {
    #[inline(always)]
    pub fn input<'a, T: Writable + ?Sized, R: Route<T>>(
        &self,
        label: Label,
        value: &'a mut T,
        route: R,
    ) -> Write<'a, T, R> {
        Write(label, value, route)
    }
}

pub struct AsReadAmbient;

impl AsReadAmbient {
    #[inline(always)]
    pub fn input<'a, A>(&self, _: Label, ambient: &'a A, _: impl Sized) -> ReadAmbient<'a, A> {
        ReadAmbient(ambient)
    }
}

pub struct AsLentAmbient;

impl AsLentAmbient {
    #[inline(always)]
    pub fn input<'a, A>(&self, _: Label, ambient: &'a &mut A, _: impl Sized) -> ReadAmbient<'a, A> {
        ReadAmbient(ambient)
    }
}

pub struct AsWriteAmbient;

impl AsWriteAmbient {
    #[inline(always)]
    pub fn input<'a, A>(&self, _: Label, ambient: &'a mut A, _: impl Sized) -> WriteAmbient<'a, A> {
        WriteAmbient(ambient)
    }
}
