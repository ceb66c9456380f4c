//! How much of a run's time may go to being watched.
//!
//! Frames, samples and rows each have an account. It earns a small share of the time for which the
//! run works, and all the time for which the run is held. What overdraws it stops until it is
//! repaid, so a costly look is a rare one.

use std::time::Duration;

/// In seconds: what an account starts with, which is also what it needs after an overdraft.
const RESERVE: f64 = 0.002;
const MOST_SAVINGS: f64 = 0.05;
/// What cannot be measured on the supervisor: stopping and restarting the workers, making and
/// committing a row, and sending a frame.
pub const STOP: Duration = Duration::from_micros(300);
pub const ROW: Duration = Duration::from_micros(2);
pub const SENDING: Duration = Duration::from_micros(500);

pub struct Account {
    seconds: f64,
    is_open: bool,
    /// Its shares of the time, without a browser and with one.
    shares: [f64; 2],
}

impl Account {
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

    fn earn(&mut self, seconds: f64) {
        self.seconds = (self.seconds + seconds).min(MOST_SAVINGS);
        self.is_open |= self.seconds >= RESERVE;
    }
}

pub struct Budget {
    pub frames: Account,
    pub samples: Account,
    pub rows: Account,
}

impl Budget {
    /// Without a browser a few samples and rows are kept, for one that comes later.
    pub fn new() -> Self {
        Self {
            frames: Account::new([0.005, 0.02]),
            samples: Account::new([0.002, 0.008]),
            rows: Account::new([0.001, 0.004]),
        }
    }

    pub fn worked(&mut self, time: Duration, is_attended: bool) {
        for account in [&mut self.frames, &mut self.samples, &mut self.rows] {
            account.earn(time.as_secs_f64() * account.shares[usize::from(is_attended)]);
        }
    }

    pub fn rested(&mut self, time: Duration) {
        for account in [&mut self.frames, &mut self.samples, &mut self.rows] {
            account.earn(time.as_secs_f64());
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
                for account in [&mut budget.frames, &mut budget.samples, &mut budget.rows] {
                    if account.is_open() {
                        account.spend(cost);
                        spent += cost;
                    }
                }
            }
            assert!((0.02..0.04).contains(&spent.div_duration_f64(STEP * 100_000)), "{spent:?}");
        }
    }
}
