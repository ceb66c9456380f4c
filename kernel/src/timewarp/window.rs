//! The bound on optimism: how many uncommitted events a worker may have.
//!
//! Too narrow a window stalls the worker until GVT moves, and too wide a one wastes work on
//! rollbacks. The width follows whichever loss was the smaller of late.

use super::Policy;
use super::caution::Caution;
use crate::step::Nanos;

const NARROWEST: f64 = 8.0;
/// Between threads the widest window grows with their number, as a round of GVT does. A short log
/// leaves a core's own cache to the model.
const WIDEST_PER_WORKER: f64 = 500.0;
const WIDEST: (f64, f64) = (1_000.0, 8_000.0);
/// Enough cheap events to cover a round trip of some milliseconds.
const WIDEST_BETWEEN_HOSTS: f64 = 65_536.0;
/// The shortest span, in nanoseconds and in events, over which the losses are judged.
const PERIOD: (Nanos, f64) = (500_000, 64.0);
/// A model counts as stepped if this share of its events run at the time of GVT.
const STEPPED: f64 = 0.25;

pub(super) struct Window {
    width: usize,
    widest: f64,
    /// What a stall counts for. With more threads than cores, another thread uses the time.
    stall_weight: f64,
    stalled: bool,
    period: Period,
    caution: Caution,
}

#[derive(Default)]
struct Period {
    nanos: Nanos,
    stalled_nanos: Nanos,
    events: f64,
    present_events: f64,
    wasted_events: f64,
}

impl Window {
    pub fn new(policy: &Policy, workers: usize) -> Self {
        let widest = match policy {
            Policy { near: Some(_), .. } => WIDEST_BETWEEN_HOSTS,
            Policy { crowded: true, .. } => WIDEST.0,
            _ => (WIDEST_PER_WORKER * workers as f64).clamp(WIDEST.0, WIDEST.1),
        };
        Self {
            width: policy.first_window,
            widest,
            stall_weight: if policy.crowded { 0.03 } else { 1.0 },
            stalled: false,
            caution: Caution::default(),
            period: Period::default(),
        }
    }

    #[inline(always)]
    pub fn width(&self) -> usize {
        self.width
    }

    /// Repairs after a rollback may go beyond the window, up to this many entries.
    pub fn longest_log(&self) -> usize {
        4 * self.widest as usize
    }

    /// Whether only safe events may run for now.
    #[inline(always)]
    pub fn is_cautious(&self) -> bool {
        self.caution.is_on()
    }

    /// `are_present` tells whether they had the time of GVT.
    pub fn ran(&mut self, events: usize, are_present: bool) {
        self.period.present_events += if are_present { events as f64 } else { 0.0 };
        self.period.events += events as f64;
        // A step that ran anything was mostly work.
        self.stalled &= events == 0;
    }

    /// This step has met the bound.
    pub fn stall(&mut self) {
        self.stalled = true;
    }

    pub fn waste(&mut self, events: f64) {
        self.period.wasted_events += events;
    }

    /// Accounts for the step that has just ended.
    pub fn elapse(&mut self, nanos: Nanos) {
        self.period.nanos += nanos;
        if std::mem::take(&mut self.stalled) {
            self.period.stalled_nanos += nanos;
        }
        if self.period.nanos >= PERIOD.0 && self.period.events >= PERIOD.1 {
            let Period { nanos, stalled_nanos, events, present_events, wasted_events } =
                std::mem::take(&mut self.period);
            let stall = self.stall_weight * stalled_nanos as f64 / nanos as f64;
            // An undone event is paid for twice: once to run it, and once to undo it.
            let waste = 2.0 * wasted_events / events;
            let factor = match () {
                () if self.caution.is_on() => 1.0,
                () if waste > stall.max(0.02) || waste > 0.5 => 0.8,
                () if stall > 0.01 => 1.25,
                () => 1.0,
            };
            self.width = (self.width as f64 * factor).clamp(NARROWEST, self.widest) as usize;
            self.caution.review(present_events > STEPPED * events, waste, stall);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The width after many periods of a model that stalls below `needs` and rolls back above it.
    fn settled(first: usize, needs: usize) -> usize {
        let mut window =
            Window::new(&Policy { first_window: first, ..crate::run::Plan::new(0).policy() }, 8);
        for _ in 0..100 {
            window.ran(1_000, false);
            if window.width() < needs {
                window.stall();
            } else {
                window.waste(200.0);
            }
            window.elapse(PERIOD.0);
        }
        window.width()
    }

    #[test]
    fn the_width_finds_what_the_model_needs_from_either_side() {
        for (first, needs) in [(16, 1_000), (4_000, 1_000), (4_000, 40)] {
            assert!((needs * 3 / 4..needs * 4 / 3).contains(&settled(first, needs)));
        }
    }
}
