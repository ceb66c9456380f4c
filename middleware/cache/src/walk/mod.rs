//! Walks over any `Serialize` value. One serialiser does the walking, and a [`Sink`] decides what
//! to make of it: a key, a fingerprint, a size, a few features or a line of text.

mod describe;
mod key;
mod plain;
mod print;
mod sketch;
mod walker;
mod weigh;

use std::fmt::Debug;

use serde::Serialize;

pub(crate) use describe::{Description, describe};
pub use key::Key;
pub(crate) use key::TRACKED;
pub(crate) use print::{exact_print, stable_print};
pub(crate) use sketch::{FEATURES, Features, Sketch};
use walker::Walker;
pub(crate) use weigh::{WEIGHT, weigh};

/// Ends a walk: the value's `Serialize` failed, or the sink does not want a sequence's elements.
#[derive(Debug, thiserror::Error)]
#[error("the value cannot be serialised")]
pub struct Stop;

impl serde::ser::Error for Stop {
    fn custom<T: std::fmt::Display>(_: T) -> Self {
        Stop
    }
}

pub type Walked = Result<(), Stop>;

/// A number, a flag or a variant, in each form that some sink wants.
pub struct Scalar<'a> {
    kind: &'static str,
    bytes: &'a [u8],
    size: f32,
    shown: &'a dyn Debug,
}

/// What becomes of the parts of a value.
pub trait Sink {
    /// Whether the walk goes on after a part of the value has stopped.
    const PARTIAL: bool = false;
    /// Where a sequence or map began.
    type Opened;

    fn scalar(&mut self, scalar: Scalar);
    /// A string, or a whole slice of `count` numbers.
    fn run(&mut self, kind: &'static str, count: usize, bytes: &[u8]);
    /// A sequence or map begins.
    fn open(&mut self, length: Option<usize>) -> Result<Self::Opened, Stop>;
    /// An entry of a map begins.
    fn entry(&mut self, _map: &mut Self::Opened) {}
    fn close(&mut self, _opened: Self::Opened, _count: usize) {}
    /// The name of a type.
    fn mark(&mut self, _name: &'static str) {}
    /// The name of the field that follows.
    fn field(&mut self, name: &'static str) {
        self.mark(name);
    }
    #[inline(always)]
    fn is_full(&self) -> bool {
        false
    }
}

#[inline(always)]
pub(crate) fn walk<T: Serialize + ?Sized>(value: &T, sink: &mut impl Sink) -> Walked {
    Walker(sink).part(value)
}

/// What a serialiser is for, so that a large value can give it a stand-in.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Key,
    ExactPrint,
    Weigh,
    /// A look that does not count as a read.
    Glance,
    Other,
}

#[inline(always)]
pub(crate) fn purpose_of<S>() -> Purpose {
    fn is<S, K>() -> bool {
        typeid::of::<S>() == typeid::of::<Walker<'_, K>>()
    }
    if is::<S, Key>() {
        Purpose::Key
    } else if is::<S, print::Print<false>>() {
        Purpose::ExactPrint
    } else if is::<S, weigh::Scale>() {
        Purpose::Weigh
    } else if is::<S, Sketch<false>>() || is::<S, Sketch<true>>() || is::<S, Description>() {
        Purpose::Glance
    } else {
        Purpose::Other
    }
}

/// A hash of a name, which folds to a constant where the name is one.
#[inline(always)]
fn hash_of_name(name: &str) -> u64 {
    let (words, rest) = name.as_bytes().as_chunks::<8>();
    let mix = |hash: u64, word: u64| (hash.rotate_left(29) ^ word).wrapping_mul(ODD);
    let hash = words.iter().fold(1, |hash, word| mix(hash, u64::from_le_bytes(*word)));
    mix(hash, rest.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)))
}

const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
