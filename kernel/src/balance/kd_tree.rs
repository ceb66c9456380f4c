//! The KD-tree (Bentley 1975) that gives each worker a rectangle of a model's space.
//!
//! A node is a range of workers, and its cut separates the first half of them from the second. A
//! cut never changes its axis, so moving it affects only the LPs beside it.

use super::{CutStep, SideLoad};
use crate::Site;
use std::ops::Range;

#[derive(Clone, Copy, Default)]
struct Cut {
    axis: usize,
    at: f64,
}

/// The least and the greatest coordinate on each axis.
#[derive(Clone, Copy)]
struct Area([[f64; 2]; 2]);

impl Area {
    fn around(sites: &[(usize, Site)]) -> Option<Self> {
        let extent = |axis: usize| {
            let along = || sites.iter().map(|(_, site)| site.position[axis]);
            Some([along().reduce(f64::min)?, along().reduce(f64::max)?])
        };
        Some(Self([extent(0)?, extent(1)?]))
    }

    fn split(self, cut: Cut) -> [Self; 2] {
        let mut sides = [self; 2];
        (sides[0].0[cut.axis][1], sides[1].0[cut.axis][0]) = (cut.at, cut.at);
        sides
    }
}

/// The two halves of a node, unless it is a leaf.
fn halves(workers: &Range<usize>) -> Option<[Range<usize>; 2]> {
    let middle = workers.start + workers.len() / 2;
    (workers.len() > 1).then_some([workers.start..middle, middle..workers.end])
}

/// The inputs of MECA's equation 4.1.
pub(super) struct CutInputs<'a> {
    pub moves: CutStep,
    pub measure: SideLoad,
    /// By worker: its time, and how far its load will drift before the next measurement.
    pub times: &'a [f64],
    pub shifts: &'a [[f64; 2]],
}

/// A unit with a site and a measured load.
pub(super) struct LoadedUnit {
    pub unit: usize,
    pub site: Site,
    pub work: f64,
}

pub(crate) struct KdTree {
    /// By the first worker after the cut.
    cuts: Vec<Cut>,
}

impl KdTree {
    /// `None` if nothing has a site.
    pub(super) fn of_equal_areas(sites: &[(usize, Site)], speeds: &[f64]) -> Option<Self> {
        let mut cuts = vec![Cut::default(); speeds.len()];
        let mut nodes = vec![(0..speeds.len(), Area::around(sites)?)];
        while let Some((workers, area)) = nodes.pop() {
            let Some(halves) = halves(&workers) else { continue };
            let [width, height] = area.0.map(|[low, high]| high - low);
            let axis = usize::from(height > width);
            let share =
                speeds[halves[0].clone()].iter().sum::<f64>() / speeds[workers].iter().sum::<f64>();
            let cut = Cut { axis, at: area.0[axis][0] + share * width.max(height) };
            cuts[halves[1].start] = cut;
            nodes.extend(halves.into_iter().zip(area.split(cut)));
        }
        Some(Self { cuts })
    }

    pub(super) fn assign(&self, sites: &[(usize, Site)], workers_of_units: &mut [u32]) {
        for (unit, site) in sites {
            let mut workers = 0..self.cuts.len();
            while let Some([first, second]) = halves(&workers) {
                let cut = self.cuts[second.start];
                workers = if site.position[cut.axis] < cut.at { first } else { second };
            }
            workers_of_units[*unit] = workers.start as u32;
        }
    }

