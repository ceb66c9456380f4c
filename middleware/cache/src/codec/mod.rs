//! The format of a stored value: each part starts with a tag that says what it is.
//!
//! Tagged enums, `skip_serializing_if` and `serde_json::Value` can only be read back from a format
//! that describes itself in this way. Journals hold answers in it that JSON cannot, so a change
//! must keep those readable.

mod decode;
mod encode;

use serde::{Serialize, de::DeserializeOwned};

use crate::pool::with_shared_pool;

/// The tags. Those below `TEXT` are scalars, numbered by their kinds.
mod tag {
    /// A length, and that many bytes.
    pub const TEXT: u8 = 16;
    pub const BYTES: u8 = 17;
    /// The elements' tag, their count, and the elements with no tags.
    pub const NUMBERS: u8 = 18;
    pub const NONE: u8 = 19;
    pub const SOME: u8 = 20;
    pub const UNIT: u8 = 21;
    /// Values until `END`.
    pub const SEQUENCE: u8 = 22;
    /// Keys and values in turn until `END`.
    pub const MAP: u8 = 23;
    pub const END: u8 = 24;
    /// A field or a unit variant: the name's number, followed by its text the first time.
    pub const NAME: u8 = 25;
    /// A name, and the variant's content.
    pub const VARIANT: u8 = 26;
}

pub(crate) fn encode<T: Serialize>(value: &T) -> Option<Vec<u8>> {
    let mut encoder = encode::Encoder::default();
    with_shared_pool(|| rewarp_walk::walk(value, &mut encoder)).ok()?;
    Some(encoder.finish())
}

/// Decoding names the type of every part of the value, so it also notes their layouts for
/// [`types`](crate::types).
pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let mut decoder = decode::Decoder::new(bytes);
    with_shared_pool(|| T::deserialize(&mut decoder)).ok().filter(|_| decoder.is_at_end())
}
