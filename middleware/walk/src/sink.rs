//! What a walk reports. Every method has a default that ignores the report.

use std::fmt;

use crate::{Numbers, Part, Scalar};

/// Ends a walk early: the value's `Serialize` failed, or the sink wants no more.
#[derive(Debug)]
pub struct Stop;

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the value cannot be serialised")
    }
}

impl std::error::Error for Stop {}

impl serde::ser::Error for Stop {
    fn custom<T: fmt::Display>(_: T) -> Self {
        Stop
    }
}

/// Whether a walk reached the end of its value.
pub type Walked = Result<(), Stop>;

/// One variant of an enum.
#[derive(Clone, Copy)]
pub struct Variant {
    /// The name of the enum.
    pub of: &'static str,
    /// Its position in the enum.
    pub index: u32,
    /// Its own name.
    pub name: &'static str,
    /// Whether a value, or a group of [`Fields`], follows.
    pub has_content: bool,
}

/// A group of fields whose number the type fixes: a tuple, a struct or the content of a variant.
#[derive(Clone, Copy)]
pub struct Fields {
    /// The name of the struct, if it is one.
    pub of: Option<&'static str>,
    /// Whether the fields have names.
    pub are_named: bool,
}

/// A sequence or a map.
#[derive(Clone, Copy)]
pub struct Collection {
    /// Whether keys and values alternate.
    pub is_map: bool,
    /// The number of elements or entries, if that is known before they are walked.
    pub length: Option<usize>,
}

/// Receives the parts of a value.
#[allow(unused_variables)]
pub trait Sink: 'static {
    /// Whether a [`Stop`] skips only the current part, and the walk goes on with the next.
    const PARTIAL: bool = false;
    /// Whether a slice of numbers goes to [`numbers`](Self::numbers) whole.
    const BULK: bool = true;
    /// Whether the methods that take a [`Part`] are called.
    const TYPED: bool = false;
    /// Whether fields named [`CONTENT_FIELD`](crate::CONTENT_FIELD) are walked.
    const CONTENT: bool = false;

    /// What the sink remembers while a collection is open.
    type Opened;

    /// A value is about to be walked. Returning `false` skips it, and [`leave`](Self::leave) too.
    #[inline(always)]
    fn enter(&mut self, part: Part) -> Result<bool, Stop> {
        Ok(true)
    }
    /// The value that was last entered is complete.
    #[inline(always)]
    fn leave(&mut self) -> Walked {
        Ok(())
    }
    /// What the next collection is made from, and then the iterator over it. Most collections
    /// report both, and those that serialise their elements in a loop of their own report neither.
    #[inline(always)]
    fn source(&mut self, source: Part) {}

    /// A number, a `bool` or a `char`.
    fn scalar<N: Scalar>(&mut self, scalar: N);
    /// A string, or else a byte string.
    fn bytes(&mut self, bytes: &[u8], is_text: bool);
    /// A whole slice of numbers.
    #[inline(always)]
    fn numbers(&mut self, numbers: Numbers) {}
    /// An `Option`, whose content follows if it has any.
    fn option(&mut self, is_some: bool);
    /// A variant, whose content follows if it has any.
    fn variant(&mut self, variant: Variant);
    /// A unit struct, or `()` under that name.
    #[inline(always)]
    fn unit(&mut self, name: &'static str) {}
    /// A struct with one unnamed field, which follows.
    #[inline(always)]
    fn newtype(&mut self, name: &'static str) {}

    /// A group of fields begins.
    #[inline(always)]
    fn begin_fields(&mut self, fields: Fields) {}
    /// The name of the field that follows.
    #[inline(always)]
    fn field(&mut self, name: &'static str) {}
    /// `skip_serializing_if` has left a field out.
    #[inline(always)]
    fn omitted_field(&mut self, name: &'static str) {}
    /// The group of fields is complete.
    #[inline(always)]
    fn end_fields(&mut self) {}

    /// A collection begins.
    fn open(&mut self, collection: Collection) -> Result<Self::Opened, Stop>;
    /// An element of a sequence, or an entry of a map, begins.
    #[inline(always)]
    fn begin_item(&mut self, opened: &mut Self::Opened) -> Walked {
        Ok(())
    }
    /// An entry of a map is complete.
    #[inline(always)]
    fn end_entry(&mut self, opened: &mut Self::Opened) {}
    /// The collection is complete, and had `count` elements or entries.
    #[inline(always)]
    fn close(&mut self, opened: Self::Opened, count: usize) {}

    /// Whether the rest of the value can be skipped.
    #[inline(always)]
    fn is_full(&self) -> bool {
        false
    }
}
