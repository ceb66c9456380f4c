//! Reads counts, numbers, times and sizes as people write them.
//!
//! Options, configuration files and the cache's settings all use these readers, so one spelling has
//! one meaning everywhere. All but floats are read in exact decimal arithmetic.

mod decimal;

use std::fmt;
use std::time::Duration;

use decimal::Decimal;

type Units = [(u64, &'static [&'static str])];

const SECOND: u64 = 1_000_000_000;

/// Each unit's size in nanoseconds, and its names. A year is 365.25 days and a month 30.44.
const TIME_UNITS: &Units = &[
    (1, &["ns", "nsec", "nanos", "tick", "ticks"]),
    (1_000, &["us", "µs", "μs", "usec"]),
    (1_000_000, &["ms", "msec", "millis"]),
    (SECOND, &["s", "", "sec", "secs", "second", "seconds"]),
    (60 * SECOND, &["min", "m", "mins", "minute", "minutes"]),
    (3_600 * SECOND, &["h", "hr", "hrs", "hour", "hours"]),
    (86_400 * SECOND, &["d", "day", "days"]),
    (604_800 * SECOND, &["w", "wk", "wks", "week", "weeks"]),
    (2_630_016 * SECOND, &["month", "months"]),
    (31_557_600 * SECOND, &["y", "yr", "yrs", "year", "years"]),
];

/// A lone letter is a binary unit, as it is for batch schedulers.
const SIZE_UNITS: &Units = &[
    (1, &["B", "", "byte", "bytes"]),
    (1_000, &["kB"]),
    (1 << 10, &["KiB", "Ki", "K"]),
    (1_000_000, &["MB"]),
    (1 << 20, &["MiB", "Mi", "M"]),
    (1_000_000_000, &["GB"]),
    (1 << 30, &["GiB", "Gi", "G"]),
    (1_000_000_000_000, &["TB"]),
    (1 << 40, &["TiB", "Ti", "T"]),
    (1_000_000_000_000_000, &["PB"]),
    (1 << 50, &["PiB", "Pi", "P"]),
    (1_000_000_000_000_000_000, &["EB"]),
    (1 << 60, &["EiB", "Ei", "E"]),
];

/// Why a text was not read. It displays as the end of a sentence that begins with the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum QuantityError {
    /// It is not what is described here.
    Expected(&'static str),
    /// It has a comma, which may mark decimals or thousands.
    Comma,
    /// It ends in `.000`, where the point may mark thousands.
    AmbiguousPoint,
    /// It is a fraction of what is described here.
    NotWhole(&'static str),
    /// It is below zero.
    Negative,
    /// It does not fit in 64 bits.
    TooLarge,
}

impl fmt::Display for QuantityError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Expected(what) | Self::NotWhole(what) => write!(f, "is not {what}"),
            Self::Comma => {
                f.write_str("has a comma, which is ambiguous; write 1.5, or 1500 or 1_500")
            }
            Self::AmbiguousPoint => {
                f.write_str("is ambiguous, as a point may mark thousands; leave it out")
            }
            Self::Negative => f.write_str("is negative"),
            Self::TooLarge => f.write_str("is too large"),
        }
    }
}

impl std::error::Error for QuantityError {}

fn misspelt(text: &str, expected: &'static str) -> QuantityError {
    if text.contains(',') { QuantityError::Comma } else { QuantityError::Expected(expected) }
}

fn without_unit<'a>(text: &'a str, expected: &'static str) -> Result<Decimal<'a>, QuantityError> {
    Decimal::read(text).filter(|it| it.rest.is_empty()).ok_or_else(|| misspelt(text, expected))
}

/// Reads a whole number of either sign, spelt as for [`count`].
pub fn integer(text: &str) -> Result<i128, QuantityError> {
    let decimal = without_unit(text, "a whole number, such as 64, 10_000 or 1e6")?;
    if text.trim().ends_with(".000") {
        return Err(QuantityError::AmbiguousPoint);
    }
    match decimal.times(1).ok_or(QuantityError::TooLarge)? {
        (_, false) => Err(QuantityError::NotWhole("a whole number")),
        (magnitude, true) if decimal.negative => Ok(-i128::from(magnitude)),
        (magnitude, true) => Ok(magnitude.into()),
    }
}

