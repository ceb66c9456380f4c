//! The units that balancing moves, and where they start.
//!
//! The LPs of one group form one unit, so they are always on one worker.

use super::kd_tree::KdTree;
use crate::lp::{AnyPartition, BUCKETS, Placement, bucket_of};
use crate::mix::GOLDEN;
use crate::{LpId, Site};
use ahash::AHashMap;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The sites and kinds of the initial LPs, by their indices. Most LPs have neither.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct PlacementHints {
    pub sites: Vec<(u32, Site)>,
    /// Only the LPs whose kind is not 0.
    kinds: Vec<(u32, u8)>,
}

impl PlacementHints {
    pub fn of(partitions: &[&dyn AnyPartition]) -> Self {
        let mut hints = Self::default();
        for partition in partitions {
            partition.for_each_lp(&mut |id, site, kind| hints.add(id, site, kind));
        }
        hints
    }

    pub fn add(&mut self, id: LpId, site: Option<Site>, kind: u8) {
        if !id.is_spawned() {
            self.sites.extend(site.map(|site| (id.0 as u32, site)));
            self.kinds.extend((kind > 0).then_some((id.0 as u32, kind)));
        }
    }

    #[cfg(feature = "hosts")]
    pub fn merge(&mut self, mut other: Self) {
        self.sites.append(&mut other.sites);
        self.kinds.append(&mut other.kinds);
    }
}

/// The things that move: a model's groups if it has any, and else its initial LPs. After them come
/// the buckets of spawned LPs, once there are any.
#[derive(Clone)]
pub(crate) struct Units {
    pub lp_count: usize,
    pub has_buckets: bool,
    /// Each LP's unit, and the units.
    groups: Option<(Vec<u32>, Vec<Group>)>,
}

/// The model's number for a group, and its first LP.
type Group = (usize, u32);

impl Units {
    pub fn new(lp_count: usize, groups: Option<&Arc<[usize]>>) -> Self {
        let groups = groups.map(|groups| {
            let (mut numbers, mut units) = (AHashMap::new(), Vec::new());
            let unit_of = |(&group, lp)| {
                *numbers.entry(group).or_insert_with(|| {
                    units.push((group, lp));
                    units.len() as u32 - 1
                })
            };
            (groups.iter().zip(0..).map(unit_of).collect(), units)
        });
        Self { lp_count, has_buckets: false, groups }
    }

    fn initial_count(&self) -> usize {
        self.groups.as_ref().map_or(self.lp_count, |(_, units)| units.len())
    }

    pub fn count(&self) -> usize {
        self.initial_count() + if self.has_buckets { BUCKETS } else { 0 }
    }

    pub fn of(&self, lp: LpId) -> usize {
        match &self.groups {
            _ if lp.is_spawned() => self.initial_count() + bucket_of(lp),
            Some((unit_of, _)) => unit_of[lp.index()] as usize,
            None => lp.index(),
        }
    }

    pub fn worker(&self, unit: usize, placement: &Placement) -> usize {
        if let Some(bucket) = unit.checked_sub(self.initial_count()) {
            return placement.worker_of_bucket(bucket);
        }
        let first_lp = self.groups.as_ref().map_or(unit, |(_, all)| all[unit].1 as usize);
        placement.worker_of(LpId::from_index(first_lp))
    }

    pub fn workers(&self, placement: &Placement) -> Vec<u32> {
        (0..self.count()).map(|unit| self.worker(unit, placement) as u32).collect()
    }

    pub fn placement(&self, workers_of_units: &[u32], workers: usize) -> Placement {
        let (workers_of_units, of_buckets) = workers_of_units.split_at(self.initial_count());
        let initial = match &self.groups {
            Some((of, _)) => Placement::listed(
                &of.iter().map(|&unit| workers_of_units[unit as usize]).collect::<Vec<_>>(),
                workers,
            ),
            None => Placement::listed(workers_of_units, workers),
        };
        initial.with_buckets(of_buckets)
    }

