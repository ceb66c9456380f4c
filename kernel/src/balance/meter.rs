//! Finds out which LPs take a worker's time, by timing a sample of its events.
//!
//! Costly events are all timed, and cheap ones so rarely that the clock takes under 1 % of the time.

use super::stopwatch::Stopwatch;
use crate::{LpId, Random};
use serde::{Deserialize, Serialize};
use std::time::Instant;

const NANOS_BETWEEN_TIMINGS: f64 = 10_000.0;
const LONGEST_STRIDE: f64 = 256.0;
/// What a timing has beyond this may be an interruption, so it stands for no other event.
const LONGEST_TYPICAL: f32 = 50_000.0;
const MOST_TIMINGS: usize = 16_384;

/// A timed event, which stands for others like it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Timing {
    pub lp: LpId,
    pub sender: LpId,
    pub nanos: f32,
    pub events: f32,
}

pub(crate) struct Meter {
    /// The events until the next that is timed, and how many that one stands for.
    left: u64,
    stride: u64,
    timings: Vec<Timing>,
    /// Timings of less than this are kept only by chance, to bound the memory.
    threshold: f32,
    random: Random,
    stopwatch: Stopwatch,
}

impl Meter {
    pub fn new(is_on: bool) -> Self {
        let (left, random) = (if is_on { 1 } else { u64::MAX }, Random::resume(0, LpId(0), 0));
        Self {
            left,
            stride: 1,
            timings: Vec::new(),
            threshold: 0.0,
            random,
            stopwatch: Stopwatch::default(),
        }
    }

    /// Comes before each event. If it returns a start, [`stop`](Self::stop) must follow the event.
    #[inline(always)]
    pub fn start(&mut self) -> Option<Instant> {
        self.left -= 1;
        (self.left == 0).then(|| self.stopwatch.start())
    }

    /// `event` is a receiver and a sender, or `None` for an event that has run before.
    pub fn stop(&mut self, start: Instant, event: Option<(LpId, LpId)>, event_nanos: f64) {
        let (elapsed, events) = (self.stopwatch.stop(start).as_nanos() as f32, self.stride as f32);
        if let Some((lp, sender)) = event {
            let nanos = elapsed + elapsed.min(LONGEST_TYPICAL) * (events - 1.0);
            self.keep(Timing { lp, sender, nanos, events });
        }
        if self.timings.len() >= MOST_TIMINGS {
            let total: f32 = self.timings.iter().map(|timing| timing.nanos).sum();
            self.threshold = 2.0 * total / MOST_TIMINGS as f32;
            std::mem::take(&mut self.timings).into_iter().for_each(|timing| self.keep(timing));
        }
        self.stride = (NANOS_BETWEEN_TIMINGS / event_nanos).clamp(1.0, LONGEST_STRIDE) as u64;
        // An even stride could fall in step with a model's own rhythm.
        self.left = 1 + self.random.draw() % (2 * self.stride - 1);
    }

    fn keep(&mut self, timing: Timing) {
        let boost = (self.threshold / timing.nanos.max(1.0)).max(1.0);
        if (self.random.draw() >> 40) as f32 * boost < (1 << 24) as f32 {
            let (nanos, events) = (timing.nanos * boost, timing.events * boost);
            self.timings.push(Timing { nanos, events, ..timing });
        }
    }

    pub fn take(&mut self) -> Vec<Timing> {
        self.threshold = 0.0;
        std::mem::take(&mut self.timings)
    }
}
