//! Predicts the cost of a placement from measured load and traffic, and proposes better ones.
//!
//! Work is in nanoseconds on a worker of speed 1.

use super::Units;
use super::kd_tree::{KdTree, LoadedUnit};
use crate::Site;
use crate::engine::LoadSample;
use crate::lp::Placement;
use ahash::AHashMap;
use std::collections::BTreeMap;

/// With this many samples, the load of a unit or the traffic of a pair is more than noise.
const KNOWN: usize = 4;
/// What an event costs each end when it passes between workers, with the rollbacks that it causes.
const CROSSING_BETWEEN_THREADS: f64 = 60.0;
const CROSSING_BETWEEN_HOSTS: f64 = 250.0;

/// The extra cost of an event when its LP's worker must be looked up in a table, with a margin.
const LOOKUP: f64 = 20.0;

/// What balancing knows of a worker.
#[derive(Clone, Copy)]
pub(crate) struct WorkerInfo {
    pub host: usize,
    pub speed: f64,
}

impl WorkerInfo {
    /// The workers of a run on a single host.
    pub fn local(workers: usize) -> Vec<Self> {
        vec![Self { host: 0, speed: 1.0 }; workers]
    }
}

/// Two units that exchange many events, and about how many.
type Pair = ([usize; 2], f64);

/// The measurements of one period.
pub(super) struct CostModel<'a> {
    worker_infos: &'a [WorkerInfo],
    /// The unit and the work of each sample.
    work: Vec<(usize, f64)>,
    pairs: Vec<Pair>,
    events: f64,
}

impl<'a> CostModel<'a> {
    pub fn new(samples: &[Vec<LoadSample>], units: &Units, worker_infos: &'a [WorkerInfo]) -> Self {
        let (mut work, mut traffic) = (Vec::new(), Vec::new());
        for (samples, info) in samples.iter().zip(worker_infos) {
            for sample in samples {
                let amount = f64::from(sample.nanos) * info.speed;
                let (unit, sender) = (units.of(sample.lp), units.of(sample.sender));
                work.push((unit, amount));
                if sender != unit {
                    traffic.push((
                        (unit.min(sender) as u64) << 32 | unit.max(sender) as u64,
                        sample.events,
                    ));
                }
            }
        }
        let events = samples.iter().flatten().map(|sample| f64::from(sample.events)).sum();
        traffic.sort_unstable_by_key(|(pair, _)| *pair);
        let pair = |seen: &[(u64, f32)]| {
            let ends = [(seen[0].0 >> 32) as usize, seen[0].0 as u32 as usize];
            (ends, seen.iter().map(|(_, events)| f64::from(*events)).sum())
        };
        let pairs =
            traffic.chunk_by(|a, b| a.0 == b.0).filter(|seen| seen.len() >= KNOWN).map(pair);
        Self { worker_infos, work, pairs: pairs.collect(), events }
    }

    /// The time that the busiest worker would have taken.
    pub fn cost(&self, worker_of: &dyn Fn(usize) -> usize) -> f64 {
        let mut work = vec![0.0; self.worker_infos.len()];
        self.work.iter().for_each(|&(unit, amount)| work[worker_of(unit)] += amount);
        for (ends, events) in &self.pairs {
            let [a, b] = ends.map(worker_of);
            let crossing = match self.worker_infos[a].host == self.worker_infos[b].host {
                true => CROSSING_BETWEEN_THREADS * f64::from(a != b),
                false => CROSSING_BETWEEN_HOSTS,
            };
            [a, b].into_iter().for_each(|end| work[end] += events * crossing);
        }
        let times = work.into_iter().zip(self.worker_infos).map(|(work, info)| work / info.speed);
        times.fold(0.0, f64::max)
    }

    /// The standard deviation of a worker's excess over the mean, if events fell on workers at random.
    pub fn noise(&self) -> f64 {
        let workers = self.worker_infos.len() as f64;
        let squares: f64 = self.work.iter().map(|(_, amount)| amount * amount).sum();
        (squares * (workers - 1.0)).sqrt() / workers
    }

