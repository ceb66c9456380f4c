//! Load balancing: which worker holds which LP, at the start and as the load shifts.
//!
//! LPs migrate only between segments, when nothing is speculative and no event is in transit, so a
//! migration needs no protocol of its own. The supervisor ends a segment to measure the load now
//! and then, so rarely that this takes about 1 % of a run's time.

mod cost_model;
mod kd_tree;
mod parallelism;
mod settings;
mod units;

pub(crate) use cost_model::WorkerInfo;
pub(crate) use parallelism::{Mode, Period, Tuner};
pub use settings::{Balance, CutStep, LoadMeasurement, SideLoad};
pub(crate) use units::{PlacementHints, Units};

use crate::engine::{LoadSample, Pause};
use crate::lp::{Placement, bucket_of};
use crate::{Delay, LpId, Random, Site, Time};
use cost_model::CostModel;
use kd_tree::{CutInputs, KdTree};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

const SHORTEST_WAIT: Duration = Duration::from_millis(8);
const LONGEST_WAIT: Duration = Duration::from_millis(500);
/// A new placement must save this share of the time. The bar is higher with more threads than
/// cores, where samples are less reliable.
const LEAST_GAIN: f64 = 0.04;
const LEAST_GAIN_WHEN_OVERSUBSCRIBED: f64 = 0.3;
/// A placement is adopted at once if it gains this share, and this many times the noise in the
/// samples. Any other must also gain on the next period's samples.
const CLEAR_GAIN: (f64, f64) = (0.2, 3.0);
/// About what rebuilding the partitions costs for each LP.
const REBUILDING: Duration = Duration::from_nanos(150);
/// A migration drops all snapshots. Taking them again copies this many bytes in a nanosecond.
const BYTES_PER_NANO: u64 = 1;
const MOST_MEASUREMENTS: usize = 1_024;

/// What the balancer needs from the workers.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct LoadData {
    /// By worker.
    pub samples: Vec<Vec<LoadSample>>,
    pub hints: PlacementHints,
    /// How many spawned LPs each bucket has, if it has any.
    pub spawned: BTreeMap<usize, usize>,
}

impl LoadData {
    pub fn count_spawned(mut counts: BTreeMap<usize, usize>, lp: LpId) -> BTreeMap<usize, usize> {
        *counts.entry(bucket_of(lp)).or_default() += 1;
        counts
    }

    /// Adds the data of the next host.
    #[cfg(feature = "hosts")]
    pub fn merge(&mut self, mut other: Self) {
        self.samples.append(&mut other.samples);
        self.hints.merge(other.hints);
        self.spawned.append(&mut other.spawned);
    }
}

pub(crate) struct Balancer {
    balance: Balance,
    every: Option<Delay>,
    units: Units,
    worker_infos: Vec<WorkerInfo>,
    oversubscribed: bool,
    pub placement: Placement,
    tree: Option<KdTree>,
    /// Under a seeded schedule, LPs move by this random stream and not by measured load.
    random: Option<Random>,
    began: Instant,
    measured_at: Instant,
    wait: Duration,
    /// The memory of states and events, at the last measurement.
    pub bytes: u64,
    /// The last proposal, if it promised a gain and was not adopted.
    untried: Option<Vec<u32>>,
    pub load_measurements: Vec<LoadMeasurement>,
}

impl Balancer {
    pub fn new(balance: Balance, every: Option<Delay>, units: Units) -> Self {
        Self {
            balance,
            every,
            placement: Placement::blocks(units.lp_count, 1),
            units,
            worker_infos: Vec::new(),
            oversubscribed: false,
            tree: None,
            random: None,
            began: Instant::now(),
            measured_at: Instant::now(),
            wait: SHORTEST_WAIT,
            bytes: 0,
            untried: None,
            load_measurements: Vec::new(),
        }
    }

    /// Places the LPs afresh, on these workers.
    pub fn place(&mut self, hints: PlacementHints, worker_infos: Vec<WorkerInfo>) -> Placement {
        let speeds: Vec<_> = worker_infos.iter().map(|info| info.speed).collect();
        (self.placement, self.tree) = self.units.first_placement(hints, &speeds);
        self.oversubscribed =
            worker_infos.iter().filter(|info| info.host == 0).count() > crate::machine::cores();
        (self.worker_infos, self.untried) = (worker_infos, None);
        (self.measured_at, self.wait) = (Instant::now(), SHORTEST_WAIT + self.migration_cost());
        self.placement.clone()
    }

    /// A first placement on `threads` of one speed, which the balancer does not adopt.
    pub fn spread(&self, hints: PlacementHints, threads: usize) -> Placement {
        self.units.first_placement(hints, &vec![1.0; threads]).0
    }

