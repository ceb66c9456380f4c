//! The rule that says which inputs use the cache: a small decision tree over their features.
//!
//! A group of inputs uses the cache when its chance of a hit times its cost exceeds what it costs to
//! look it up and store it. The tree is grown greedily, as in CART (Breiman, Friedman, Olshen and
//! Stone), and splits a group only where that gains more than testing the feature costs.

use crate::preview::{FEATURES, Features};

const DEPTH: u32 = 3;
/// Nanoseconds to test one feature.
const TEST_COST: f64 = 2.0;
/// A split must also gain this share of its group's overhead, or it is likely to fit only noise.
const WORTHWHILE: f64 = 0.05;
/// A group's hit rate is pulled towards the block's as if by this many more samples.
const PRIOR: f64 = 2.0;

/// One observed call. Times are in nanoseconds.
#[derive(Clone, Copy)]
pub(crate) struct Sample {
    pub features: Features,
    pub cost: f32,
    pub lookup: f32,
    /// `None` for a hit.
    pub store: Option<f32>,
    pub serial: u32,
}

/// Lowers the two highest lookup and store times to the third highest. Such times come from a table
/// that grew or a thread that was paused, and would distort the means.
pub(crate) fn clip_outliers(samples: &mut [Sample]) {
    fn clip<'a>(times: impl Iterator<Item = &'a mut f32>) {
        let mut times: Vec<_> = times.collect();
        if times.len() >= 8 {
            let (highest, third, _) = times.select_nth_unstable_by(2, |a, b| b.total_cmp(a));
            highest.iter_mut().for_each(|time| **time = **third);
        }
    }
    clip(samples.iter_mut().map(|sample| &mut sample.lookup));
    clip(samples.iter_mut().filter_map(|sample| sample.store.as_mut()));
}

/// Sums over a group of samples.
#[derive(Clone, Copy, Default)]
pub(crate) struct Totals {
    pub calls: f64,
    pub hits: f64,
    pub cost: f64,
    cost_of_hits: f64,
    pub lookup: f64,
    store: f64,
}

impl Totals {
    pub fn add(&mut self, sample: &Sample) {
        self.calls += 1.0;
        self.cost += f64::from(sample.cost);
        self.lookup += f64::from(sample.lookup);
        match sample.store {
            Some(store) => self.store += f64::from(store),
            None => {
                self.hits += 1.0;
                self.cost_of_hits += f64::from(sample.cost);
            }
        }
    }

