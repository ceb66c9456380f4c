//! Tells from an external block's types what its answer is, what its errors ask for, and whether its
//! arguments can be used twice. It picks by autoref specialisation, as `call::classify` does.
#![allow(missing_docs)]

use std::error::Error;
use std::marker::PhantomData;
use std::ops::Deref;

use super::error::{CallError, Retry};

pub mod methods {
    pub use super::{CopyClone as _, CopyOnce as _};
    pub use super::{ReturnsBoxed as _, ReturnsError as _, ReturnsPlain as _, ReturnsResult as _};
}

/// How a result of the type `R` holds an answer of the type `T`.
pub struct Returns<R, T> {
    pub(super) answer_in: fn(&R) -> Result<&T, Retry>,
    pub(super) result_of: fn(T) -> R,
}

pub struct TypeOf<T>(pub PhantomData<fn() -> T>);

macro_rules! results {
    ($($name:ident on [$($bounds:tt)*] $probe:ty => |$error:pat_param| $retry:expr;)*) => {$(
        pub trait $name<T, E> {
            fn __rewarp_returns(&self) -> Returns<Result<T, E>, T>;
        }

        impl<T, $($bounds)*> $name<T, E> for $probe {
            fn __rewarp_returns(&self) -> Returns<Result<T, E>, T> {
                Returns { answer_in: |result| result.as_ref().map_err(|$error| $retry), result_of: Ok }
            }
        }
    )*};
}

results! {
    ReturnsError on [E: Error + 'static] &&&TypeOf<Result<T, E>> => |error| retry_of(error);
    ReturnsBoxed on [E: Deref<Target: AnyError>] &&TypeOf<Result<T, E>> => |error| retry_of(error.as_error());
    ReturnsResult on [E] &TypeOf<Result<T, E>> => |_| Retry::AfterBackOff;
}

pub trait ReturnsPlain<T> {
    fn __rewarp_returns(&self) -> Returns<T, T> {
        Returns { answer_in: |answer| Ok(answer), result_of: |answer| answer }
    }
}

impl<T> ReturnsPlain<T> for TypeOf<T> {}

/// What a boxed error, or one of `anyhow`, points to.
pub trait AnyError {
    fn as_error(&self) -> &(dyn Error + 'static);
}

macro_rules! any_error {
    ($($type:ty),*) => {$(
        impl AnyError for $type {
            fn as_error(&self) -> &(dyn Error + 'static) {
                self
            }
        }
    )*};
}

any_error!(dyn Error, dyn Error + Send, dyn Error + Send + Sync);

/// Looks for a [`CallError`] among the error and its causes.
fn retry_of(error: &(dyn Error + 'static)) -> Retry {
    fn cause<'a>(error: &&'a (dyn Error + 'static)) -> Option<&'a (dyn Error + 'static)> {
        // The `source` of an `io::Error` skips the error that it wraps.
        let wrapped = error.downcast_ref::<std::io::Error>().and_then(std::io::Error::get_ref);
        wrapped.map(|inner| inner as _).or((*error).source())
    }
    let found =
        std::iter::successors(Some(error), cause).find_map(|it| it.downcast_ref::<CallError>());
    found.map_or(Retry::AfterBackOff, |error| error.retry)
}

/// An argument that was passed by value, and that each run of the body consumes.
pub struct Held<T> {
    value: Option<T>,
    clone: Option<fn(&T) -> T>,
}

impl<T> Held<T> {
    pub fn is_reusable(&self) -> bool {
        self.clone.is_some()
    }

    pub fn take(&mut self) -> T {
        let copy = self.clone.zip(self.value.as_ref()).map(|(clone, value)| clone(value));
        copy.or_else(|| self.value.take()).expect("a body that consumed an argument is not retried")
    }
}

impl<T> TypeOf<T> {
    pub fn value(_: &T) -> Self {
        Self(PhantomData)
    }
}

pub trait CopyClone<T: Clone> {
    fn __rewarp_hold(&self, value: T) -> Held<T> {
        Held { value: Some(value), clone: Some(T::clone) }
    }
}

impl<T: Clone> CopyClone<T> for &TypeOf<T> {}

pub trait CopyOnce<T> {
    fn __rewarp_hold(&self, value: T) -> Held<T> {
        Held { value: Some(value), clone: None }
    }
}

impl<T> CopyOnce<T> for TypeOf<T> {}