    /// The units that have a site, which is that of their first LP with one.
    pub fn sites(&self, mut hints: PlacementHints) -> Vec<(usize, Site)> {
        hints.sites.sort_unstable_by_key(|(lp, _)| *lp);
        let unit = |(lp, site): (u32, Site)| (self.of(LpId(lp.into())), site);
        let mut sites: Vec<_> = hints.sites.into_iter().map(unit).collect();
        sites.sort_by_key(|(unit, _)| *unit);
        sites.dedup_by_key(|(unit, _)| *unit);
        sites
    }

    /// Where LPs start. Each worker gets a share in proportion to its speed: a part of the space
    /// for LPs with sites, and for the others either whole groups or a block of each kind.
    pub fn first_placement(
        &self,
        hints: PlacementHints,
        speeds: &[f64],
    ) -> (Placement, Option<KdTree>) {
        let (workers, is_even) = (speeds.len(), speeds.iter().all(|speed| *speed == speeds[0]));
        let is_plain = self.groups.is_none() && hints.sites.is_empty() && hints.kinds.is_empty();
        if workers == 1 || is_plain && is_even {
            return (Placement::blocks(self.lp_count, workers), None);
        }
        let total: f64 = speeds.iter().sum();
        let ends = speeds.iter().scan(0.0, |sum, speed| {
            *sum += speed / total;
            Some(*sum)
        });
        let ends: Vec<_> = ends.collect();
        let worker_at =
            |share: f64| ends.partition_point(|&end| end <= share).min(workers - 1) as u32;
        let mut chosen: Vec<u32> = match &self.groups {
            Some((_, units)) if is_even => {
                units.iter().map(|unit| (unit.0 % workers) as u32).collect()
            }
            Some((_, units)) => {
                let scatter =
                    |group: usize| (group as u64).wrapping_mul(GOLDEN) as f64 / u64::MAX as f64;
                units.iter().map(|unit| worker_at(scatter(unit.0))).collect()
            }
            None => {
                let mut kinds = vec![0u8; self.lp_count];
                hints.kinds.iter().for_each(|&(lp, kind)| kinds[lp as usize] = kind);
                let (mut counts, mut placed) = ([0.0; 256], [0.0; 256]);
                kinds.iter().for_each(|&kind| counts[usize::from(kind)] += 1.0);
                let place = |kind| {
                    placed[usize::from(kind)] += 1.0;
                    worker_at((placed[usize::from(kind)] - 0.5) / counts[usize::from(kind)])
                };
                kinds.into_iter().map(place).collect()
            }
        };
        let sites = self.sites(hints);
        let tree = KdTree::of_equal_areas(&sites, speeds);
        tree.iter().for_each(|tree| tree.assign(&sites, &mut chosen));
        (self.placement(&chosen, workers), tree)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_workers(lp_count: usize, hints: PlacementHints, speeds: &[f64]) -> Vec<u32> {
        let units = Units::new(lp_count, None);
        units.workers(&units.first_placement(hints, speeds).0)
    }

    #[test]
    fn each_kind_is_spread_by_the_workers_speeds() {
        let hints = || PlacementHints {
            kinds: (4..8).map(|lp| (lp, 1)).collect(),
            ..PlacementHints::default()
        };
        assert_eq!(first_workers(8, hints(), &[1.0, 1.0]), [0, 0, 1, 1, 0, 0, 1, 1]);
        assert_eq!(first_workers(8, hints(), &[3.0, 1.0]), [0, 0, 0, 1, 0, 0, 0, 1]);
    }

    #[test]
    fn a_space_starts_in_parts_of_equal_area() {
        let sites =
            (0..16).map(|lp| (lp, Site::at(f64::from(lp % 4), f64::from(lp / 4)))).collect();
        let workers =
            first_workers(16, PlacementHints { sites, ..PlacementHints::default() }, &[1.0; 4]);
        assert_eq!(workers, [0, 0, 2, 2, 0, 0, 2, 2, 1, 1, 3, 3, 1, 1, 3, 3]);
    }
}
