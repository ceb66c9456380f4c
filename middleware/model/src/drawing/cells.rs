//! The background of a picture. Square blocks of cells are merged until it is small enough.

use serde::{Deserialize, Serialize};

use super::scale::{CELL_RAMP, Legend, Scale};

const MAX_SIDE: u32 = 256;

/// A rectangle of coloured cells.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cells {
    /// The columns and the rows.
    pub size: [u32; 2],
    /// A character for each, row by row: `A` for the legend's first colour, `B` for its second and
    /// so on, and `.` for a blank.
    pub shades: String,
    /// Their colours.
    pub legend: Legend,
}

impl Cells {
    /// Returns the cells and the side of a merged block. A block shows the mean of a quantity, or
    /// the kind of its top left cell.
    pub(super) fn new(
        size: [u32; 2],
        scale: &Scale,
        cells: &mut dyn Iterator<Item = ([i32; 2], f64)>,
    ) -> (Self, u32) {
        let block = size[0].max(size[1]).div_ceil(MAX_SIDE).max(1);
        let [columns, rows] = size.map(|cells| cells.div_ceil(block));
        let mut sums = vec![(0.0, 0.0); (columns * rows) as usize];
        for (cell, value) in cells {
            let [x, y] = cell.map(i32::cast_unsigned);
            let counts = !scale.has_kinds() || x % block == 0 && y % block == 0;
            if x < size[0] && y < size[1] && value.is_finite() && counts {
                let (sum, count) = &mut sums[(y / block * columns + x / block) as usize];
                (*sum, *count) = (*sum + value, *count + 1.0);
            }
        }
        let means = sums.iter().map(|(sum, count)| sum / count);
        let legend = scale.legend(&mut means.clone(), &CELL_RAMP);
        let letter =
            |mean: f64| if mean.is_nan() { '.' } else { (b'A' + legend.shade(mean)).into() };
        (Self { size: [columns, rows], shades: means.map(letter).collect(), legend }, block)
    }
}