/// Reads a count, such as `64`, `10_000` or `1e6`.
pub fn count(text: &str) -> Result<u64, QuantityError> {
    u64::try_from(integer(text)?).map_err(|_| QuantityError::Negative)
}

/// Reads a finite number, such as `0.25` or `1e-3`.
pub fn number(text: &str) -> Result<f64, QuantityError> {
    let Decimal { negative, digits, exponent, .. } =
        without_unit(text, "a number, such as 0.25 or 1e-3")?;
    let magnitude = format!("{digits}e{exponent}").parse::<f64>().ok().filter(|n| n.is_finite());
    let magnitude = magnitude.ok_or(QuantityError::TooLarge)?;
    Ok(if negative { 0.0 - magnitude } else { magnitude })
}

/// A number with its unit, at the start of a text.
struct Term<'a> {
    decimal: Decimal<'a>,
    factor: u64,
    has_unit: bool,
    rest: &'a str,
}

impl<'a> Term<'a> {
    fn read(text: &'a str, units: &Units) -> Option<Self> {
        let decimal = Decimal::read(text)?;
        let end = decimal.rest.find(|c: char| !c.is_alphabetic()).unwrap_or(decimal.rest.len());
        let (unit, rest) = decimal.rest.split_at(end);
        let is_named = |names: &[&str]| names.iter().any(|name| name.eq_ignore_ascii_case(unit));
        let &(factor, _) = units.iter().find(|(_, names)| is_named(names))?;
        Some(Self { decimal, factor, has_unit: !unit.is_empty(), rest: rest.trim_start() })
    }

    /// The value in the smallest unit, rounded down, and whether no rounding was needed.
    fn value(&self) -> Result<(u64, bool), QuantityError> {
        match self.decimal.times(self.factor).ok_or(QuantityError::TooLarge) {
            value if value == Ok((0, true)) || !self.decimal.negative => value,
            _ => Err(QuantityError::Negative),
        }
    }
}

/// Reads a time, such as `90s`, `1.5h` or `1h 30min`, as nanoseconds. A bare number is seconds.
pub fn time(text: &str) -> Result<u64, QuantityError> {
    let wrong = misspelt(text, "a time, such as 90s or 1.5h (units: ns, us, ms, s, min, h, d)");
    let (mut total, mut rest) = (0u64, text);
    loop {
        let term = Term::read(rest, TIME_UNITS).ok_or(wrong)?;
        // In a sum, a bare number could be meant in any unit: `1h30` is not 30 seconds past.
        let is_alone = rest == text && term.rest.is_empty();
        let is_followed_well = term.rest.chars().next().is_none_or(|c| c.is_ascii_digit());
        if !(is_alone || term.has_unit && is_followed_well) {
            return Err(wrong);
        }
        let (nanoseconds, true) = term.value()? else {
            return Err(QuantityError::NotWhole("a whole number of nanoseconds"));
        };
        total = total.checked_add(nanoseconds).ok_or(QuantityError::TooLarge)?;
        rest = term.rest;
        if rest.is_empty() {
            return Ok(total);
        }
    }
}

/// Writes nanoseconds so that [`time`] reads them back exactly.
pub fn time_text(nanoseconds: u64) -> String {
    format!("{:?}", Duration::from_nanos(nanoseconds))
}

/// Reads a size, such as `64MB` or `1.1 GiB`, as bytes, rounded down. A bare number is bytes, and
/// must be whole.
pub fn size(text: &str) -> Result<u64, QuantityError> {
    let expected = "a size, such as 64MiB or 2GB (units: B, kB, KiB, MB, MiB, GB, GiB, TB, TiB)";
    let term = Term::read(text, SIZE_UNITS).filter(|term| term.rest.is_empty());
    let term = term.ok_or_else(|| misspelt(text, expected))?;
    match term.value()? {
        (bytes, is_whole) if is_whole || term.has_unit => Ok(bytes),
        _ => Err(QuantityError::NotWhole("a whole number of bytes")),
    }
}

/// Writes bytes so that [`size`] reads them back exactly.
pub fn size_text(bytes: u64) -> String {
    match SIZE_UNITS[1..].iter().rfind(|(unit, _)| bytes > 0 && bytes.is_multiple_of(*unit)) {
        Some((unit, names)) => format!("{}{}", bytes / unit, names[0]),
        None => bytes.to_string(),
    }
}
