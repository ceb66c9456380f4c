//! The study's measurements: the cost of Fibonacci numbers, and JPHold's progress over time.

use std::cell::RefCell;
use std::hint::black_box;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use rewarp_cache::{Cache, Mode, Settings};
use rewarp_kernel::{Delay, Digest, Engine, Time};
use rewarp_model::Model;
use rewarp_models::{Jphold, fibonacci};

use crate::studies::clock::Stopwatch;
use rewarp::reproduce::Failure;

/// The calls to time for each k, as in the paper.
const CALLS: u32 = 100;
/// Up to this k, a hundred calls take about as long as reading the clock, so many more are timed.
const GREATEST_CHEAP_K: u32 = 12;
const CHEAP_CALLS: u32 = 10_000;
/// How often the clock is read during a run.
const READINGS: u64 = 20;

/// The mean milliseconds of `fibonacci(k)`, from k = 1 on.
pub struct Costs(Vec<f64>);

impl Costs {
    /// Calls each k at least a hundred times, or until `time_limit` is spent.
    pub fn measure(k_max: u32, time_limit: Duration) -> Self {
        let mean = |k| {
            let wanted = if k <= GREATEST_CHEAP_K { CHEAP_CALLS } else { CALLS };
            let (start, mut calls) = (Stopwatch::start(), 0);
            // For a small k, reading the clock would cost more than the call, so skip the time
            // limit.
            while calls < wanted && (k < 22 || calls == 0 || start.elapsed() < time_limit) {
                black_box(fibonacci(black_box(k)));
                calls += 1;
            }
            1e3 * start.elapsed().as_secs_f64() / f64::from(calls)
        };
        Self((1..=k_max).map(mean).collect())
    }

    pub fn mean(&self, k: u32) -> Option<f64> {
        self.0.get(k as usize - 1).copied()
    }

    /// The mean over 1 to k, which is the granularity of JPHold with that `k_max`.
    pub fn cumulative_mean(&self, k: u32) -> Option<f64> {
        Some(self.0.get(..k as usize)?.iter().sum::<f64>() / f64::from(k))
    }

    /// The k whose cost is nearest to `millis`.
    pub fn k_for(&self, millis: f64) -> u32 {
        self.nearest(millis, Self::mean)
    }

    /// The `k_max` whose granularity is nearest to `millis`.
    pub fn k_max_for(&self, millis: f64) -> u32 {
        self.nearest(millis, Self::cumulative_mean)
    }

    /// Nearness is by ratio.
    fn nearest(&self, millis: f64, cost: fn(&Self, u32) -> Option<f64>) -> u32 {
        let miss = |k| cost(self, k).map_or(f64::MAX, |mean| (mean / millis).ln().abs());
        (1..=self.0.len() as u32).min_by(|&a, &b| miss(a).total_cmp(&miss(b))).unwrap_or(1)
    }
}

/// One sequential run from an empty cache.
pub struct Timing {
    /// The events handled and the seconds passed, at even steps of simulated time.
    readings: Vec<(u64, f64)>,
    digest: Digest,
    hits: f64,
    bypassed: f64,
}

impl Timing {
    /// Runs for about `events` events, with `overhead` added to every lookup.
    pub fn run(
        model: &Jphold,
        seed: u64,
        events: u64,
        (mode, overhead): (Mode, Duration),
    ) -> Result<Self, Failure> {
        // Each LP's message makes one event in a second, on average.
        let step = Delay::from_secs((events / READINGS) as f64 / f64::from(model.lps));
        let settings = Settings { mode, emulated_overhead: overhead, ..Settings::default() };
        let cache = match overhead.is_zero() {
            true => Cache::with_settings(settings),
            false => Cache::with_clock(settings, Arc::new(Stopwatch::start())),
        };
        let cache = cache.expect("the settings name no block");
        let readings = Rc::new(RefCell::new(Vec::new()));
        let (log, mut start) = (Rc::clone(&readings), None);
        let outcome = model
            .simulation(seed)?
            .engine(Engine::Sequential)
            .cache(cache.clone())
            .until(Time::from_ticks(READINGS * step.ticks() + 1))
            .sample(step, move |sample| {
                let seconds = start.get_or_insert_with(Stopwatch::start).elapsed().as_secs_f64();
                let handled = sample.states().map(|(_, lp)| lp.handled()).sum();
                log.borrow_mut().extend((handled > 0).then_some((handled, seconds)));
            })
            .run()?;
        let stats = cache.stats();
        let share = |calls: u64| calls as f64 / stats.calls() as f64;
        Ok(Self {
            readings: readings.take(),
            digest: outcome.digest(),
            hits: share(stats.hits()),
            bypassed: share(stats.bypassed()),
        })
    }

    pub fn events(&self) -> u64 {
        self.readings.last().map_or(0, |reading| reading.0)
    }

    pub fn millis_per_event(&self) -> f64 {
        self.readings.last().map_or(0.0, |&(events, seconds)| 1e3 * seconds / events as f64)
    }

    /// The speed-up over `off` after each number of events.
    pub fn against(self, off: &Self) -> Result<Gain, Failure> {
        if self.digest != off.digest {
            return Err(Failure::Disagreement);
        }
        let pairs = self.readings.iter().zip(&off.readings);
        let curve = pairs.map(|(on, off)| (on.0 as f64, off.1 / on.1)).collect();
        Ok(Gain { curve, hits: self.hits, bypassed: self.bypassed })
    }
}

/// A run with caching against the same run with none.
pub struct Gain {
    pub curve: Vec<(f64, f64)>,
    /// The shares of the calls that hit, and that bypassed the cache.
    pub hits: f64,
    pub bypassed: f64,
}

impl Gain {
    /// The speed-up after this share of the run.
    pub fn after(&self, share: f64) -> f64 {
        let readings = (share * self.curve.len() as f64).ceil() as usize;
        self.curve[..readings].last().map_or(f64::NAN, |point| point.1)
    }

    pub fn speedup(&self) -> f64 {
        self.after(1.0)
    }
}