    /// The time that each worker would take if work could be shared perfectly, and nothing crossed.
    pub fn ideal(&self) -> f64 {
        let work = self.work.iter().map(|(_, amount)| amount).sum::<f64>();
        work / self.worker_infos.iter().map(|info| info.speed).sum::<f64>()
    }

    /// The share of the run's time that a placement by table costs over one in equal blocks.
    pub fn table_overhead(&self) -> f64 {
        LOOKUP * self.events / (self.ideal() * self.worker_infos.len() as f64).max(1.0)
    }

    /// Proposes a worker for each unit by cutting the space again. Units with no site stay where
    /// they are.
    pub fn propose_in_space(
        &self,
        tree: &KdTree,
        sites: &[(usize, Site)],
        now: &[u32],
    ) -> Vec<u32> {
        let mut work = vec![0.0; now.len()];
        self.work.iter().for_each(|&(unit, amount)| work[unit] += amount);
        // Counting a little work for every unit spreads idle space evenly, in case the load moves
        // there.
        let least = self.ideal() / 100.0 / sites.len() as f64;
        let with_load = |&(unit, site): &(usize, Site)| LoadedUnit {
            unit,
            site,
            work: least + std::mem::take(&mut work[unit]),
        };
        let mut units: Vec<_> = sites.iter().map(with_load).collect();
        let mut taken = vec![0.0; self.worker_infos.len()];
        work.iter().zip(now).for_each(|(work, &worker)| taken[worker as usize] += work);
        let ideal = self.ideal();
        let room = |(info, taken): (&WorkerInfo, f64)| (ideal * info.speed - taken).max(least);
        let room: Vec<_> = self.worker_infos.iter().zip(taken).map(room).collect();
        let mut proposal = now.to_vec();
        tree.divide(&mut units, 0..room.len(), &room, &mut proposal);
        proposal
    }

    /// Proposes a worker for each unit by moving units from busy workers to idle ones, the heaviest
    /// first. With `together`, units that exchange many events are first joined, and then move as
    /// one.
    pub fn propose_by_load(&self, now: &[u32], together: bool) -> Vec<u32> {
        let mut clusters = self.clusters(now);
        let ideal = self.ideal();
        if together {
            let mut pairs = self.pairs.clone();
            pairs.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
            pairs.iter().for_each(|(ends, _)| clusters.join(*ends, ideal / 4.0));
        }
        let mut proposal = now.to_vec();
        let mut heads: Vec<_> = (0..now.len()).filter(|&unit| clusters.work[unit] > 0.0).collect();
        heads.sort_unstable_by(|&a, &b| clusters.work[b].total_cmp(&clusters.work[a]));
        let mut work = vec![0.0; self.worker_infos.len()];
        heads.iter().for_each(|&head| work[now[head] as usize] += clusters.work[head]);
        for head in heads {
            let time =
                |worker: usize, more: f64| (work[worker] + more) / self.worker_infos[worker].speed;
            let (from, amount) = (now[head] as usize, clusters.work[head]);
            if time(from, -amount / 2.0) > ideal
                && let Some(to) =
                    (0..work.len()).min_by(|&a, &b| time(a, amount).total_cmp(&time(b, amount)))
                && time(to, amount) < time(from, 0.0)
            {
                (work[from], work[to], proposal[head]) =
                    (work[from] - amount, work[to] + amount, to as u32);
            }
        }
        (0..now.len()).map(|unit| proposal[clusters.head(unit)]).collect()
    }

    /// With few samples, a unit that happened to be timed is probably no busier than its
    /// neighbours. So rarely timed units are joined into runs of consecutive ids, which share their
    /// load and move together.
    fn clusters(&self, now: &[u32]) -> Clusters {
        let mut timed = AHashMap::<usize, usize>::new();
        self.work.iter().for_each(|(unit, _)| *timed.entry(*unit).or_default() += 1);
        let run = (now.len() * KNOWN).div_ceil(self.work.len().max(1));
        let mut clusters =
            Clusters { parents: (0..now.len() as u32).collect(), work: vec![0.0; now.len()] };
        // By worker: the head of its latest run, and how many more units that takes.
        let mut open = vec![(0, 0); self.worker_infos.len()];
        for (unit, &worker) in now.iter().enumerate() {
            if timed.get(&unit).is_none_or(|&count| count < KNOWN) {
                let (head, left) = &mut open[worker as usize];
                (*head, *left) =
                    if *left == 0 { (unit as u32, run - 1) } else { (*head, *left - 1) };
                clusters.parents[unit] = *head;
            }
        }
        self.work
            .iter()
            .for_each(|&(unit, amount)| clusters.work[clusters.parents[unit] as usize] += amount);
        clusters
    }
}

