//! When an optimistic worker holds itself to safe events, as a conservative one does.
//!
//! Where many events share each instant, as in a stepped model, there is safe work for every
//! worker, and running into the next step mostly feeds rollbacks. So a worker that wastes work
//! there gives speculation up for a spell. Each spell is twice as long as the last, and ends early
//! if the worker mostly waits.

/// The share of its work that a worker must waste, and of its time that it may then wait.
const LEAST_WASTE: f64 = 0.05;
const MOST_WAITING: f64 = 0.5;
/// In periods of the window.
const FIRST_SPELL: u32 = 16;
const LONGEST_SPELL: u32 = 1_024;

#[derive(Default)]
pub(super) struct Caution {
    is_on: bool,
    spell: u32,
    /// The periods that are left of the spell. If it ends early, no other begins in those.
    left: u32,
    /// A decaying mean, since one period may hold little but the wait at the end of a step.
    waiting: f64,
}

impl Caution {
    #[inline(always)]
    pub fn is_on(&self) -> bool {
        self.is_on
    }

    /// Takes a period's losses, and whether many of its events shared their instant with GVT.
    pub fn review(&mut self, is_stepped: bool, waste: f64, waiting: f64) {
        self.left = self.left.saturating_sub(1);
        if self.is_on {
            self.waiting += (waiting - self.waiting) / 8.0;
            self.is_on = self.left > 0 && self.waiting < MOST_WAITING;
        } else if self.left == 0 && is_stepped && waste > LEAST_WASTE {
            let spell = (2 * self.spell).clamp(FIRST_SPELL, LONGEST_SPELL);
            *self = Self { is_on: true, spell, left: spell, waiting: 0.0 };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of 10,000 periods, for a model with these losses with and without speculation.
    fn cautious_periods(is_stepped: bool, waste: f64, waiting: f64) -> usize {
        let mut caution = Caution::default();
        let is_cautious = |_: &u32| {
            let (waste, waiting) = if caution.is_on { (0.0, waiting) } else { (waste, 0.0) };
            caution.review(is_stepped, waste, waiting);
            caution.is_on
        };
        (0..10_000).filter(is_cautious).count()
    }

    #[test]
    fn only_a_stepped_model_that_wastes_work_and_has_safe_work_stays_cautious() {
        assert!((9_900..10_000).contains(&cautious_periods(true, 0.2, 0.1)));
        assert!(cautious_periods(true, 0.2, 0.9) < 200);
        assert_eq!(cautious_periods(true, 0.01, 0.1) + cautious_periods(false, 0.2, 0.1), 0);
    }
}
