//! The sensors, sorted into square cells, so that finding those near a target does not take a look
//! at all of them.
//!
//! The grid is made anew in each pulse, in time linear in the sensors. So it is no part of the
//! driver's state, and follows a change of `range`.

use rewarp_agents::{AgentIndex, Point};

pub(super) fn distance(a: Point, b: Point) -> f64 {
    libm::hypot(a[0] - b[0], a[1] - b[1])
}

/// Many sensors are too far along one axis, which is much quicker to tell than a distance.
#[inline]
fn is_within(a: Point, b: Point, range: f64) -> bool {
    ((a[0] - b[0]).abs() <= range) & ((a[1] - b[1]).abs() <= range) && distance(a, b) <= range
}

pub(super) struct SensorGrid<'a> {
    sensors: &'a [Point],
    range: f64,
    cells_per_unit: f64,
    columns: usize,
    /// The sensors' indices, cell by cell and row by row.
    by_cell: Vec<u32>,
    /// Where each cell begins in `by_cell`, and then its length.
    starts: Vec<u32>,
}

impl<'a> SensorGrid<'a> {
    pub fn new(sensors: &'a [Point], side: f64, range: f64) -> Self {
        // The field has a unit of area for each sensor, so smaller cells would be mostly empty.
        let cells_per_unit = 1.0 / range.max(1.0);
        let columns = (side * cells_per_unit) as usize + 1;
        let (by_cell, starts) = (vec![0; sensors.len()], vec![0; columns * columns + 1]);
        let mut grid = Self { sensors, range, cells_per_unit, columns, by_cell, starts };
        for &at in sensors {
            let cell = grid.cell(at);
            grid.starts[cell] += 1;
        }
        for cell in 1..grid.starts.len() {
            grid.starts[cell] += grid.starts[cell - 1];
        }
        for (index, &at) in (0..).zip(sensors) {
            let cell = grid.cell(at);
            grid.starts[cell] -= 1;
            grid.by_cell[grid.starts[cell] as usize] = index;
        }
        grid
    }

    /// The column or the row of a coordinate, or the nearest if it is outside the field.
    fn line(&self, coordinate: f64) -> usize {
        ((coordinate * self.cells_per_unit) as usize).min(self.columns - 1)
    }

    fn cell(&self, [x, y]: Point) -> usize {
        self.line(y) * self.columns + self.line(x)
    }

    /// The sensors in the cells that are in range of `at`.
    fn candidates(&self, at: Point) -> impl Iterator<Item = u32> {
        // The margin keeps a sensor that only rounding brings into range.
        let reach = self.range + 1e-9;
        let [(left, right), (top, bottom)] =
            at.map(|it| (self.line(it - reach), self.line(it + reach)));
        (top..bottom + 1).flat_map(move |row| {
            let [first, end] =
                [left, right + 1].map(|it| self.starts[row * self.columns + it] as usize);
            self.by_cell[first..end].iter().copied()
        })
    }

    /// Replaces `found` with the sensors in range of `at`, in the order of their indices.
    pub fn find_in_range(&self, at: Point, found: &mut Vec<AgentIndex>) {
        found.clear();
        let near =
            self.candidates(at).filter(|&it| is_within(self.sensors[it as usize], at, self.range));
        near.for_each(|index| found.push(AgentIndex(index)));
        found.sort_unstable_by_key(|sensor| sensor.0);
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    use super::*;

    /// Half of the points have whole coordinates, so many are exactly at the edge of a range.
    fn points(count: usize, side: f64, seed: u64) -> Vec<Point> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let point = |index: usize| {
            let at = [(); 2].map(|()| side * rng.random::<f64>());
            if index.is_multiple_of(2) { at.map(f64::round) } else { at }
        };
        (0..count).map(point).collect()
    }

    #[test]
    fn it_finds_what_a_look_at_every_sensor_finds() {
        let (sensors, mut found) = (points(400, 20.0, 1), Vec::new());
        for range in [0.0, 0.3, 1.0, 1.5, 3.0, 7.0, 1_000.0] {
            let grid = SensorGrid::new(&sensors, 20.0, range);
            for at in points(200, 20.0, 2) {
                let near = (0..).zip(&sensors).filter(|(_, it)| is_within(**it, at, range));
                grid.find_in_range(at, &mut found);
                assert_eq!(found, Vec::from_iter(near.map(|(index, _)| AgentIndex(index))));
            }
        }
    }

    #[test]
    fn a_target_costs_no_more_in_a_large_field() {
        let sensors = points(10_000, 100.0, 1);
        let grid = SensorGrid::new(&sensors, 100.0, 1.5);
        let looks = points(100, 100.0, 2).into_iter().map(|at| grid.candidates(at).count());
        assert!((700..3_000).contains(&looks.sum::<usize>()));
    }
}
