//! The throttle on optimism: a window, which is the number of uncommitted events that a worker may
//! have.
//!
//! A window that is too narrow stalls the worker until GVT moves, and one that is too wide wastes
//! work on rollbacks. After each period the window widens if stalls cost more than rollbacks did,
//! and narrows if they cost less.

use super::TimeWarpOptions;
use super::conservative_mode::ConservativeMode;
use crate::engine::Nanos;

const NARROWEST: f64 = 8.0;
/// Between threads, the widest window grows with their number, because a GVT round takes longer. It
/// is kept small so that the log does not push the model out of the processor's cache.
const WIDEST_PER_WORKER: f64 = 500.0;
const WIDEST: (f64, f64) = (1_000.0, 8_000.0);
/// Enough cheap events to cover a round trip of some milliseconds.
const WIDEST_BETWEEN_HOSTS: f64 = 65_536.0;
/// The least length of a period, in nanoseconds and in events.
const PERIOD: (Nanos, f64) = (500_000, 64.0);
/// A model counts as stepped if this share of its events run at the time of GVT.
const STEPPED: f64 = 0.25;

pub(super) struct Window {
    width: usize,
    widest: f64,
    /// The weight of stalled time. It is small with more threads than cores, since another thread
    /// uses that time.
    stall_weight: f64,
    stalled: bool,
    is_fixed: bool,
    period: Period,
    conservative_mode: ConservativeMode,
}

#[derive(Default)]
struct Period {
    nanos: Nanos,
    stalled_nanos: Nanos,
    events: f64,
    events_at_gvt: f64,
    wasted_events: f64,
}

impl Window {
    pub fn new(options: &TimeWarpOptions, workers: usize) -> Self {
        let widest = match options {
            _ if options.has_slow_links() => WIDEST_BETWEEN_HOSTS,
            TimeWarpOptions { oversubscribed: true, .. } => WIDEST.0,
            TimeWarpOptions { has_collective: true, .. } => WIDEST.1,
            _ => (WIDEST_PER_WORKER * workers as f64).clamp(WIDEST.0, WIDEST.1),
        };
        Self {
            width: options.first_window,
            widest,
            stall_weight: if options.oversubscribed { 0.03 } else { 1.0 },
            stalled: false,
            is_fixed: false,
            conservative_mode: ConservativeMode::default(),
            period: Period::default(),
        }
    }

    #[inline(always)]
    pub fn width(&self) -> usize {
        self.width
    }

    /// Events that GVT depends on may exceed the window, up to this many log entries.
    pub fn longest_log(&self) -> usize {
        4 * self.widest as usize
    }

    /// Whether only safe events may run for now.
    #[inline(always)]
    pub fn is_conservative(&self) -> bool {
        self.conservative_mode.is_on()
    }

    /// Counts the events of a step. `at_gvt` tells whether they had the time of GVT.
    pub fn ran(&mut self, events: usize, at_gvt: bool) {
        self.period.events_at_gvt += if at_gvt { events as f64 } else { 0.0 };
        self.period.events += events as f64;
        // A step that ran any event spent most of its time working.
        self.stalled &= events == 0;
    }

    /// Notes that the window has kept this step from running more events.
    pub fn stall(&mut self) {
        self.stalled = true;
    }

    /// Stops throttling by events, for a model whose external calls cost far more than any rollback.
    pub fn open_wide(&mut self) {
        (self.width, self.widest) = (WIDEST_BETWEEN_HOSTS as usize, WIDEST_BETWEEN_HOSTS);
        (self.is_fixed, self.conservative_mode) = (true, ConservativeMode::default());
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
        if self.period.nanos >= PERIOD.0 && self.period.events >= PERIOD.1 && !self.is_fixed {
            let Period { nanos, stalled_nanos, events, events_at_gvt, wasted_events } =
                std::mem::take(&mut self.period);
            let stall = self.stall_weight * stalled_nanos as f64 / nanos as f64;
            // An undone event is paid for twice: once to run it, and once to undo it.
            let waste = 2.0 * wasted_events / events;
            let factor = match () {
                () if self.conservative_mode.is_on() => 1.0,
                () if waste > stall.max(0.02) || waste > 0.5 => 0.8,
                () if stall > 0.01 => 1.25,
                () => 1.0,
            };
            self.width = (self.width as f64 * factor).clamp(NARROWEST, self.widest) as usize;
            self.conservative_mode.end_period(events_at_gvt > STEPPED * events, waste, stall);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The width after many periods of a model that stalls below `needs` and rolls back above it.
    fn settled(first: usize, needs: usize) -> usize {
        let mut window =
            Window::new(&TimeWarpOptions { first_window: first, ..TimeWarpOptions::default() }, 8);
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