    /// Moves every cut by equation 4.1 of MECA (Phillip), which places a cut between the centres of
    /// its two sides.
    pub(super) fn move_cuts(&mut self, sites: &[(usize, Site)], inputs: &CutInputs) {
        let mut nodes: Vec<_> =
            Area::around(sites).map(|area| (0..self.cuts.len(), area)).into_iter().collect();
        while let Some((workers, area)) = nodes.pop() {
            let Some(halves) = halves(&workers) else { continue };
            let [first, second] = halves.clone().map(|side| match inputs.measure {
                SideLoad::Maximum => inputs.times[side].iter().copied().fold(0.0, f64::max),
                SideLoad::Average => {
                    inputs.times[side.clone()].iter().sum::<f64>() / side.len() as f64
                }
            });
            let cut = &mut self.cuts[halves[1].start];
            let [low, high] = area.0[cut.axis];
            // The equation could never move a cut away from the very edge.
            let old = ((cut.at - low) / (high - low)).clamp(0.001, 0.999);
            let new = second * old / (first * (1.0 - old) + second * old);
            let advised = (new - old) * (high - low) / 2.0;
            let reaction = match inputs.moves {
                CutStep::Normal => advised,
                CutStep::Fixed(distance) => {
                    distance.copysign(advised) * f64::from(advised.abs() > 0.0)
                }
                CutStep::Fraction(share) => share * advised,
            };
            let weighted = workers
                .clone()
                .map(|worker| inputs.times[worker] * inputs.shifts[worker][cut.axis]);
            let drift = weighted.sum::<f64>() / inputs.times[workers].iter().sum::<f64>();
            // With no load, or an area of no width, the step is not a number and the cut stays.
            let step = Some(reaction + drift).filter(|step| step.is_finite());
            cut.at = (cut.at + step.unwrap_or(0.0)).min(high).max(low);
            nodes.extend(halves.into_iter().zip(area.split(*cut)));
        }
    }

    /// Divides `units` so that each of `workers` gets about its `room` for work. A cut may pass
    /// through a row of units.
    pub(super) fn divide(
        &self,
        units: &mut [LoadedUnit],
        workers: Range<usize>,
        room: &[f64],
        chosen: &mut [u32],
    ) {
        let Some([first, second]) = halves(&workers) else {
            return units.iter().for_each(|it| chosen[it.unit] = workers.start as u32);
        };
        let axis = self.cuts[second.start].axis;
        units.sort_by(|a, b| {
            let order = |axis: usize| a.site.position[axis].total_cmp(&b.site.position[axis]);
            order(axis).then(order(1 - axis))
        });
        let share = room[first.clone()].iter().sum::<f64>() / room[workers].iter().sum::<f64>();
        let mut left = share * units.iter().map(|it| it.work).sum::<f64>();
        let fits = |it: &&LoadedUnit| {
            left -= it.work;
            left + it.work / 2.0 > 0.0
        };
        let (near, far) = units.split_at_mut(units.iter().take_while(fits).count());
        self.divide(near, first, room, chosen);
        self.divide(far, second, room, chosen);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cut_after(moves: CutStep, times: [f64; 2], shift: f64) -> f64 {
        let sites = [(0, Site::at(0.0, 0.0)), (1, Site::at(200.0, 10.0))];
        let mut tree = KdTree::of_equal_areas(&sites, &[1.0; 2]).unwrap();
        let shifts = &[[shift, 0.0]; 2];
        tree.move_cuts(
            &sites,
            &CutInputs { moves, measure: SideLoad::Maximum, times: &times, shifts },
        );
        tree.cuts[1].at
    }

    #[test]
    fn a_cut_moves_toward_the_busier_side_by_the_equation() {
        // X' = 1·0.5 / (3·0.5 + 1·0.5) = 0.25 of the way from 50 to 150.
        assert_eq!(cut_after(CutStep::Normal, [3.0, 1.0], 0.0), 75.0);
        assert_eq!(cut_after(CutStep::Fraction(0.5), [3.0, 1.0], 0.0), 87.5);
        assert_eq!(cut_after(CutStep::Fixed(5.0), [1.0, 3.0], 0.0), 105.0);
        assert_eq!(cut_after(CutStep::Fixed(5.0), [2.0, 2.0], 4.0), 104.0);
        assert_eq!(cut_after(CutStep::Normal, [0.0, 0.0], 4.0), 100.0);
    }
}
