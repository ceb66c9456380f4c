//! A* search (Hart, Nilsson and Raphael) on a grid with four moves of equal cost.
//!
//! With the Manhattan heuristic, a move either keeps a cell's estimated total cost or raises it by
//! 2, so two stacks can replace the priority queue. Each cell of the terrain is read at most once,
//! and only when the search reaches it, which keeps a cached result's dependencies small.

use std::cell::RefCell;

use super::Cell;

thread_local!(static SCRATCH: RefCell<Search> = RefCell::default());

/// A cell, and the direction of the move into it.
type Visit = (Cell, u8);

/// The memory of a search. It is kept to save allocations; nothing in it affects a later result.
#[derive(Default)]
pub struct Search {
    /// For each cell of the map and of a border around it: the round in which it was last closed,
    /// and in the low two bits the direction of the move into it.
    marks: Vec<u16>,
    stride: usize,
    /// This search's number, shifted as in `marks`.
    round: u16,
    /// Cells whose total estimate is the least, and those whose estimate is 2 more.
    best: Vec<Visit>,
    next_best: Vec<Visit>,
}

impl Search {
    /// Calls `work` with this thread's search, reset for a map of this size.
    pub fn with<R>(width: usize, height: usize, work: impl FnOnce(&mut Self) -> R) -> R {
        SCRATCH.with_borrow_mut(|search| {
            search.stride = width + 2;
            search.round = search.round.wrapping_add(4);
            if search.round == 0 {
                search.marks.clear();
                search.round = 4;
            }
            search.marks.resize(search.stride * (height + 2), 0);
            search.best.clear();
            search.next_best.clear();
            work(search)
        })
    }

    fn index(&self, cell: Cell) -> usize {
        usize::from(cell.y.wrapping_add(1)) * self.stride + usize::from(cell.x.wrapping_add(1))
    }

    /// The fewest moves from `from`, a cell of the map that need not be walkable, to `to`.
    pub fn distance(
        &mut self,
        from: Cell,
        to: Cell,
        walkable: impl Fn(Cell) -> bool,
    ) -> Option<u32> {
        let mut estimate = from.manhattan(to);
        self.best.push((from, 0));
        while !self.best.is_empty() {
            while let Some((cell, direction)) = self.best.pop() {
                let index = self.index(cell);
                if self.marks[index] >= self.round {
                    continue;
                }
                self.marks[index] = self.round | u16::from(direction);
                if !walkable(cell) && cell != from {
                    continue;
                }
                if cell == to {
                    return Some(estimate);
                }
                self.offer(cell, 0, index + 1, cell.x < to.x);
                self.offer(cell, 1, index - 1, cell.x > to.x);
                self.offer(cell, 2, index + self.stride, cell.y < to.y);
                self.offer(cell, 3, index - self.stride, cell.y > to.y);
            }
            std::mem::swap(&mut self.best, &mut self.next_best);
            estimate += 2;
        }
        None
    }

    #[inline(always)]
    fn offer(&mut self, cell: Cell, direction: u8, neighbour: usize, is_nearer: bool) {
        if self.marks[neighbour] < self.round {
            let stack = if is_nearer { &mut self.best } else { &mut self.next_best };
            stack.push((cell.step(direction), direction));
        }
    }

    /// The cells of the way that [`distance`](Self::distance) has just found, without its start.
    pub fn path_to(&self, to: Cell, distance: u32) -> Vec<Cell> {
        let back = |&cell: &Cell| Some(cell.step((self.marks[self.index(cell)] & 3) as u8 ^ 1));
        let mut path: Vec<_> =
            std::iter::successors(Some(to), back).take(distance as usize).collect();
        path.reverse();
        path
    }
}
