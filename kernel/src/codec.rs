//! The one place that knows bincode, which is unmaintained and may have to be replaced.

use bincode::config::{Config, standard};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The most bytes that one value may claim, so that a foreign file cannot ask for all memory.
const LIMIT: usize = u32::MAX as usize;

fn config() -> impl Config {
    standard().with_limit::<LIMIT>()
}

pub(crate) fn encode<T: Serialize>(value: &T, bytes: &mut Vec<u8>) -> Result<(), String> {
    let written = bincode::serde::encode_into_std_write(value, bytes, config());
    written.map(drop).map_err(|cause| cause.to_string())
}

/// Decodes one value from the front of `bytes`, and moves past it.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &mut &[u8]) -> Result<T, String> {
    let decoded = bincode::serde::decode_from_slice(bytes, config());
    let (value, length) = decoded.map_err(|cause| cause.to_string())?;
    *bytes = &bytes[length..];
    Ok(value)
}
