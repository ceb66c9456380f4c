//! Chooses the calls to observe, so that observing costs a fixed share of the time.
//!
//! A share of the time that passes is set aside for observing, and is spent on bursts of consecutive
//! calls, since a lone call could not show that inputs repeat soon after each other. Reading the
//! clock is costly too, so between readings the sampler only counts calls.

use crate::clock::Timer;
use crate::random::Random;

/// The share of the time that each kind of observing may take.
pub(super) const SHARE: f32 = 0.004;
/// Nanoseconds between readings of the clock, as nearly as counting calls allows.
const CLOCK_INTERVAL: f32 = 20_000.0;
const LONGEST_WAIT: f32 = 2048.0;
const SHORT_BURST: u32 = 4;
/// Long bursts double from the first length to the last, to find ever more distant repeats.
const LONG_BURSTS: (u32, u32) = (32, 8192);

pub(super) struct Sampler {
    /// Calls until the clock is next read.
    wait: u32,
    /// The mean number of calls between readings.
    stride: f32,
    last_reading: u64,
    /// Calls left in the current burst.
    burst: u32,
    /// Nanoseconds saved up for a short burst, and for a long one.
    credit: [f32; 2],
    /// The length of the next long burst, if this sampler makes any.
    next_long: Option<u32>,
    /// Nanoseconds that it costs to observe one call.
    price: f32,
}

impl Sampler {
    pub fn new(now: u64, with_long_bursts: bool) -> Self {
        let next_long = with_long_bursts.then_some(LONG_BURSTS.0);
        Self {
            wait: 0,
            stride: 1.0,
            last_reading: now,
            burst: 0,
            credit: [0.0; 2],
            next_long,
            price: 0.0,
        }
    }

    /// Counts a call, and says whether to observe it.
    #[inline]
    pub fn is_due(&mut self, timer: &Timer, block_count: u32, random: &mut Random) -> bool {
        if self.wait > 0 {
            self.wait -= 1;
            return false;
        }
        self.read_clock(timer, block_count, random)
    }

    #[cold]
    fn read_clock(&mut self, timer: &Timer, block_count: u32, random: &mut Random) -> bool {
        if self.burst == 0 {
            let now = timer.now();
            let elapsed = now.saturating_sub(std::mem::replace(&mut self.last_reading, now)) as f32;
            self.stride =
                (self.stride * (CLOCK_INTERVAL / elapsed).min(2.0)).clamp(1.0, LONGEST_WAIT);
            self.start_burst_if_affordable(SHARE * elapsed / block_count.div_ceil(2) as f32);
        }
        let is_due = self.burst > 0;
        self.burst -= u32::from(is_due);
        if self.burst == 0 {
            // A fixed wait could fall into step with a periodic workload.
            self.wait = random.below(2 * self.stride as usize - 1) as u32;
        }
        is_due
    }

    fn start_burst_if_affordable(&mut self, earned: f32) {
        for (credit, length) in self.credit.iter_mut().zip([Some(SHORT_BURST), self.next_long]) {
            let Some(length) = length else { continue };
            let cost = length as f32 * self.price;
            *credit += earned;
            if *credit >= cost {
                *credit = (*credit - cost).min(cost);
                self.burst = length;
            }
        }
        if self.next_long == Some(self.burst) {
            self.next_long =
                Some(if self.burst < LONG_BURSTS.1 { 2 * self.burst } else { LONG_BURSTS.0 });
        }
    }

    pub fn take_wait(&mut self) -> u64 {
        std::mem::take(&mut self.wait).into()
    }

    /// Takes the price from a new fit. The calls on this side may now be far rarer, so the wait ends.
    pub fn set_price(&mut self, price: f32) {
        if price > 2.0 * self.price {
            self.burst = 0;
        }
        self.price = price;
        self.wait = 0;
    }
}
