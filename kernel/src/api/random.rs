//! Each LP's random stream: SplitMix64 (Steele, Lea and Flood 2014), with a key for each LP.
//!
//! The stream's position is one word, which is saved and rolled back with the LP.

use crate::LpId;
use crate::mix::{GOLDEN, hash_words, mix_keyed};
use serde::{Deserialize, Serialize};
use std::convert::Infallible;

/// An LP's own random stream, for use with `rand` and `rand_distr`. It depends on the seed and
/// the LP's id alone. It is not cryptographic.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Random {
    pub(crate) position: u64,
    /// Is mixed into every draw, so that two LPs at the same position still draw different numbers.
    pub(crate) stream: u64,
}

impl Random {
    pub(crate) fn first_position(seed: u64, lp: LpId) -> u64 {
        hash_words([seed, lp.0])
    }

    #[inline]
    pub(crate) fn resume(seed: u64, lp: LpId, position: u64) -> Self {
        Self { position, stream: (seed.rotate_left(32) ^ lp.0).wrapping_mul(GOLDEN) }
    }

    #[inline]
    pub(crate) fn draw(&mut self) -> u64 {
        self.position = self.position.wrapping_add(GOLDEN);
        mix_keyed(self.position, self.stream)
    }
}

impl rand::TryRng for Random {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.draw() >> 32) as u32)
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.draw())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        for chunk in bytes.chunks_mut(8) {
            chunk.copy_from_slice(&self.draw().to_le_bytes()[..chunk.len()]);
        }
        Ok(())
    }
}
