//! The values of a raster, as GIS programs spell them on any system and in any locale.

use crate::{InputError, input};

/// Whether a word is a way to write "not a number". Those with `#` are from old Windows programs.
fn is_nan(word: &str) -> bool {
    let word = word.trim_start_matches(['-', '+']);
    ["nan", "nan(ind)", "na", "null", "1.#qnan", "1.#snan", "1.#ind"]
        .iter()
        .any(|name| word.eq_ignore_ascii_case(name))
}

/// Whether a word that starts with a letter is a value, and not a key of the header.
pub(super) fn is_value(word: &str) -> bool {
    is_nan(word) || word.parse::<f64>().is_ok()
}

/// The word with a point in place of its decimal comma, if it has one.
pub(super) fn with_point(word: &str) -> Option<String> {
    let (whole, fraction) = word.split_once(',')?;
    let is_decimal = !whole.contains('.')
        && fraction.starts_with(|c: char| c.is_ascii_digit())
        && !fraction.contains([',', '.']);
    is_decimal.then(|| format!("{whole}.{fraction}"))
}

/// Reads a number, which may be NaN or infinite.
pub(super) fn number(word: &str) -> Result<f64, InputError> {
    match word.parse() {
        Ok(value) => Ok(value),
        Err(_) if is_nan(word) => Ok(f64::NAN),
        Err(_) if word.eq_ignore_ascii_case("1.#inf") => Ok(f64::INFINITY),
        Err(_) if word.eq_ignore_ascii_case("-1.#inf") => Ok(f64::NEG_INFINITY),
        Err(_) => match with_point(word).map(|word| word.parse()) {
            Some(Ok(value)) => Ok(value),
            _ => input::number(word),
        },
    }
}

/// Reads cells one after another.
pub(super) struct CellReader {
    no_data: f64,
    has_points: bool,
    has_commas: bool,
}

impl CellReader {
    pub fn new(no_data: f64) -> Self {
        Self { no_data, has_points: false, has_commas: false }
    }

    /// A cell's value, or NaN if it has no data.
    pub fn read(&mut self, word: &str) -> Result<f64, InputError> {
        let value = number(word)?;
        let refusal = |cause| Err(InputError::new(format!("{} {cause}", input::quoted(word))));
        if value.is_nan() || self.is_no_data(value) {
            return Ok(f64::NAN);
        } else if value.is_infinite() {
            return refusal(
                "is not a number; if it marks cells with no data, make it NODATA_value",
            );
        }
        self.has_points |= word.contains('.');
        self.has_commas |= word.contains(',');
        // Beside decimal points, a comma could mark thousands or part two values.
        match self.has_points && self.has_commas {
            true => refusal("makes the cells a mix of points and commas, which is ambiguous"),
            false => Ok(value),
        }
    }

    /// Most programs hold cells as 32-bit floats and the header as 64-bit ones, and print the two
    /// with different precision.
    fn is_no_data(&self, value: f64) -> bool {
        let (no_data, rounded) = (self.no_data, self.no_data as f32);
        // The usual choice is the end of a float's range, which may be rounded to 3.4e38 or beyond.
        let is_extreme = |it: f64| it.abs() >= 3.39e38;
        value == no_data
            || rounded.is_normal() && value as f32 == rounded
            || no_data.abs() > 1e30 && (value / no_data - 1.0).abs() < 1e-5
            || is_extreme(no_data) && is_extreme(value) && no_data.signum() == value.signum()
    }
}
