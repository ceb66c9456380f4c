//! The statistics manager of one block on one thread: it decides, per input and before any key is
//! built, whether the cache is worth asking. This is SASSY's soft caching (Xiong, Hybinette and
//! Kraemer), with a fitted rule in place of a threshold that the user sets.
//!
//! A few calls are *observed*: they go through the cache and are timed. A [`Policy`] is fitted to the
//! latest of these samples. Calls that the policy would bypass are observed too, at a pace that
//! costs a fixed share of the time, so a change in the workload is noticed in either direction.

mod policy;
mod sampler;

use std::collections::VecDeque;

use crate::clock::Timer;
use crate::preview::{FEATURES, Features};
use crate::random::Random;
use policy::Policy;
pub(crate) use policy::{CostModel, Sample, Totals, clip_outliers};
use sampler::Sampler;

/// Until this many samples are in, every call that uses the cache is observed.
const WARM_UP: u64 = 128;
const FIRST_FIT: u64 = 16;
/// Added to every measured chance of a hit. So a block whose lookups cost less than this share of its
/// work is always cached, which lets it find inputs that repeat only after a long time.
pub(crate) const LASTING_OPTIMISM: f64 = 0.02;
/// An empty cache misses everything, so early misses say little, and at first a hit is assumed to be
/// certain. That assumption has halved after this many lookups.
const OPTIMISM_HALVES_AFTER: f64 = 256.0;
/// A sample that shows the policy to be wrong by this many nanoseconds causes a new fit at once.
const LARGE_ERROR: f32 = 50_000.0;
/// After this many fits without a call that used the cache, the samples of such calls are dropped.
const IDLE_FITS: u32 = 32;
/// A cost above this many nanoseconds is too high to be an accident of timing.
const CERTAIN_COST: f32 = 50e6;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Decision {
    Bypass,
    Use,
    Observe,
}

/// What the latest fit found, for explanations.
#[derive(Clone, Copy)]
pub(crate) struct Summary {
    /// The samples that the policy bypasses, and those for which it uses the cache.
    pub sides: [Totals; 2],
    /// The input by which it first tells them apart.
    pub chosen_by: &'static str,
}

/// The calls on one side of the policy.
struct Side {
    sampler: Sampler,
    samples: VecDeque<Sample>,
}

pub(crate) struct Manager {
    policy: Policy,
    /// For the calls that bypass the cache, and for those that use it.
    sides: [Side; 2],
    /// The most samples to keep on each side.
    room: usize,
    threshold: f32,
    observed: u64,
    lookups: u64,
    /// The values of `observed` and `lookups`, either of which brings on the next fit.
    next_fit: (u64, u64),
    idle_fits: u32,
    last_observed: u64,
    random: Random,
}

impl Manager {
    /// The samples to keep on each side, and the manager's bytes, given its partition's budget.
    pub fn size_for(budget: usize) -> (usize, usize) {
        let room = (budget >> 14).clamp(FIRST_FIT as usize, 128);
        (room, size_of::<Self>() + 2 * room * size_of::<Sample>())
    }

    pub fn new(threshold: f32, room: usize, now: u64) -> Self {
        let side = |probes| Side {
            sampler: Sampler::new(now, probes),
            samples: VecDeque::with_capacity(room),
        };
        Self {
            policy: Policy::Always(true),
            sides: [side(true), side(false)],
            room,
            threshold,
            observed: 0,
            lookups: 0,
            next_fit: (FIRST_FIT, u64::MAX),
            idle_fits: 0,
            last_observed: now,
            random: Random::default(),
        }
    }

    /// `block_count` is the number of managers that share this thread's time for observing.
    #[inline]
    pub fn decide(
        &mut self,
        features: impl FnOnce() -> Features,
        timer: &Timer,
        block_count: u32,
    ) -> Decision {
        let wanted = self.policy.wants(features);
        if wanted {
            self.lookups += 1;
            self.idle_fits = 0;
        }
        let sampler = &mut self.sides[usize::from(wanted)].sampler;
        if (wanted && self.observed < WARM_UP)
            || sampler.is_due(timer, block_count, &mut self.random)
        {
            Decision::Observe
        } else if wanted {
            Decision::Use
        } else {
            Decision::Bypass
        }
    }

