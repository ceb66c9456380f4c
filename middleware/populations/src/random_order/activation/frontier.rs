//! Tells which turns a thread can take without hearing from the others.
//!
//! A turn uses only cells within a limit of its start. So two turns that start more than twice that
//! apart give one result in either order. A turn must be deferred if it starts that near to another
//! thread's rows, or to an earlier turn that was deferred. For each column, the frontier has the
//! rows in which neither is so.

use super::order::Ticket;
use crate::random_order::space::{Block, Coordinates, Shape};

#[derive(Default)]
pub struct Frontier {
    first_row: i32,
    /// Twice the limit.
    margin: i32,
    /// For each column, the first open row and the one after the last, counted from `first_row`.
    open: Vec<[i32; 2]>,
    pub deferred: Vec<Ticket>,
}

impl Frontier {
    /// Opens the rows of a pair of strips, which may wrap around from the last row to the first.
    pub fn reset(&mut self, shape: Shape, (first_row, rows): (u32, u32), limit: u32) {
        (self.first_row, self.margin) = (first_row as i32, 2 * limit as i32);
        let margin = |is_at_edge: bool| if is_at_edge && !shape.wraps { 0 } else { self.margin };
        let open = [margin(first_row == 0), rows as i32 - margin(first_row + rows == shape.rows())];
        self.open.clear();
        self.open.resize(shape.cells_per_row(), open);
    }

    /// Whether a turn that starts in `cell` can be taken now. If not, it is deferred.
    #[inline(always)]
    pub fn admits(&mut self, shape: Shape, cell: Coordinates, ticket: Ticket) -> bool {
        let row = cell[2] - self.first_row;
        let row = if row < 0 { row + shape.rows() as i32 } else { row };
        let [top, bottom] = self.open[shape.column(cell)];
        let is_open = (top <= row) & (row < bottom);
        if !is_open {
            self.deferred.push(ticket);
            self.close(shape, [cell[0], cell[1], row], row < top);
        }
        is_open
    }

    /// Closes the rows near a deferred turn, and all those between it and the top or the bottom.
    #[inline(never)]
    fn close(&mut self, shape: Shape, [x, y, row]: Coordinates, is_at_top: bool) {
        let margin = self.margin;
        let block = Block { low: [x - margin, y - margin, 0], high: [x + margin, y + margin, 0] };
        shape.rectangles(block, |first, [length, _]| {
            for [top, bottom] in &mut self.open[shape.column(first)..][..length] {
                match is_at_top {
                    true => *top = (row + margin + 1).max(*top),
                    false => *bottom = (row - margin).min(*bottom),
                }
            }
        });
    }
}
