//! Walks over any `Serialize` value. One serialiser does the walking, and a [`Sink`] decides what
//! to make of it: a key, a fingerprint, a size, a few features or a line of text.

mod describe;
mod features;
mod fingerprint;
mod key;
mod weigh;

use rewarp_walk::{Collection, Fields, Numbers, Scalar, Variant, sink_of};
pub(crate) use rewarp_walk::{Sink, Stop, Walked, walk};

pub(crate) use describe::{Description, describe};
pub(crate) use features::{FEATURES, FeatureReader, Features};
pub(crate) use fingerprint::{ordered_fingerprint, stable_fingerprint};
pub use key::Key;
pub(crate) use weigh::{WEIGHT, weigh};

/// What a serialiser is for, so that a large value can give it a stand-in.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Key,
    Fingerprint,
    Weigh,
    /// A look that does not count as a read.
    Preview,
    Other,
}

#[inline(always)]
pub(crate) fn purpose_of<S>(serializer: &mut S) -> Purpose {
    #[inline(always)]
    fn is<K: Sink>(serializer: &mut impl Sized) -> bool {
        sink_of::<K, _>(serializer).is_some()
    }
    if is::<Key>(serializer) {
        Purpose::Key
    } else if is::<fingerprint::Fingerprinter<false>>(serializer) {
        Purpose::Fingerprint
    } else if is::<weigh::Weigher>(serializer) {
        Purpose::Weigh
    } else if is::<FeatureReader<false>>(serializer)
        || is::<FeatureReader<true>>(serializer)
        || is::<Description>(serializer)
    {
        Purpose::Preview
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
