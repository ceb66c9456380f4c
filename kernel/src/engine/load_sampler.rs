//! Finds out which LPs take a worker's time, by timing a sample of its events.
//!
//! Costly events are all timed. Cheap ones are timed so rarely that reading the clock takes under 1
//! % of the time.

use super::stopwatch::Stopwatch;
use crate::{LpId, Random};
use serde::{Deserialize, Serialize};
use std::time::Instant;

const NANOS_BETWEEN_SAMPLES: f64 = 10_000.0;
const LONGEST_STRIDE: f64 = 256.0;
/// Time beyond this may come from an interruption, so it is not scaled up to the events that were
/// skipped.
const LONGEST_TYPICAL: f32 = 50_000.0;
const MOST_SAMPLES: usize = 16_384;

/// One timed event, scaled up to stand for the `events` that were skipped around it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct LoadSample {
    pub lp: LpId,
    pub sender: LpId,
    pub nanos: f32,
    pub events: f32,
}

pub(crate) struct LoadSampler {
    /// The events until the next that is timed, and how many that one stands for.
    left: u64,
    stride: u64,
    samples: Vec<LoadSample>,
    /// To bound the memory, a sample shorter than this is kept only with a chance in proportion to
    /// its length.
    threshold: f32,
    random: Random,
    stopwatch: Stopwatch,
}

impl LoadSampler {
    pub fn new(is_on: bool) -> Self {
        let (left, random) = (if is_on { 1 } else { u64::MAX }, Random::resume(0, LpId(0), 0));
        Self {
            left,
            stride: 1,
            samples: Vec::new(),
            threshold: 0.0,
            random,
            stopwatch: Stopwatch::default(),
        }
    }

    /// How many of the next events will not be timed.
    pub fn untimed(&self) -> usize {
        (self.left - 1) as usize
    }

    /// Counts events that have run without [`start`](Self::start). They must all be untimed.
    pub fn skip(&mut self, events: usize) {
        self.left -= events as u64;
    }

    /// Call this before each event. If it returns a start, call [`stop`](Self::stop) after the
    /// event.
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
            self.keep(LoadSample { lp, sender, nanos, events });
        }
        if self.samples.len() >= MOST_SAMPLES {
            let total: f32 = self.samples.iter().map(|sample| sample.nanos).sum();
            self.threshold = 2.0 * total / MOST_SAMPLES as f32;
            std::mem::take(&mut self.samples).into_iter().for_each(|sample| self.keep(sample));
        }
        self.stride = (NANOS_BETWEEN_SAMPLES / event_nanos).clamp(1.0, LONGEST_STRIDE) as u64;
        // The gap is random, since a fixed one could fall in step with a cycle in the model.
        self.left = 1 + self.random.draw() % (2 * self.stride - 1);
    }

    fn keep(&mut self, sample: LoadSample) {
        let boost = (self.threshold / sample.nanos.max(1.0)).max(1.0);
        if (self.random.draw() >> 40) as f32 * boost < (1 << 24) as f32 {
            let (nanos, events) = (sample.nanos * boost, sample.events * boost);
            self.samples.push(LoadSample { nanos, events, ..sample });
        }
    }

    pub fn take(&mut self) -> Vec<LoadSample> {
        self.threshold = 0.0;
        std::mem::take(&mut self.samples)
    }
}
