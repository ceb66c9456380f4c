//! ESRI ASCII rasters: a header of keys and values, and then the cells row by row, from the north.
//!
//! As in the format's description, `ncols` says where a row ends, and line ends mean nothing.

mod cells;

use std::fmt;
use std::sync::Arc;

use rewarp_cache::CacheKey;
use serde::{Serialize, Serializer};

use crate::{InputError, InputFile, InputLocation, ParameterValue, Setting, input};
use cells::CellReader;

/// A cell takes at least two bytes, so no file within the size limit has more cells than this.
const MAX_CELLS: u64 = 1 << 25;
/// The format's default.
const NO_DATA: f64 = -9999.0;
const KEYS: [&str; 10] = [
    "ncols",
    "nrows",
    "xllcorner",
    "xllcenter",
    "yllcorner",
    "yllcenter",
    "cellsize",
    "dx",
    "dy",
    "nodata_value",
];

/// A map of numbers from an ESRI ASCII file. A parameter of this type names such a file.
///
/// Cells count from `[0, 0]` in the north-west, as they do in a picture.
#[derive(Clone, CacheKey)]
pub struct Raster {
    file: InputFile,
    size: [u32; 2],
    // The file determines this and the values.
    #[cache_key(ignore)]
    pub(crate) georeference: Georeference,
    /// Row by row, with NaN for no data.
    #[cache_key(ignore)]
    values: Arc<Vec<f64>>,
}

/// Maps cells to the map's coordinates.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Georeference {
    /// The middle of the south-western cell.
    origin: [f64; 2],
    last_row: f64,
    cell: [f64; 2],
}

impl Georeference {
    pub fn coordinates(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [self.origin[0] + x * self.cell[0], self.origin[1] + (self.last_row - y) * self.cell[1]]
    }
}

impl Raster {
    /// Reads a file of at most 2^25 cells.
    ///
    /// # Errors
    /// With the line, for anything that is missing, repeated, left over or no number.
    pub fn parse(file: &InputFile) -> Result<Self, InputError> {
        let (mut lines, mut header, mut last) = (file.lines().peekable(), Header::default(), 1);
        let at = |line| move |error: InputError| error.at(InputLocation::line(file.path(), line));
        let mut cells_after_keys = None;
        while let Some((line, text)) = lines.next_if(|(_, text)| starts_with_key(text)) {
            last = line;
            let rest = header.add_line(text).map_err(at(line))?;
            if !rest.is_empty() {
                cells_after_keys = Some((line, rest));
                break;
            }
        }
        let (size, georeference) = header.finish().map_err(at(last))?;
        let reader = CellReader::new(header.get("nodata_value").unwrap_or(NO_DATA));
        let values = read_cells(&mut cells_after_keys.into_iter().chain(lines), size, reader, last)
            .map_err(|(line, error)| at(line)(error))?;
        Ok(Self { file: file.clone(), size, georeference, values: Arc::new(values) })
    }

    /// The reference system in the `.prj` file beside the raster, if that holds well-known text.
    pub(crate) fn projection(&self) -> Option<String> {
        let path = self.file.path();
        let is_packed = path.extension().is_some_and(|it| it.eq_ignore_ascii_case("gz"));
        let path = if is_packed { path.with_extension("") } else { path.to_owned() };
        let read = |extension| input::read_text(&path.with_extension(extension)).ok();
        let text = read("prj").or_else(|| read("PRJ"))?;
        let (keyword, _) = text.trim_start().split_once('[')?;
        let is_known = keyword.ends_with("CS") || keyword.ends_with("CRS");
        (is_known && !keyword.contains(char::is_whitespace)).then(|| text.trim().to_owned())
    }

    /// Its columns and rows.
    pub fn size(&self) -> [u32; 2] {
        self.size
    }

    /// A cell's value, unless it has no data or is outside.
    pub fn get(&self, cell: [i32; 2]) -> Option<f64> {
        let ([x, y], [columns, rows]) = (cell.map(i32::cast_unsigned), self.size);
        let value = (x < columns && y < rows).then(|| self.values[(y * columns + x) as usize]);
        value.filter(|value| !value.is_nan())
    }

    /// The values of all the cells that have data.
    pub fn values(&self) -> impl Iterator<Item = f64> + Clone {
        self.values.iter().copied().filter(|value| !value.is_nan())
    }

    /// The map's coordinates of a position, whose whole numbers are the middles of cells.
    pub fn coordinates(&self, position: [f64; 2]) -> [f64; 2] {
        self.georeference.coordinates(position)
    }
}

/// The first word of a text that has no space at its start, and the rest without one.
fn first_word(text: &str) -> (&str, &str) {
    text.split_once(char::is_whitespace)
        .map_or((text, ""), |(word, rest)| (word, rest.trim_start()))
}

fn starts_with_key(text: &str) -> bool {
    text.starts_with(char::is_alphabetic) && !cells::is_value(first_word(text).0)
}