    /// The number of calls that may now bypass the cache without asking.
    #[inline]
    pub fn take_calls_to_skip(&mut self) -> u64 {
        if matches!(self.policy, Policy::Always(false)) {
            self.sides[0].sampler.take_wait()
        } else {
            0
        }
    }

    /// The number of calls that may now use the cache without asking.
    #[inline]
    pub fn take_calls_to_use(&mut self) -> u64 {
        if !matches!(self.policy, Policy::Always(true)) {
            return 0;
        }
        let calls = self.sides[1].sampler.take_wait();
        self.lookups += calls;
        calls
    }

    /// Whether to run the body of an observed hit anyway, to measure its `cost` a second time.
    pub fn wants_to_remeasure(&mut self, cost: f32, now: u64) -> bool {
        let allowance = sampler::SHARE * now.saturating_sub(self.last_observed) as f32;
        self.observed >= WARM_UP
            && cost < CERTAIN_COST
            && self.random.chance((allowance / cost).into())
    }

    /// Learns from an observed call. Returns a summary if that led to a new fit.
    pub fn learn(
        &mut self,
        mut sample: Sample,
        labels: &[&'static str; FEATURES],
        timer: &Timer,
    ) -> Option<Summary> {
        self.observed += 1;
        self.last_observed = timer.now();
        sample.serial = self.observed as u32;
        let wanted = self.policy.wants(|| sample.features);
        let gain = self.cost_model().gain_of(&sample);
        self.keep(sample, wanted);
        let is_far_off =
            self.observed > FIRST_FIT && LARGE_ERROR < if wanted { -gain } else { gain };
        let is_due = self.observed >= self.next_fit.0 || self.lookups >= self.next_fit.1;
        (is_due || is_far_off).then(|| self.fit(labels, timer))
    }

    fn keep(&mut self, sample: Sample, wanted: bool) {
        let samples = &mut self.sides[usize::from(wanted)].samples;
        if samples.len() == self.room {
            samples.pop_front();
        }
        samples.push_back(sample);
    }

    fn cost_model(&self) -> CostModel {
        let optimism = LASTING_OPTIMISM
            + OPTIMISM_HALVES_AFTER / (OPTIMISM_HALVES_AFTER + self.lookups as f64);
        CostModel { optimism, threshold: self.threshold }
    }

    fn fit(&mut self, labels: &[&'static str; FEATURES], timer: &Timer) -> Summary {
        self.idle_fits += 1;
        if self.idle_fits == IDLE_FITS && !self.sides[0].samples.is_empty() {
            self.sides[1].samples.clear();
        }
        let mut samples: Vec<_> =
            self.sides.iter_mut().flat_map(|side| side.samples.drain(..)).collect();
        samples.sort_by_key(|sample| sample.serial.wrapping_sub(self.observed as u32 + 1));
        let mut clipped = samples.clone();
        clip_outliers(&mut clipped);
        self.policy = Policy::fit(&clipped, self.cost_model());

        let mut sides = [Totals::default(); 2];
        for (sample, clipped) in samples.into_iter().zip(&clipped) {
            let wanted = self.policy.wants(|| sample.features);
            sides[usize::from(wanted)].add(clipped);
            self.keep(sample, wanted);
        }
        let interval = (self.room as u64 / 2).min(self.observed);
        self.next_fit = (self.observed + interval, 2 * self.lookups + 1);
        let fitting = (timer.since(self.last_observed) / interval as f32).min(4_000.0);
        let observing = 100.0 + 4.0 * timer.reading as f32 + fitting;
        self.sides[0].sampler.set_price(observing + sides[0].mean_overhead() as f32);
        self.sides[1].sampler.set_price(observing);
        Summary { sides, chosen_by: self.policy.first_feature().map_or("", |at| labels[at]) }
    }
}
