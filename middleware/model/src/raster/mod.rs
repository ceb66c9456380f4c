//! ESRI ASCII rasters: a header of keys and values, and then a line for each row, from the north.

use std::fmt;
use std::sync::Arc;

use rewarp_cache::CacheKey;
use serde::{Serialize, Serializer};

use crate::{InputError, InputFile, InputLocation, ParameterValue, Setting, input};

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
    /// With the line, for anything that is missing, repeated, ragged or no number.
    pub fn parse(file: &InputFile) -> Result<Self, InputError> {
        let at = |line| move |error: InputError| error.at(InputLocation::line(file.path(), line));
        let (mut lines, mut header, mut last) = (file.lines().peekable(), Header::default(), 1);
        while let Some((line, text)) = lines.next_if(|(_, text)| is_key(text)) {
            header.add(text).map_err(at(line))?;
            last = line;
        }
        let (size @ [columns, rows], georeference) = header.finish().map_err(at(last))?;
        let (no_data, mut values) = (header.get("nodata_value").unwrap_or(NO_DATA), Vec::new());
        for row in 0..rows {
            let too_few =
                || InputError::new(format!("the file ends after {row} of its {rows} rows"));
            let (line, text) = lines.next().ok_or_else(too_few).map_err(at(last))?;
            read_row(text, columns, no_data, &mut values).map_err(at(line))?;
            last = line;
        }
        if let Some((line, _)) = lines.next() {
            return Err(at(line)(InputError::new(format!(
                "this is one row more than nrows, {rows}"
            ))));
        }
        Ok(Self { file: file.clone(), size, georeference, values: Arc::new(values) })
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

fn is_nan(word: &str) -> bool {
    word.trim_start_matches('-').eq_ignore_ascii_case("nan")
}

fn is_key(line: &str) -> bool {
    line.starts_with(char::is_alphabetic) && !line.split_whitespace().next().is_some_and(is_nan)
}

fn number(word: &str) -> Result<f64, InputError> {
    match word.parse::<f64>() {
        Ok(value) if value.is_finite() || value.is_nan() => Ok(value),
        _ => input::number(word),
    }
}

fn read_row(
    text: &str,
    columns: u32,
    no_data: f64,
    values: &mut Vec<f64>,
) -> Result<(), InputError> {
    let before = values.len();
    for word in text.split_whitespace() {
        let value = number(word)?;
        // The no-data value is often the lowest 32-bit float, which some programs print with
        // different precision in the header and in the rows.
        let is_alike = no_data.abs() > 1e30 && (value / no_data - 1.0).abs() < 1e-5;
        values.push(if value == no_data || is_alike { f64::NAN } else { value });
    }
    match values.len() - before {
        found if found == columns as usize => Ok(()),
        found => Err(InputError::new(format!(
            "this line has {found} values, and ncols is {columns}; each row needs a line of its own"
        ))),
    }
}

#[derive(Default)]
struct Header(Vec<(&'static str, f64)>);

impl Header {
    fn get(&self, key: &str) -> Option<f64> {
        self.0.iter().find(|entry| entry.0 == key).map(|entry| entry.1)
    }

    fn add(&mut self, line: &str) -> Result<(), InputError> {
        let (key, text) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let key = input::folded(key).replace("centre", "center");
        let key =
            KEYS[input::choose("key", if key == "nodata" { "nodata_value" } else { &key }, KEYS)?];
        let value = match key {
            "ncols" | "nrows" => input::count(text).map(|count| count as f64),
            "nodata_value" => number(text.trim()),
            _ => input::number(text),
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