/// Reads the lines after the header, whose last line is `last`. An error comes with its line.
fn read_cells(
    lines: &mut dyn Iterator<Item = (usize, &str)>,
    size: [u32; 2],
    mut reader: CellReader,
    mut last: usize,
) -> Result<Vec<f64>, (usize, InputError)> {
    let [columns, rows] = size.map(|cells| cells as usize);
    let (all, mut values, mut found) = (columns * rows, Vec::new(), 0);
    // The lines that are not one row long: how many, and the first with its count of values.
    let (mut line_count, mut uneven, mut first_uneven) = (0, 0, None);
    for (line, text) in lines {
        let before = found;
        for word in text.split_whitespace() {
            found += 1;
            if found <= all {
                values.push(reader.read(word).map_err(|error| (line, error))?);
            }
        }
        if found - before != columns {
            uneven += 1;
            first_uneven.get_or_insert((line, found - before));
        }
        (last, line_count) = (line, line_count + 1);
        if found > all {
            break;
        }
    }
    let (line, cause) = match first_uneven {
        _ if found == all => return Ok(values),
        None if found > all => (last, format!("this is one row more than nrows, {rows}")),
        None => (last, format!("the file ends after {line_count} of its {rows} rows")),
        // Where nearly every line is a row, one that is not is the likely mistake.
        Some((line, count)) if uneven * 2 <= line_count && line_count == rows => {
            (line, format!("this line has {count} values, and ncols is {columns}"))
        }
        Some(_) => {
            (last, format!("there are {found} values up to here, and ncols times nrows is {all}"))
        }
    };
    Err((line, InputError::new(cause)))
}

#[derive(Default)]
struct Header(Vec<(&'static str, f64)>);

impl Header {
    fn get(&self, key: &str) -> Option<f64> {
        self.0.iter().find(|entry| entry.0 == key).map(|entry| entry.1)
    }

    /// Reads the keys and values at the start of a line, and returns the cells that follow them.
    fn add_line<'a>(&mut self, line: &'a str) -> Result<&'a str, InputError> {
        let (mut rest, mut keys) = (line, 0);
        while starts_with_key(rest) {
            let (key, after) = first_word(rest);
            let (value, after) = first_word(after);
            self.add(key, value)?;
            (rest, keys) = (after, keys + 1);
        }
        // After a lone key, a second value is a mistake, such as a space between thousands.
        if keys == 1 && !rest.is_empty() {
            return Err(InputError::new(format!(
                "{} has more than one value",
                input::quoted(line)
            )));
        }
        Ok(rest)
    }

    fn add(&mut self, key: &str, text: &str) -> Result<(), InputError> {
        let key = input::folded(key).replace("centre", "center");
        let key =
            KEYS[input::choose("key", if key == "nodata" { "nodata_value" } else { &key }, KEYS)?];
        let value = match key {
            "ncols" | "nrows" => input::count(text).map(|count| count as f64),
            "nodata_value" => cells::number(text),
            _ => input::number(cells::with_point(text).as_deref().unwrap_or(text)),
        };
        let value = value.map_err(|error| error.about(key))?;
        if self.get(key).is_some() {
            return Err(InputError::new(format!("{key} is given twice")));
        } else if matches!(key, "ncols" | "nrows" | "cellsize" | "dx" | "dy") && value <= 0.0 {
            return Err(InputError::new(format!("{key} must be above zero")));
        }
        self.0.push((key, value));
        match ["ncols", "nrows"].map(|key| self.get(key).unwrap_or(1.0)).iter().product::<f64>() {
            cells if cells > MAX_CELLS as f64 => Err(InputError::new(format!(
                "the raster would have at least {cells} cells; the limit is {MAX_CELLS}"
            ))),
            _ => Ok(()),
        }
    }

    /// The value of whichever of two keys is there, and whether that is the first.
    fn either(&self, first: &str, second: &str) -> Result<(f64, bool), InputError> {
        match (self.get(first), self.get(second)) {
            (Some(value), None) => Ok((value, true)),
            (None, Some(value)) => Ok((value, false)),
            (None, None) => Err(InputError::new(format!("the header has no {first} or {second}"))),
            _ => Err(InputError::new(format!("the header has both {first} and {second}"))),
        }
    }

    fn finish(&self) -> Result<([u32; 2], Georeference), InputError> {
        let missing =
            |key| InputError::new(format!("the header of an ESRI ASCII raster needs {key}"));
        let [columns, rows] =
            ["ncols", "nrows"].map(|key| self.get(key).ok_or_else(|| missing(key)));
        let size = [columns?, rows?];
        let cell = [self.either("cellsize", "dx")?.0, self.either("cellsize", "dy")?.0];
        let edges =
            [self.either("xllcorner", "xllcenter")?, self.either("yllcorner", "yllcenter")?];
        let origin = [0, 1].map(|axis| match edges[axis] {
            (corner, true) => corner + cell[axis] / 2.0,
            (middle, false) => middle,
        });
        if !(0..2).all(|axis| (origin[axis] + size[axis] * cell[axis]).is_finite()) {
            return Err(InputError::new("the raster's coordinates are too large"));
        }
        Ok((size.map(|cells| cells as u32), Georeference { origin, last_row: size[1] - 1.0, cell }))
    }
}

impl ParameterValue for Raster {
    fn read(setting: &Setting) -> Result<Self, InputError> {
        Self::parse(&InputFile::read(setting)?)
    }

    fn text(&self) -> String {
        self.file.text()
    }

    fn content(&self) -> Option<&str> {
        self.file.content()
    }
}

impl Serialize for Raster {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.file.serialize(serializer)
    }
}

impl fmt::Debug for Raster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { file, size, .. } = self;
        f.debug_struct("Raster")
            .field("path", &file.path())
            .field("size", size)
            .finish_non_exhaustive()
    }
}
