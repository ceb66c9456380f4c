//! The one place that knows bincode, which is unmaintained and may have to be replaced.

use bincode::config::{Config, standard};
use bincode::de::read::{BorrowReader, SliceReader};
use bincode::de::{BorrowDecode, Decoder, DecoderImpl};
use bincode::serde::BorrowCompat;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The most bytes that one value may claim, so that a foreign file cannot ask for all memory.
const LIMIT: usize = u32::MAX as usize;

fn config() -> impl Config {
    standard().with_limit::<LIMIT>()
}

#[inline]
pub(crate) fn encode<T: Serialize>(value: &T, bytes: &mut Vec<u8>) -> Result<(), String> {
    let written = bincode::serde::encode_into_std_write(value, bytes, config());
    written.map(drop).map_err(|cause| cause.to_string())
}

/// Decodes one value from the front of `bytes`, and moves past it.
#[inline]
pub(crate) fn decode<T: DeserializeOwned>(bytes: &mut &[u8]) -> Result<T, String> {
    let mut decoder = DecoderImpl::new(SliceReader::new(bytes), config(), ());
    // bincode makes room for a string before it reads it. Using up the limit, but for what these
    // bytes could hold, refuses a false length first. One byte can stand for a number of 16.
    let unused = LIMIT.saturating_sub(bytes.len().saturating_add(1).saturating_mul(16));
    let mut decode = || {
        decoder.claim_bytes_read(unused)?;
        let BorrowCompat(value) = BorrowCompat::borrow_decode(&mut decoder)?;
        Ok((value, decoder.reader().take_bytes(0)?.as_ptr().addr()))
    };
    let (value, end) = decode().map_err(|cause: bincode::error::DecodeError| cause.to_string())?;
    *bytes = &bytes[end - bytes.as_ptr().addr()..];
    Ok(value)
}

#[test]
fn a_false_length_is_refused_before_room_is_made_and_dense_numbers_are_not() {
    let error = decode::<String>(&mut &b"\xFC\x00\x5E\xD0\xB2text"[..]).unwrap_err();
    assert_eq!(error, "LimitExceeded");
    let mut bytes = Vec::new();
    encode(&(vec![1u128; 1_000], "next"), &mut bytes).unwrap();
    let rest = &mut &bytes[..];
    assert_eq!(decode::<Vec<u128>>(rest).unwrap(), [1; 1_000]);
    assert_eq!((&*decode::<String>(rest).unwrap(), rest.len()), ("next", 0));
}