/// Disjoint sets of units that move as one. A set's head holds its work, and decides its worker.
struct Clusters {
    parents: Vec<u32>,
    work: Vec<f64>,
}

impl Clusters {
    fn head(&self, mut unit: usize) -> usize {
        while self.parents[unit] as usize != unit {
            unit = self.parents[unit] as usize;
        }
        unit
    }

    /// The lighter set joins the heavier, unless they would have more work than `most`.
    fn join(&mut self, ends: [usize; 2], most: f64) {
        let [a, b] = ends.map(|unit| self.head(unit));
        let (light, heavy) = if self.work[a] < self.work[b] { (a, b) } else { (b, a) };
        if light != heavy && self.work[light] + self.work[heavy] <= most {
            self.parents[light] = heavy as u32;
            self.work[heavy] += std::mem::take(&mut self.work[light]);
        }
    }
}

/// How many LPs `new` puts elsewhere.
pub(super) fn moved(
    old: &Placement,
    new: &Placement,
    lp_count: usize,
    spawned: &BTreeMap<usize, usize>,
) -> usize {
    let ids = (0..lp_count).map(crate::LpId::from_index);
    let buckets =
        spawned.iter().filter(|(it, _)| old.worker_of_bucket(**it) != new.worker_of_bucket(**it));
    ids.filter(|&lp| old.worker_of(lp) != new.worker_of(lp)).count()
        + buckets.map(|it| it.1).sum::<usize>()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::LpId;

    const EVEN: [WorkerInfo; 2] = [WorkerInfo { host: 0, speed: 1.0 }; 2];

    /// The cost before and after planning for LPs in two blocks, from `(lp, sender, nanos)`.
    fn costs(
        lps: usize,
        worker_infos: &[WorkerInfo],
        seen: impl Iterator<Item = (usize, usize, f32)>,
    ) -> (f64, f64, Vec<u32>) {
        let (units, placement) = (Units::new(lps, None), Placement::blocks(lps, 2));
        let mut samples = vec![Vec::new(); 2];
        for (lp, sender, nanos) in seen {
            let [lp, sender] = [lp, sender].map(LpId::from_index);
            samples[placement.worker_of(lp)].push(LoadSample { lp, sender, nanos, events: 1.0 });
        }
        let (model, now) =
            (CostModel::new(&samples, &units, worker_infos), units.workers(&placement));
        let proposal = model.propose_by_load(&now, true);
        let [before, after] =
            [&now, &proposal].map(|proposal| model.cost(&|unit| proposal[unit] as usize));
        (before, after, proposal)
    }

    #[test]
    fn load_is_shared_by_speed() {
        let busy = || (0..400).map(|n| (n % 40, n % 40, 100.0));
        assert_eq!(costs(100, &EVEN, busy()).0, 40_000.0);
        assert_eq!(costs(100, &EVEN, busy()).1, 20_000.0);
        assert_eq!(costs(100, &[EVEN[0], WorkerInfo { host: 1, speed: 3.0 }], busy()).1, 10_000.0);
    }

    #[test]
    fn pairs_with_much_traffic_come_together_and_the_load_stays_even() {
        let (before, after, proposal) =
            costs(32, &EVEN, (0..320).map(|n| (n % 32, (n + 16) % 32, 50.0)));
        assert!((0..16).all(|lp| proposal[lp] == proposal[lp + 16]));
        assert!(after == 8_000.0 && before > 3.0 * after);
    }

    #[test]
    fn a_sparse_sample_moves_the_untimed_neighbours_too() {
        let (_, _, proposal) = costs(100_000, &EVEN, (0..500).map(|n| (n * 100, n * 100, 100.0)));
        let moved = proposal[..50_000].iter().filter(|&&worker| worker == 1).count();
        assert!((24_000..26_000).contains(&moved), "{moved}");
    }
}
