//! Why the cache will not hold a value, in words that name the type and the way out.

use std::fmt;

/// What stands between a value and an exact copy or key of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cause {
    /// A lock, a cell or an atomic.
    InteriorMutability,
    WeakPointer,
    /// An outcome holds two clones of one `Arc`, and a single clone of another.
    RepeatedPointer,
    TraitObject,
    /// Serde writes less than the type holds.
    Incomplete,
    /// Serde writes the type in a form that does not show what it is.
    Reshaped,
    /// `skip_serializing_if` left a field out.
    OmittedField,
    /// The type's declaration has this serde attribute.
    Attribute(&'static str),
    HandWritten,
    SerializeFailed,
    TooDeep,
    TooLarge,
    UnknownSize,
    ChangedByDecoding,
    /// A written value has an ignored field that a hit could not leave alone.
    NestedIgnoredField,
    /// A value with an ignored field cannot leave the process.
    IgnoredField,
}

/// A type that the cache cannot hold exactly, and why.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Refusal {
    pub(crate) type_name: &'static str,
    pub(crate) cause: Cause,
}

impl Refusal {
    pub(crate) fn of<T: ?Sized>(cause: Cause) -> Self {
        Self { type_name: std::any::type_name::<T>(), cause }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const DERIVE: &str = "add `#[derive(CacheKey)]` to it, or to the type that holds it";
        const AVOID: &str = "pass or return the plain value instead, or `#[derive(CacheKey)]` on the \
                             type that holds it and mark the field `#[cache_key(ignore)]`";
        let attribute;
        let (problem, way_out) = match self.cause {
            Cause::InteriorMutability => ("can change behind a shared reference", AVOID),
            Cause::WeakPointer => ("points to a value that it does not own", AVOID),
            Cause::RepeatedPointer => (
                "or the state written with it holds one `Arc` twice and another once",
                "use `Shared` instead",
            ),
            Cause::TraitObject => {
                ("hides its concrete type", "use a generic, or an enum with `#[derive(CacheKey)]`")
            }
            Cause::Incomplete => ("holds more than serde writes", DERIVE),
            Cause::Reshaped => ("is written by serde in a form that hides what it is", DERIVE),
            Cause::OmittedField => ("leaves a field out under `skip_serializing_if`", DERIVE),
            Cause::Attribute(name) => {
                attribute = format!("uses `#[serde({name})]`, which can hide part of a value");
                (attribute.as_str(), DERIVE)
            }
            Cause::HandWritten => ("has a hand-written `Serialize`", DERIVE),
            Cause::SerializeFailed => ("failed to serialise", DERIVE),
            Cause::TooDeep => ("is nested too deeply", "keep its nodes in a `Vec`"),
            Cause::TooLarge => ("is too large for the budget", "wrap it in `Shared`"),
            Cause::UnknownSize => ("holds memory that cannot be measured", DERIVE),
            Cause::ChangedByDecoding => {
                ("does not come back from serde unchanged", "make it serialise all that it holds")
            }
            Cause::NestedIgnoredField => (
                "has a `#[cache_key(ignore)]` field that a hit would overwrite",
                "keep that field in a struct that only `#[derive(CacheKey)]` structs hold",
            ),
            Cause::IgnoredField => {
                ("has a `#[cache_key(ignore)]` field", "return or write the other fields only")
            }
        };
        write!(f, "`{}` {problem}: {way_out}", short_name(self.type_name))
    }
}

/// A type's name without the paths in it, as in `Arc<Mutex<u8>>`.
pub(crate) fn short_name(name: &str) -> String {
    let mut short = String::new();
    let mut pieces = name.split("::").peekable();
    while let Some(piece) = pieces.next() {
        let in_path =
            |c: char| pieces.peek().is_some() && (c.is_alphanumeric() || "_{}".contains(c));
        short += piece.trim_end_matches(in_path);
    }
    short
}
