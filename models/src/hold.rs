//! What PHOLD and JPHold have in common: the delay, the limits on size, the load table and the picture.

use rand::RngExt;
use rewarp_kernel::{Delay, LpId};
use rewarp_model::{Canvas, InputError, Scale};
use serde::{Deserialize, Serialize};

pub const SECOND: Delay = Delay::from_ticks(1_000_000_000);
pub const MAX_LPS: u32 = 50_000_000;
pub const MAX_MESSAGES: u32 = 100_000_000;

/// The lookahead plus an exponential draw, with a mean of one second in all.
#[inline]
pub fn delay(lookahead: Delay, rng: &mut impl RngExt) -> Delay {
    // Converting through `i64` takes one instruction, unlike `u64`, and the values are far below
    // 2^63.
    let mean = (SECOND.ticks() - lookahead.ticks()) as i64 as f64;
    let draw = -mean * crate::logarithm::ln(1.0 - rng.random::<f64>());
    Delay::from_ticks(lookahead.ticks() + draw as i64 as u64)
}

#[inline]
pub fn check_messages(lps: u32, population: u32) -> Result<(), InputError> {
    match u64::from(lps) * u64::from(population) {
        messages if messages > MAX_MESSAGES.into() => Err(InputError::new(format!(
            "lps × population is {messages} messages; the limit is {MAX_MESSAGES}"
        ))),
        _ => Ok(()),
    }
}

pub fn draw<P: Serialize>(states: &[(LpId, &P)], handled: fn(&P) -> u64, canvas: &mut Canvas) {
    let place = canvas.rows(states.len());
    canvas.scale(Scale::quantity("events handled"));
    states.iter().for_each(|(id, lp)| canvas.mark(*id, place(id.index()), handled(lp) as f64, lp));
    canvas.caption("The LPs, in reading order.");
}

/// Events handled so far: in all, and by the least and the most busy LP.
#[derive(Serialize, Deserialize)]
pub struct Load {
    handled: u64,
    fewest: u64,
    most: u64,
}

impl Load {
    pub fn of(counts: impl Iterator<Item = u64>) -> Self {
        let one = |count| Self { handled: count, fewest: count, most: count };
        counts.map(one).fold(Self { handled: 0, fewest: u64::MAX, most: 0 }, Self::add)
    }

    pub fn add(self, other: Self) -> Self {
        Self {
            handled: self.handled + other.handled,
            fewest: self.fewest.min(other.fewest),
            most: self.most.max(other.most),
        }
    }
}
