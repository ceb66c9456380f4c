//! Conservative mode: when an optimistic worker runs only safe events for a while.
//!
//! Where many events share each instant, as in a stepped model, every worker has safe work, and
//! running into the next step mostly causes rollbacks. So a worker that wastes work on such a model
//! stops speculating for a number of periods. That number doubles each time. The mode ends early if
//! the worker mostly waits.

/// The mode begins if the worker wastes more than this share of its work.
const LEAST_WASTE: f64 = 0.05;
/// It ends early if the worker waits for more than this share of its time.
const MOST_WAITING: f64 = 0.5;
/// How long the mode lasts, in periods of the throttle.
const FIRST_DURATION: u32 = 16;
const LONGEST_DURATION: u32 = 1_024;

#[derive(Default)]
pub(super) struct ConservativeMode {
    is_on: bool,
    duration: u32,
    /// The periods that are left. If the mode ends early, it cannot begin again until they have
    /// passed.
    left: u32,
    /// The share of time spent waiting. It is a moving average, since a single period may hold
    /// little but the wait at the end of a step.
    waiting: f64,
}

impl ConservativeMode {
    #[inline(always)]
    pub fn is_on(&self) -> bool {
        self.is_on
    }

    /// Takes the shares of a period that were wasted and spent waiting, and whether many of its
    /// events had the time of GVT.
    pub fn end_period(&mut self, is_stepped: bool, waste: f64, waiting: f64) {
        self.left = self.left.saturating_sub(1);
        if self.is_on {
            self.waiting += (waiting - self.waiting) / 8.0;
            self.is_on = self.left > 0 && self.waiting < MOST_WAITING;
        } else if self.left == 0 && is_stepped && waste > LEAST_WASTE {
            let duration = (2 * self.duration).clamp(FIRST_DURATION, LONGEST_DURATION);
            *self = Self { is_on: true, duration, left: duration, waiting: 0.0 };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of 10,000 periods are conservative, for a model that wastes this share when it
    /// speculates and waits this share when it does not.
    fn conservative_periods(is_stepped: bool, waste: f64, waiting: f64) -> usize {
        let mut conservative_mode = ConservativeMode::default();
        let is_conservative = |_: &u32| {
            let (waste, waiting) =
                if conservative_mode.is_on { (0.0, waiting) } else { (waste, 0.0) };
            conservative_mode.end_period(is_stepped, waste, waiting);
            conservative_mode.is_on
        };
        (0..10_000).filter(is_conservative).count()
    }

    #[test]
    fn only_a_stepped_model_that_wastes_work_and_has_safe_work_stays_conservative() {
        assert!((9_900..10_000).contains(&conservative_periods(true, 0.2, 0.1)));
        assert!(conservative_periods(true, 0.2, 0.9) < 200);
        assert_eq!(
            conservative_periods(true, 0.01, 0.1) + conservative_periods(false, 0.2, 0.1),
            0
        );
    }
}
