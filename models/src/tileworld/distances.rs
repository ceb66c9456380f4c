//! The Manhattan distances from one cell to each of many, eight at a time.
//!
//! Each agent needs those from most tiles to every hole at every step. The coordinates are kept in
//! columns of 16-bit numbers so that the compiler can use vector instructions.

use super::Cell;
use super::map::MAX_SIDE;

const LANES: usize = 8;
/// The coordinate in an unused lane. It is further from any cell than all other cells are.
const FAR: i16 = 3 * MAX_SIDE as i16;

type Lanes = [i16; LANES];

pub(super) struct Distances {
    /// The targets' x and y.
    targets: Vec<[Lanes; 2]>,
    count: usize,
    measured: Vec<Lanes>,
}

impl Distances {
    #[inline]
    pub fn to(cells: impl ExactSizeIterator<Item = Cell>) -> Self {
        let count = cells.len();
        let mut targets = vec![[[FAR; LANES]; 2]; count.div_ceil(LANES)];
        for (index, cell) in cells.enumerate() {
            let [xs, ys] = &mut targets[index / LANES];
            (xs[index % LANES], ys[index % LANES]) = (cell.x as i16, cell.y as i16);
        }
        Self { measured: vec![[0; LANES]; targets.len()], targets, count }
    }

    /// Measures them all, and returns the least.
    pub fn measure_from(&mut self, from: Cell) -> u32 {
        let apart = |a: i16, b: u16| (a - b as i16).max(b as i16 - a);
        let mut least = [i16::MAX; LANES];
        for ([xs, ys], measured) in self.targets.iter().zip(&mut self.measured) {
            *measured =
                std::array::from_fn(|lane| apart(xs[lane], from.x) + apart(ys[lane], from.y));
            least = std::array::from_fn(|lane| least[lane].min(measured[lane]));
        }
        least.into_iter().fold(i16::MAX, i16::min) as u32
    }

    /// The distances that were last measured, in the order of the targets.
    #[inline]
    pub fn measured(&self) -> impl Iterator<Item = u32> {
        self.measured.as_flattened()[..self.count].iter().map(|&distance| distance as u32)
    }
}
