//! Lets verify mode see a write through a `Cell` or a `Mutex` behind a by-value argument.
//!
//! The body consumes such an argument, so a clone is kept, which points to the same place.

use serde::Serialize;

use super::inputs::{Inputs, Owned};
use crate::walk;

/// A list of by-value arguments.
pub trait Consumed: Inputs {
    type Witness: Witness;
    fn witness(&self) -> Self::Witness;
}

pub trait Witness {
    /// The label of an argument whose content has changed since the witness was made.
    fn changed(&self) -> Option<&'static str>;
}

pub struct Kept<T> {
    label: &'static str,
    copy: T,
    print: Option<u128>,
}

impl<T: Serialize> Consumed for Owned<'_, T> {
    type Witness = Option<Kept<T>>;

    fn witness(&self) -> Self::Witness {
        let copy = self.clone?(self.value);
        Some(Kept { label: self.label, print: walk::exact_print(&copy).ok(), copy })
    }
}

impl<T: Serialize> Witness for Option<Kept<T>> {
    fn changed(&self) -> Option<&'static str> {
        let Kept { label, copy, print } = self.as_ref()?;
        (walk::exact_print(copy).ok() != *print).then_some(label)
    }
}

impl Consumed for () {
    type Witness = ();

    fn witness(&self) {}
}

impl Witness for () {
    fn changed(&self) -> Option<&'static str> {
        None
    }
}

impl<A: Consumed, B: Consumed> Consumed for (A, B) {
    type Witness = (A::Witness, B::Witness);

    fn witness(&self) -> Self::Witness {
        (self.0.witness(), self.1.witness())
    }
}

impl<A: Witness, B: Witness> Witness for (A, B) {
    fn changed(&self) -> Option<&'static str> {
        self.0.changed().or_else(|| self.1.changed())
    }
}
