//! The one place that knows the format of stored bytes.

use bincode::config::{Config, standard};
use serde::{Serialize, de::DeserializeOwned};

use crate::embed::with_shared_pool;

/// No single record is decoded beyond this size.
const LIMIT: usize = 1 << 30;

fn format() -> impl Config {
    standard().with_limit::<LIMIT>()
}

pub(crate) fn encode<T: Serialize>(value: &T) -> Option<Vec<u8>> {
    with_shared_pool(|| bincode::serde::encode_to_vec(value, format()).ok())
}

/// Decodes a value from the front of `bytes`, and advances past it.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &mut &[u8]) -> Option<T> {
    let (value, used) =
        with_shared_pool(|| bincode::serde::decode_from_slice(bytes, format())).ok()?;
    *bytes = &bytes[used..];
    Some(value)
}
