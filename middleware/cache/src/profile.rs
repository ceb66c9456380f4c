//! Profiling ahead of a run, which is what SASSY's pre-run statistics manager does: what the cache
//! costs on this machine, what each block costs, and so which blocks to cache.

use std::hint::black_box;
use std::time::{Duration, Instant};

use serde::Serialize;

use crate::block::Block;
use crate::call::classify::AsRead;
use crate::call::{self, Site};
use crate::explain::time;
use crate::key::{ByCacheKey, CacheKey};
use crate::manager::{Totals, clip_outliers};
use crate::plan::Plan;
use crate::registry::BlockRecord;
use crate::{BlockSettings, BlockStats, Cache, Mode, Settings, lock};

/// One block's cost against the cache's overhead.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BlockProfile {
    /// The block's name.
    pub name: String,
    /// How often it was called.
    pub calls: u64,
    /// How many of the calls were timed. None are if the block has no exact key.
    pub samples: usize,
    /// The mean time of its body.
    pub cost: Duration,
    /// The time of the cheapest timed call.
    pub min_cost: Duration,
    /// The time of the costliest timed call.
    pub max_cost: Duration,
    /// The mean time to build its key and look it up.
    pub lookup: Duration,
    /// The mean time that a miss then takes to store.
    pub store: Duration,
    /// The share of all its calls whose input had come before.
    pub repeat_rate: f64,
    /// The cost above which caching pays at that rate. `None` if no input repeated.
    pub break_even: Option<Duration>,
    /// The better fixed choice: [`Mode::Hard`] or [`Mode::Off`].
    pub advice: Mode,
    /// The grounds for the advice, in plain words.
    pub reason: String,
}

impl BlockProfile {
    fn of(record: &BlockRecord, plan: &Plan) -> Option<Self> {
        let mut samples = lock(&record.profile).clone();
        clip_outliers(&mut samples);
        let costs = || samples.iter().map(|sample| f64::from(sample.cost));
        let BlockStats { name, calls, hits, obstacles, .. } = BlockStats::gather(record, plan);
        if calls == 0 || samples.is_empty() && obstacles.is_empty() {
            return None;
        }
        let [min, max] = [f64::min, f64::max].map(|pick| costs().reduce(pick).unwrap_or(0.0));
        let totals = Totals::of(&samples);
        let [cost, lookup] = [totals.cost, totals.lookup].map(|sum| sum / totals.calls.max(1.0));
        let rate = hits as f64 / calls as f64;
        let break_even = (hits > 0).then(|| (lookup + (1.0 - rate) * totals.mean_store()) / rate);
        let (advice, reason) = match break_even {
            None if !obstacles.is_empty() => (Mode::Off, format!("none of {calls} calls hit")),
            None => (Mode::Off, format!("no input repeated in {calls} calls")),
            Some(even) if cost > even => {
                let soft = if min < lookup {
                    "; soft caching would also skip its cheap inputs"
                } else {
                    ""
                };
                (
                    Mode::Hard,
                    format!(
                        "a call costs {}, above the break-even of {}{soft}",
                        time(cost),
                        time(even)
                    ),
                )
            }
            Some(even) => (
                Mode::Off,
                format!("a call costs {}, below the break-even of {}", time(cost), time(even)),
            ),
        };
        let duration = |nanos: f64| Duration::from_nanos(nanos.round() as u64);
        Some(Self {
            name,
            calls,
            samples: samples.len(),
            cost: duration(cost),
            min_cost: duration(min),
            max_cost: duration(max),
            lookup: duration(lookup),
            store: duration(totals.mean_store()),
            repeat_rate: rate,
            break_even: break_even.map(duration),
            advice,
            reason: obstacles.iter().fold(reason, |reason, obstacle| reason + "; " + obstacle),
        })
    }
}

impl Cache {
    /// A cache that computes and times `calls` calls of each block, sampled evenly from all. It
    /// caches the others as in hard mode, to see how often inputs repeat.
    ///
    /// Run a short simulation on it, or call blocks in its [`scope`](Self::scope) with inputs drawn
    /// as you like. Then ask for the [`profile`](Self::profile).
    pub fn profiling(calls: usize) -> Self {
        Self::adjusted(Mode::Hard, |registry| registry.profiling = Some(calls))
    }

    /// What a [`profiling`](Self::profiling) cache has measured, in the order of the blocks' names.
    pub fn profile(&self) -> Vec<BlockProfile> {
        let plan = self.registry().layout().plan;
        let records = self.registry().records();
        let mut profiles: Vec<_> =
            records.iter().filter_map(|it| BlockProfile::of(it, &plan)).collect();
        profiles.sort_by(|a, b| a.name.cmp(&b.name));
        profiles
    }
}

impl Settings {
    /// Hard caching, with each profiled block switched on or off as advised.
    pub fn advised(profiles: &[BlockProfile]) -> Self {
        let block = |profile: &BlockProfile| {
            (
                profile.name.clone(),
                BlockSettings { mode: Some(profile.advice), ..Default::default() },
            )
        };
        Self { mode: Mode::Hard, blocks: profiles.iter().map(block).collect(), ..Self::default() }
    }
}

/// What the cache adds to a call on this machine, in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Overhead {
    /// A block that is switched off.
    pub bypass_ns: f64,
    /// A hit on a small key.
    pub hit_ns: f64,
    /// A miss on a small key, with the storing.
    pub miss_ns: f64,
    /// What each KiB of a slice in the key adds to a hit.
    pub per_kib_ns: f64,
}

impl Overhead {
    /// Measures it, which takes some tens of milliseconds.
    pub fn measure() -> Self {
        const KIB: usize = 64;
        let large = vec![1u8; KIB << 10];
        let hit_ns = per_call(Mode::Hard, 20_000, |call| empty_block(&(call % 16)));
        Self {
            bypass_ns: per_call(Mode::Off, 100_000, |call| empty_block(&call)),
            hit_ns,
            miss_ns: per_call(Mode::Hard, 4_000, |call| empty_block(&call)),
            per_kib_ns: (per_call(Mode::Hard, 200, |_| empty_block(&large)) - hit_ns).max(0.0)
                / KIB as f64,
        }
    }
}

/// The best of a few rounds, since noise only ever adds time.
fn per_call(mode: Mode, calls: u64, call: impl Fn(u64)) -> f64 {
    let round = |_| {
        Cache::new(mode).scope(|| {
            let start = Instant::now();
            (0..calls).for_each(|number| call(black_box(number)));
            start.elapsed().as_nanos() as f64 / calls as f64
        })
    };
    (0..5).map(round).fold(f64::INFINITY, f64::min)
}

/// Driven by hand, since the macro would list it among the user's blocks.
fn empty_block<T: CacheKey>(input: &T) {
    static BLOCK: Block = Block::new(|| "", "overhead", true, (0, 0));
    let (mut running, inputs) = (None, || AsRead.input("input", input, ByCacheKey));
    black_box(call::begin::<(), _, _>(Site::new(&BLOCK, || (), None), (), inputs(), &mut running));
    if let Some(running) = running {
        call::finish(running, &(), inputs());
    }
}
