//! The fixed ground: read from a Moving AI map file, or generated.

use std::cmp::Reverse;

use rand::RngExt;
use rewarp_cache::CacheKey;
use rewarp_model::{InputError, InputFile, InputLocation, input};
use serde::{Deserialize, Serialize};

/// The most cells along one side of a map.
pub const MAX_SIDE: u16 = 4_096;

/// A place on the map. (0, 0) is the upper left corner.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, CacheKey)]
pub struct Cell {
    /// The column.
    pub x: u16,
    /// The row.
    pub y: u16,
}

impl Cell {
    /// The steps to `other` if nothing is in the way.
    #[inline]
    pub fn manhattan(self, other: Cell) -> u32 {
        u32::from(self.x.abs_diff(other.x)) + u32::from(self.y.abs_diff(other.y))
    }

    /// The cell one step away in a direction from 0 to 3. Past an edge it lies outside any map.
    #[inline]
    pub(super) fn step(self, direction: u8) -> Cell {
        let (dx, dy) = [(1, 0), (-1, 0), (0, 1), (0, -1)][usize::from(direction)];
        Cell { x: self.x.wrapping_add_signed(dx), y: self.y.wrapping_add_signed(dy) }
    }
}

/// Which cells can be walked on, before any obstacle appears.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Map {
    width: u16,
    height: u16,
    open: Vec<bool>,
}

impl Map {
    /// Reads the format of the Moving AI benchmarks. Water counts as a wall, since it cannot be
    /// entered from land.
    #[inline]
    pub fn parse(file: &InputFile) -> Result<Self, InputError> {
        let at = |line, error: InputError| error.at(InputLocation::line(file.path(), line));
        let mut lines = file.lines();
        let (mut width, mut height) = (None, None);
        let mut last_line = 1;
        loop {
            let Some((number, line)) = lines.next() else {
                return Err(at(last_line, InputError::new("the file ends before the line `map`")));
            };
            last_line = number;
            if line.eq_ignore_ascii_case("map") {
                break;
            }
            read_header_line(line, &mut width, &mut height).map_err(|error| at(number, error))?;
        }
        let missing = |key| at(last_line, InputError::new(format!("the header gives no {key}")));
        let width = width.ok_or_else(|| missing("width"))?;
        let height = height.ok_or_else(|| missing("height"))?;

        let (mut open, mut rows) = (Vec::new(), 0);
        for (number, line) in lines {
            if rows == height {
                let cause = format!("a row too many; the header says height {height}");
                return Err(at(number, InputError::new(cause)));
            }
            read_row(line, width, &mut open).map_err(|error| at(number, error))?;
            (rows, last_line) = (rows + 1, number);
        }
        if rows < height {
            let cause = format!("the file ends after {rows} rows; the header says height {height}");
            return Err(at(last_line, InputError::new(cause)));
        }
        Ok(Self { width, height, open })
    }

    /// A town: rectangular buildings at random places, which cover about a quarter of it.
    pub fn generate(width: u16, height: u16, rng: &mut impl RngExt) -> Self {
        let cells = usize::from(width) * usize::from(height);
        let mut map = Self { width, height, open: vec![true; cells] };
        let longest = (width.min(height) / 8).clamp(1, 16);
        let mean_area = (usize::from(longest) + 1).pow(2) / 4;
        for _ in 0..cells * 3 / 10 / mean_area {
            let (left, top) = (rng.random_range(0..width), rng.random_range(0..height));
            let right = width.min(left + rng.random_range(1..=longest));
            for y in top..height.min(top + rng.random_range(1..=longest)) {
                let row = map.index(Cell { x: left, y })..map.index(Cell { x: right, y });
                map.open[row].fill(false);
            }
        }
        map
    }

    /// The number of columns.
    pub fn width(&self) -> u16 {
        self.width
    }

    /// The number of rows.
    pub fn height(&self) -> u16 {
        self.height
    }

    /// Whether the cell is on the map and can be walked on.
    pub fn is_open(&self, cell: Cell) -> bool {
        cell.x < self.width && cell.y < self.height && self.open[self.index(cell)]
    }

    /// The cells that can be walked on, row by row.
    #[inline]
    pub fn open_cells(&self) -> impl Iterator<Item = Cell> {
        let row = |y| (0..self.width).map(move |x| Cell { x, y });
        (0..self.height).flat_map(row).filter(|&cell| self.is_open(cell))
    }

    /// The cells of the largest connected area, row by row. Things are placed only there, so that
    /// all can be reached.
    #[inline]
    pub(super) fn largest_component(&self) -> Vec<Cell> {
        let mut seen = vec![false; self.open.len()];
        let flood = |first: Cell| {
            let (mut area, mut frontier) = (Vec::new(), vec![first]);
            while let Some(cell) = frontier.pop() {
                if self.is_open(cell) && !std::mem::replace(&mut seen[self.index(cell)], true) {
                    area.push(cell);
                    frontier.extend((0..4).map(|direction| cell.step(direction)));
                }
            }
            area
        };
        let areas = self.open_cells().map(flood);
        let mut largest = areas.min_by_key(|area| Reverse(area.len())).unwrap_or_default();
        largest.sort_unstable_by_key(|cell| (cell.y, cell.x));
        largest
    }

    fn index(&self, cell: Cell) -> usize {
        usize::from(cell.y) * usize::from(self.width) + usize::from(cell.x)
    }
}

#[inline]
fn read_header_line(
    line: &str,
    width: &mut Option<u16>,
    height: &mut Option<u16>,
) -> Result<(), InputError> {
    let (key, value) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    let key = key.to_ascii_lowercase();
    let side = match key.as_str() {
        "type" => return input::choose("map type", value.trim(), ["octile"]).map(drop),
        "width" => width,
        "height" => height,
        _ => {
            let expected = "`type octile`, `height H`, `width W` or `map`";
            return Err(InputError::new(format!(
                "expected {expected}, not {}",
                input::quoted(line)
            )));
        }
    };
    let cells = input::count(value).map_err(|error| error.about(&key))?;
    if !(1..=MAX_SIDE.into()).contains(&cells) {
        return Err(InputError::new(format!("{key} {cells} is out of range (1 to {MAX_SIDE})")));
    }
    match side.replace(cells as u16) {
        Some(_) => Err(InputError::new(format!("the {key} is given twice"))),
        None => Ok(()),
    }
}

#[inline]
fn read_row(line: &str, width: u16, open: &mut Vec<bool>) -> Result<(), InputError> {
    for (column, symbol) in (1..).zip(line.chars()) {
        open.push(match symbol.to_ascii_uppercase() {
            '.' | 'G' | 'S' => true,
            '@' | 'O' | 'T' | 'W' => false,
            _ => {
                return Err(InputError::new(format!(
                    "{symbol:?} in column {column} is neither open (. G S) nor blocked (@ O T W)"
                )));
            }
        });
    }
    match line.len() {
        cells if cells == usize::from(width) => Ok(()),
        cells => Err(InputError::new(format!(
            "this row has {cells} cells; the header says width {width}"
        ))),
    }
}
