//! Keys: the exact bytes of a block's inputs.

mod encoder;
mod plain;

use serde::Serialize;
use xxhash_rust::xxh3::xxh3_128;

pub(crate) use encoder::{Encoder, Unkeyable, is_exact_encoder};

/// Hashes of a value: one that ignores the order of a map's entries, and one that does not.
pub(crate) fn fingerprints<T: Serialize + ?Sized>(value: &T) -> Result<(u128, u128), Unkeyable> {
    fn hash<const SORTED: bool, T: Serialize + ?Sized>(value: &T) -> Result<u128, Unkeyable> {
        let mut encoder = Encoder::<SORTED>::default();
        value.serialize(&mut encoder)?;
        Ok(xxh3_128(encoder.finish()))
    }
    Ok((hash::<true, T>(value)?, hash::<false, T>(value)?))
}