    pub fn of<'a>(samples: impl IntoIterator<Item = &'a Sample>) -> Self {
        let mut totals = Self::default();
        samples.into_iter().for_each(|sample| totals.add(sample));
        totals
    }

    pub fn mean_store(&self) -> f64 {
        self.store / (self.calls - self.hits).max(1.0)
    }

    pub fn mean_overhead(&self) -> f64 {
        (self.lookup + self.store) / self.calls.max(1.0)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct CostModel {
    /// Added to every measured chance of a hit.
    pub optimism: f64,
    /// The user's least cost worth caching.
    pub threshold: f32,
}

impl CostModel {
    /// A call below the threshold counts as a loss of that much.
    fn with_threshold(self, sample: &Sample) -> Sample {
        if sample.cost >= self.threshold {
            return *sample;
        }
        Sample { cost: 0.0, lookup: sample.lookup + self.threshold, ..*sample }
    }

    /// The nanoseconds that a group is expected to gain by using the cache.
    fn gain(self, group: &Totals, block_rate: f64) -> f64 {
        let rate = if group.cost > 0.0 { group.cost_of_hits / group.cost } else { 0.0 };
        let rate = (rate * group.calls + block_rate * PRIOR) / (group.calls + PRIOR);
        let chance = (rate + self.optimism).min(1.0);
        chance * group.cost - group.lookup - (1.0 - chance) * group.calls * group.mean_store()
    }

    pub fn gain_of(self, sample: &Sample) -> f32 {
        let alone = Totals::of([&self.with_threshold(sample)]);
        self.gain(&alone, alone.hits) as f32
    }
}

pub(super) enum Policy {
    Always(bool),
    /// The first branch is for the inputs whose feature is at most `at`.
    Split {
        feature: usize,
        at: f32,
        branches: Box<[Policy; 2]>,
    },
}

impl Policy {
    #[inline]
    pub fn wants(&self, features: impl FnOnce() -> Features) -> bool {
        match self {
            Policy::Always(wanted) => *wanted,
            Policy::Split { .. } => self.descend(&features()),
        }
    }

    fn descend(mut self: &Self, features: &Features) -> bool {
        loop {
            match self {
                Policy::Always(wanted) => return *wanted,
                Policy::Split { feature, at, branches } => {
                    self = &branches[usize::from(features[*feature] > *at)];
                }
            }
        }
    }

    pub fn first_feature(&self) -> Option<usize> {
        if let Policy::Split { feature, .. } = self { Some(*feature) } else { None }
    }

    pub fn fit(samples: &[Sample], cost_model: CostModel) -> Self {
        let judged: Vec<_> =
            samples.iter().map(|sample| cost_model.with_threshold(sample)).collect();
        let all = Totals::of(&judged);
        Fitter { cost_model, block_rate: all.hits / all.calls }.grow(judged.iter().collect(), DEPTH)
    }
}

struct Fitter {
    cost_model: CostModel,
    block_rate: f64,
}

impl Fitter {
    fn gain(&self, group: &Totals) -> f64 {
        self.cost_model.gain(group, self.block_rate)
    }

    fn grow(&self, mut group: Vec<&Sample>, depth: u32) -> Policy {
        let all = Totals::of(group.iter().copied());
        let gain = self.gain(&all);
        let pays = |sample: &&Sample| self.gain(&Totals::of([*sample])) > 0.0;
        if depth == 0 || group.iter().all(|sample| pays(sample) == (gain > 0.0)) {
            return Policy::Always(gain > 0.0);
        }
        let needed = gain.max(0.0) + all.calls * (TEST_COST + WORTHWHILE * all.mean_overhead());
        let splits = (0..FEATURES).filter_map(|feature| self.best_split(&mut group, feature));
        // Of equal splits the first is kept, since a hint is the first feature.
        let best = splits.reduce(|best, split| if split.0 > best.0 { split } else { best });
        let Some((_, feature, at)) = best.filter(|split| split.0 > needed) else {
            return Policy::Always(gain > 0.0);
        };
        let (above, below) = group.into_iter().partition(|sample| sample.features[feature] > at);
        let branches = Box::new([self.grow(below, depth - 1), self.grow(above, depth - 1)]);
        Policy::Split { feature, at, branches }
    }

    /// The greatest gain from deciding by one feature, the feature, and where to split it.
    fn best_split(&self, group: &mut [&Sample], feature: usize) -> Option<(f64, usize, f32)> {
        // NaN is never above a split, and so sorts with the lowest.
        let value = |sample: &Sample| sample.features[feature].max(f32::MIN);
        if group.iter().all(|sample| value(sample) == value(group[0])) {
            return None;
        }
        group.sort_unstable_by(|a, b| value(a).total_cmp(&value(b)));
        let running_gain = |totals: &mut Totals, sample: &&Sample| {
            totals.add(sample);
            Some(self.gain(totals).max(0.0))
        };
        let above: Vec<_> = group.iter().rev().scan(Totals::default(), running_gain).collect();
        let below = group.iter().scan(Totals::default(), running_gain);
        let gains = below.zip(above.iter().rev().skip(1)).map(|(below, above)| below + above);
        let cuts = gains.zip(group.windows(2).map(|pair| (value(pair[0]), value(pair[1]))));
        let (gain, (low, high)) =
            cuts.filter(|(_, (low, high))| low < high).max_by(|a, b| a.0.total_cmp(&b.0))?;
        let middle = low / 2.0 + high / 2.0;
        Some((gain, feature, if middle < high { middle } else { low }))
    }
}
