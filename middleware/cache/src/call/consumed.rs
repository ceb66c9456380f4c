//! Lets verify mode see a write through a `Cell` or a `Mutex` behind a by-value argument.
//!
//! The body consumes such an argument, so a clone is kept, which points to the same place.

use serde::Serialize;

use super::inputs::{Inputs, Owned};
use crate::walk;

/// A list of by-value arguments.
pub trait Consumed: Inputs {
    type Copies: Copies;
    fn copies(&self) -> Self::Copies;
}

pub trait Copies {
    /// The label of an argument whose content has changed since the copies was made.
    fn changed(&self) -> Option<&'static str>;
}

pub struct Kept<T> {
    label: &'static str,
    copy: T,
    fingerprint: Option<u128>,
}

impl<T: Serialize> Consumed for Owned<'_, T> {
    type Copies = Option<Kept<T>>;

    fn copies(&self) -> Self::Copies {
        let copy = self.clone?(self.value);
        Some(Kept { label: self.label, fingerprint: walk::ordered_fingerprint(&copy).ok(), copy })
    }
}

impl<T: Serialize> Copies for Option<Kept<T>> {
    fn changed(&self) -> Option<&'static str> {
        let Kept { label, copy, fingerprint } = self.as_ref()?;
        (walk::ordered_fingerprint(copy).ok() != *fingerprint).then_some(label)
    }
}

impl Consumed for () {
    type Copies = ();

    fn copies(&self) {}
}

impl Copies for () {
    fn changed(&self) -> Option<&'static str> {
        None
    }
}

impl<A: Consumed, B: Consumed> Consumed for (A, B) {
    type Copies = (A::Copies, B::Copies);

    fn copies(&self) -> Self::Copies {
        (self.0.copies(), self.1.copies())
    }
}

impl<A: Copies, B: Copies> Copies for (A, B) {
    fn changed(&self) -> Option<&'static str> {
        self.0.changed().or_else(|| self.1.changed())
    }
}