    /// Has automatic balancing move LPs at random, whenever the schedule asks for a pause.
    pub fn follow_schedule(&mut self, seed: u64) {
        self.random = (self.balance == Balance::Auto).then(|| Random::resume(seed, LpId(1), 0));
    }

    /// Whether a measurement needs the LPs' sites.
    pub fn is_spatial(&self) -> bool {
        self.tree.is_some() && self.balance != Balance::Off
    }

    /// Whether enough wall-clock time has passed for another measurement.
    pub fn is_due(&self) -> bool {
        let is_timed = match self.balance {
            Balance::Off => false,
            Balance::Auto => self.random.is_none(),
            Balance::Bisect { .. } => self.every.is_none(),
        };
        is_timed && self.worker_infos.len() > 1 && self.measured_at.elapsed() >= self.wait
    }

    /// The time of the first periodic measurement after an event at `time`.
    pub fn next_measurement(&self, time: Time) -> Time {
        let every = self.every.filter(|_| self.worker_infos.len() > 1);
        every.map_or(Time::NEVER, |every| time.next_multiple(every))
    }

    /// Whether to measure the load after a segment that ended for this reason, apart from the
    /// periodic measurements.
    pub fn measures_after(&self, pause: Pause) -> bool {
        match pause {
            Pause::EndOfInstant | Pause::Requested if self.random.is_some() => true,
            Pause::EndOfInstant | Pause::Limit => self.is_due(),
            _ => false,
        }
    }

    /// Records the loads up to `time`, may choose a new placement, and returns whether it did.
    /// [`schedule_next`](Self::schedule_next) must follow.
    pub fn rebalance(&mut self, time: Time, data: LoadData, may_move: bool) -> bool {
        let LoadData { samples, hints, spawned } = data;
        self.units.has_buckets |=
            samples.iter().flatten().any(|it| it.lp.is_spawned() || it.sender.is_spawned())
                || !spawned.is_empty();
        let nanos = |samples: &Vec<LoadSample>| samples.iter().map(|it| f64::from(it.nanos)).sum();
        let times: Vec<f64> = samples.iter().map(nanos).collect();
        let sites = self.units.sites(hints);
        let proposal = match self.balance {
            _ if !may_move => None,
            Balance::Off => None,
            Balance::Auto if let Some(random) = &mut self.random => {
                let workers = 1 + random.draw() % self.worker_infos.len() as u64;
                Some((0..self.units.count()).map(|_| (random.draw() % workers) as u32).collect())
            }
            Balance::Auto => self.propose(&samples, &sites),
            Balance::Bisect { moves, measure, proactive } => {
                let period =
                    time.since(self.load_measurements.last().map_or(Time::ZERO, |last| last.time));
                let shifts = self.shifts(&samples, &sites, period.as_secs() * f64::from(proactive));
                self.tree.as_mut().map(|tree| {
                    tree.move_cuts(
                        &sites,
                        &CutInputs { moves, measure, times: &times, shifts: &shifts },
                    );
                    let mut proposal = self.units.workers(&self.placement);
                    tree.assign(&sites, &mut proposal);
                    proposal
                })
            }
        };
        let placement =
            proposal.map(|proposal| self.units.placement(&proposal, self.worker_infos.len()));
        let moved = placement.as_ref().map_or(0, |new| {
            cost_model::moved(&self.placement, new, self.units.lp_count, &spawned)
        });
        self.placement = placement.filter(|_| moved > 0).unwrap_or(self.placement.clone());
        let loads = times.iter().map(|&nanos| Duration::from_nanos(nanos as u64)).collect();
        self.record(LoadMeasurement { time, loads, moved, workers: times.len() });
        moved > 0
    }

    /// Sets the time of the next measurement, after one that took `cost` with its migrations.
    pub fn schedule_next(&mut self, cost: Duration) {
        // The pause also undid some events, and that costs more when states are large.
        let cost = cost + self.migration_cost() / 8;
        self.wait = match self.load_measurements.last().is_some_and(|last| last.moved > 0) {
            true => (self.wait / 2).max(SHORTEST_WAIT).max(cost * 20),
            false if self.untried.is_some() => (self.wait * 3 / 2).min(LONGEST_WAIT).max(cost * 20),
            false => (self.wait * 2).min(LONGEST_WAIT).max(cost * 100),
        };
        self.measured_at = Instant::now();
    }

    fn migration_cost(&self) -> Duration {
        REBUILDING * self.units.lp_count as u32 + Duration::from_nanos(self.bytes / BYTES_PER_NANO)
    }

