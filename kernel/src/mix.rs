//! Integer mixing that is the same on every CPU and in every version. Ranks, random streams, ids
//! and digests are made of it, so a change here changes every result.

pub(crate) const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;
const FIRST: u64 = 0xBF58_476D_1CE4_E5B9;
const SECOND: u64 = 0x94D0_49BB_1331_11EB;

/// The finaliser of SplitMix64 (Steele, Lea and Flood 2014), which is a bijection.
#[inline]
pub(crate) fn mix(value: u64) -> u64 {
    mix_keyed(value, 0)
}

/// The `index`th number of the SplitMix64 stream from `seed`. Different indices give different
/// numbers.
#[inline(always)]
pub fn split_mix(seed: u64, index: u64) -> u64 {
    mix(seed.wrapping_add(index.wrapping_mul(GOLDEN)))
}

/// One of a family of bijections, chosen by `key`.
#[inline]
pub(crate) fn mix_keyed(value: u64, key: u64) -> u64 {
    let z = (value ^ (value >> 30)).wrapping_mul(FIRST) ^ key;
    let z = (z ^ (z >> 27)).wrapping_mul(SECOND);
    z ^ (z >> 31)
}

/// The inverse of [`mix`].
pub(crate) fn unmix(value: u64) -> u64 {
    let unshift = |z: u64, by: u32| z ^ (z >> by) ^ (z >> (2 * by));
    let z = unshift(value, 31).wrapping_mul(const { inverse(SECOND) });
    let z = unshift(z, 27).wrapping_mul(const { inverse(FIRST) });
    unshift(z, 30)
}

/// The multiplicative inverse modulo 2^64, by Newton's iteration.
const fn inverse(odd: u64) -> u64 {
    let mut guess = odd;
    while odd.wrapping_mul(guess) != 1 {
        guess = guess.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(guess)));
    }
    guess
}

/// Extends the hash `state` by one word.
#[inline]
pub(crate) fn fold(state: u64, word: u64) -> u64 {
    let product = u128::from((state ^ word).wrapping_add(GOLDEN)) * u128::from(FIRST);
    (product >> 64) as u64 ^ product as u64
}

pub(crate) fn hash_words<const N: usize>(words: [u64; N]) -> u64 {
    mix(words.into_iter().fold(SECOND, fold))
}
