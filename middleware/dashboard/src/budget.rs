//! Limits the share of a run's time that goes to the dashboard.
//!
//! Frames, samples and rows each have a token bucket, measured in seconds. It fills at a small
//! fraction of the time that the run spends working, and at the full rate while the run is paused.
//! Work that overdraws its bucket stops until the debt is repaid, so the more a frame costs, the
//! less often one is drawn.

use std::time::Duration;

/// The seconds that a bucket starts with, and must regain after an overdraft before it opens again.
const RESERVE: f64 = 0.002;
const CAPACITY: f64 = 0.05;
/// Estimates of costs that the supervisor cannot time: stopping and restarting the workers,
/// emitting and committing one row, and sending one frame.
pub const STOP: Duration = Duration::from_micros(300);
pub const ROW: Duration = Duration::from_micros(2);
pub const SENDING: Duration = Duration::from_micros(500);

pub struct TokenBucket {
    seconds: f64,
    is_open: bool,
    /// The rate at which it fills, without a browser and with one.
    shares: [f64; 2],
}

impl TokenBucket {
    fn new(shares: [f64; 2]) -> Self {
        Self { seconds: RESERVE, is_open: true, shares }
    }

    pub fn is_open(&self) -> bool {
        self.is_open
    }

    pub fn spend(&mut self, cost: Duration) {
        self.seconds -= cost.as_secs_f64();
        self.is_open &= self.seconds >= 0.0;
    }

    fn refill(&mut self, seconds: f64) {
        self.seconds = (self.seconds + seconds).min(CAPACITY);
        self.is_open |= self.seconds >= RESERVE;
    }
}

pub struct Budget {
    pub frames: TokenBucket,
    pub samples: TokenBucket,
    pub rows: TokenBucket,
}

impl Budget {
    /// The buckets also fill without a browser, so that one that connects later finds some history.
    pub fn new() -> Self {
        Self {
            frames: TokenBucket::new([0.005, 0.02]),
            samples: TokenBucket::new([0.002, 0.008]),
            rows: TokenBucket::new([0.001, 0.004]),
        }
    }

    pub fn worked(&mut self, time: Duration, has_browser: bool) {
        for bucket in [&mut self.frames, &mut self.samples, &mut self.rows] {
            bucket.refill(time.as_secs_f64() * bucket.shares[usize::from(has_browser)]);
        }
    }

    pub fn waited(&mut self, time: Duration) {
        for bucket in [&mut self.frames, &mut self.samples, &mut self.rows] {
            bucket.refill(time.as_secs_f64());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn looks_of_any_cost_keep_to_their_share() {
        const STEP: Duration = Duration::from_millis(10);
        for cost in [1, 30, 900].map(Duration::from_millis) {
            let (mut budget, mut spent) = (Budget::new(), Duration::ZERO);
            for _ in 0..100_000 {
                budget.worked(STEP, true);
                for bucket in [&mut budget.frames, &mut budget.samples, &mut budget.rows] {
                    if bucket.is_open() {
                        bucket.spend(cost);
                        spent += cost;
                    }
                }
            }
            assert!((0.02..0.04).contains(&spent.div_duration_f64(STEP * 100_000)), "{spent:?}");
        }
    }
}