    /// A worker for each unit, if another placement would pay for itself.
    fn propose(
        &mut self,
        samples: &[Vec<LoadSample>],
        sites: &[(usize, Site)],
    ) -> Option<Vec<u32>> {
        let model = CostModel::new(samples, &self.units, &self.worker_infos);
        // The first spawned LP adds units, for which an earlier proposal has no workers.
        let untried = self.untried.take().filter(|it| it.len() == self.units.count());
        let cost = model.cost(&|unit| self.units.worker(unit, &self.placement));
        let least = if self.oversubscribed { LEAST_GAIN_WHEN_OVERSUBSCRIBED } else { LEAST_GAIN };
        // The migration must pay for itself, assuming that the run goes on for twice as long as it
        // has so far.
        let least = least.max(self.migration_cost().div_duration_f64(self.began.elapsed() * 2));
        let least = least + model.table_overhead();
        if cost * (1.0 - least) <= model.ideal() {
            return None;
        }
        let now = self.units.workers(&self.placement);
        let in_space = self.tree.as_ref().filter(|_| !sites.is_empty());
        let mut proposals =
            Vec::from_iter(in_space.map(|tree| model.propose_in_space(tree, sites, &now)));
        // Cutting the space moves no bucket, since those have no site.
        if in_space.is_none() || self.units.has_buckets {
            proposals.extend([false, true].map(|together| model.propose_by_load(&now, together)));
        }
        let gain_of = |proposal: &[u32]| 1.0 - model.cost(&|unit| proposal[unit] as usize) / cost;
        let rated = proposals.into_iter().map(|proposal| (gain_of(&proposal), proposal));
        let (gain, proposal) =
            rated.reduce(|a, b| if b.0 > a.0 { b } else { a }).filter(|best| best.0 > least)?;
        let noise = model.noise() / cost;
        let is_clear = gain > CLEAR_GAIN.0.max(CLEAR_GAIN.1 * noise);
        if is_clear || untried.is_some_and(|untried| gain_of(&untried) > least.max(noise)) {
            return Some(proposal);
        }
        self.untried = Some(proposal);
        None
    }

    /// By worker: how far its load drifts in `seconds`.
    fn shifts(
        &self,
        samples: &[Vec<LoadSample>],
        sites: &[(usize, Site)],
        seconds: f64,
    ) -> Vec<[f64; 2]> {
        let drift = |sample: &LoadSample| {
            let found = sites.binary_search_by_key(&self.units.of(sample.lp), |(unit, _)| *unit);
            Some((sites[found.ok()?].1.drift, f64::from(sample.nanos)))
        };
        let shift = |samples: &Vec<LoadSample>| {
            let drifts: Vec<_> = samples.iter().filter_map(drift).collect();
            let total = drifts.iter().map(|(_, nanos)| nanos).sum::<f64>().max(1.0);
            [0, 1].map(|axis| {
                seconds * drifts.iter().map(|(drift, nanos)| drift[axis] * nanos).sum::<f64>()
                    / total
            })
        };
        samples.iter().map(shift).collect()
    }

    /// Adds a measurement. In a long run neighbouring ones are merged, to bound their memory.
    fn record(&mut self, measurement: LoadMeasurement) {
        if self.load_measurements.len() >= MOST_MEASUREMENTS {
            let merge = |pair: &[LoadMeasurement]| {
                let mut merged = pair[1].clone();
                merged.workers = merged.workers.max(pair[0].workers);
                merged.loads.resize(merged.workers, Duration::ZERO);
                merged.loads.iter_mut().zip(&pair[0].loads).for_each(|(load, more)| *load += *more);
                LoadMeasurement { moved: merged.moved + pair[0].moved, ..merged }
            };
            self.load_measurements = self.load_measurements.chunks_exact(2).map(merge).collect();
        }
        self.load_measurements.push(measurement);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::LpId;

    #[test]
    fn a_proposal_from_before_the_first_spawn_is_dropped() {
        let mut balancer = Balancer::new(Balance::Auto, None, Units::new(100, None));
        balancer.place(PlacementHints::default(), WorkerInfo::local(2));
        (balancer.oversubscribed, balancer.began) =
            (false, balancer.began - Duration::from_secs(1));
        let load = |lp, nanos| LoadSample { lp, sender: lp, nanos, events: 1.0 };
        let samples = |lps: std::ops::Range<u64>, nanos| {
            Vec::from_iter(lps.cycle().take(5_000).map(|lp| load(LpId(lp), nanos)))
        };
        // The first worker has a little more load: enough to propose a move, but not to make it.
        let mut measure = |spawned: Option<LpId>| {
            let mut samples = vec![samples(0..50, 1.3e5), samples(50..100, 1e5)];
            samples[0].extend(spawned.map(|lp| load(lp, 1e5)));
            let data =
                LoadData { samples, hints: PlacementHints::default(), spawned: BTreeMap::new() };
            balancer.rebalance(Time::ZERO, data, true);
            balancer.untried.as_ref().map(Vec::len)
        };
        assert_eq!(measure(None), Some(100));
        assert_eq!(measure(Some(LpId::spawned(0))), Some(100 + crate::lp::BUCKETS));
    }
}
