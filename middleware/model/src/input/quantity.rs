//! Counts, numbers, times and sizes. All but floats are read in exact decimal arithmetic.

use std::time::Duration;

use super::quoted;
use crate::InputError;

const SECOND: u64 = 1_000_000_000;

/// Each unit's size in nanoseconds, and its names.
const TIME_UNITS: &[(u64, &[&str])] = &[
    (1, &["ns", "tick", "ticks"]),
    (1_000, &["us", "µs", "μs"]),
    (1_000_000, &["ms"]),
    (SECOND, &["s", "", "sec", "secs", "second", "seconds"]),
    (60 * SECOND, &["min", "m", "mins", "minute", "minutes"]),
    (3_600 * SECOND, &["h", "hr", "hour", "hours"]),
    (86_400 * SECOND, &["d", "day", "days"]),
];

/// A lone letter is a binary unit, as it is for batch schedulers.
const SIZE_UNITS: &[(u64, &[&str])] = &[
    (1, &["B", "", "byte", "bytes"]),
    (1_000, &["kB"]),
    (1 << 10, &["KiB", "K"]),
    (1_000_000, &["MB"]),
    (1 << 20, &["MiB", "M"]),
    (1_000_000_000, &["GB"]),
    (1 << 30, &["GiB", "G"]),
    (1_000_000_000_000, &["TB"]),
    (1 << 40, &["TiB", "T"]),
];

fn refusal(text: &str, fault: impl std::fmt::Display) -> InputError {
    InputError::new(format!("{} {fault}", quoted(text.trim())))
}

fn misspelt(text: &str, expected: &str) -> InputError {
    if text.contains(',') {
        return refusal(text, "has a comma, which is ambiguous; write 1.5, or 1500 or 1_500");
    }
    refusal(text, format!("is not {expected}"))
}

/// The number `±digits × 10^exponent`, and the text that follows it.
struct Decimal<'a> {
    negative: bool,
    digits: String,
    exponent: i64,
    unit: &'a str,
}

/// Splits off leading digits, which may have single underscores between them.
fn leading_digits(text: &str) -> Option<(String, &str)> {
    let end = text.find(|c: char| !c.is_ascii_digit() && c != '_').unwrap_or(text.len());
    let (digits, rest) = text.split_at(end);
    let well_grouped = digits.is_empty() || digits.split('_').all(|group| !group.is_empty());
    well_grouped.then(|| (digits.replace('_', ""), rest))
}

fn leading_sign(text: &str) -> (bool, &str) {
    match text.strip_prefix(['-', '−']) {
        Some(rest) => (true, rest),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    }
}

impl<'a> Decimal<'a> {
    fn read(text: &'a str) -> Option<Self> {
        let (negative, rest) = leading_sign(text.trim());
        let (whole, rest) = leading_digits(rest)?;
        let (fraction, mut rest) = match rest.strip_prefix('.') {
            Some(rest) => leading_digits(rest)?,
            None => (String::new(), rest),
        };
        let mut exponent = -(fraction.len() as i64);
        if let Some(power) = rest.strip_prefix(['e', 'E']) {
            let (below_one, power) = leading_sign(power);
            let (power, unit) = leading_digits(power)?;
            let power = i64::from(power.parse::<u32>().ok()?);
            exponent += if below_one { -power } else { power };
            rest = unit;
        }
        let digits = whole + &fraction;
        (!digits.is_empty()).then(|| Self { negative, digits, exponent, unit: rest.trim_start() })
    }

    /// The magnitude times `factor`, or what keeps that from being a whole `u64`.
    fn times(&self, factor: u64, not_whole: &'static str) -> Result<u64, &'static str> {
        const TOO_LARGE: &str = "is too large";
        let significant = self.digits.trim_end_matches('0');
        if significant.is_empty() {
            return Ok(0);
        }
        let exponent = self.exponent + (self.digits.len() - significant.len()) as i64;
        let product = significant.parse::<u128>().ok().and_then(|n| n.checked_mul(factor.into()));
        let scale = u32::try_from(exponent.abs()).ok().and_then(|e| 10u128.checked_pow(e));
        let value = match product.zip(scale) {
            Some((product, scale)) if exponent >= 0 => product.saturating_mul(scale),
            Some((product, scale)) if product % scale == 0 => product / scale,
            _ if exponent < 0 => return Err(not_whole),
            _ => return Err(TOO_LARGE),
        };
        u64::try_from(value).map_err(|_| TOO_LARGE)
    }
}

/// Reads a whole number of either sign, spelt as for [`count`].
pub fn integer(text: &str) -> Result<i128, InputError> {
    let decimal = Decimal::read(text)
        .filter(|decimal| decimal.unit.is_empty())
        .ok_or_else(|| misspelt(text, "a whole number, such as 64, 10_000 or 1e6"))?;
    if text.trim().ends_with(".000") {
        return Err(refusal(text, "is ambiguous, as a point may mark thousands; leave it out"));
    }
    let magnitude = decimal.times(1, "is not a whole number").map_err(|e| refusal(text, e))?;
    Ok(if decimal.negative { -i128::from(magnitude) } else { magnitude.into() })
}

/// Reads a count, such as `64`, `10_000` or `1e6`.
pub fn count(text: &str) -> Result<u64, InputError> {
    u64::try_from(integer(text)?).map_err(|_| refusal(text, "is negative"))
}

/// Reads a finite number, such as `0.25` or `1e-3`.
pub fn number(text: &str) -> Result<f64, InputError> {
    let Decimal { negative, digits, exponent, .. } = Decimal::read(text)
        .filter(|decimal| decimal.unit.is_empty())
        .ok_or_else(|| misspelt(text, "a number, such as 0.25 or 1e-3"))?;
    let magnitude = format!("{digits}e{exponent}").parse::<f64>().ok().filter(|n| n.is_finite());
    let magnitude = magnitude.ok_or_else(|| refusal(text, "is too large"))?;
    Ok(if negative { 0.0 - magnitude } else { magnitude })
}

fn with_unit(
    text: &str,
    units: &[(u64, &[&str])],
    expected: &str,
    not_whole: &'static str,
) -> Result<u64, InputError> {
    let decimal = Decimal::read(text).ok_or_else(|| misspelt(text, expected))?;
    let (factor, _) = units
        .iter()
        .find(|(_, names)| names.iter().any(|name| name.eq_ignore_ascii_case(decimal.unit)))
        .ok_or_else(|| misspelt(text, expected))?;
    match decimal.times(*factor, not_whole) {
        Ok(value) if value == 0 || !decimal.negative => Ok(value),
        Ok(_) => Err(refusal(text, "is negative")),
        Err(fault) => Err(refusal(text, fault)),
    }
}

/// Reads a time, such as `90s` or `1.5h`, as nanoseconds. A bare number is seconds.
pub fn time(text: &str) -> Result<u64, InputError> {
    let expected = "a time, such as 90s or 1.5h (units: ns, us, ms, s, min, h, d)";
    with_unit(text, TIME_UNITS, expected, "is not a whole number of nanoseconds")
}

/// Writes nanoseconds so that [`time`] reads them back exactly.
pub fn time_text(nanoseconds: u64) -> String {
    format!("{:?}", Duration::from_nanos(nanoseconds))
}

/// Reads a size, such as `64MB` or `64 MiB`, as bytes. A bare number is bytes.
pub fn size(text: &str) -> Result<u64, InputError> {
    let expected = "a size, such as 64MiB or 2GB (units: B, kB, KiB, MB, MiB, GB, GiB, TB, TiB)";
    with_unit(text, SIZE_UNITS, expected, "is not a whole number of bytes")
}

/// Writes bytes so that [`size`] reads them back exactly.
pub fn size_text(bytes: u64) -> String {
    match SIZE_UNITS[1..].iter().rfind(|(unit, _)| bytes > 0 && bytes.is_multiple_of(*unit)) {
        Some((unit, names)) => format!("{}{}", bytes / unit, names[0]),
        None => bytes.to_string(),
    }
}

/// Reads `true` or `false`, also as `yes`, `no`, `on`, `off`, `1` or `0`.
pub fn switch(text: &str) -> Result<bool, InputError> {
    match text.trim().to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Ok(true),
        "false" | "no" | "off" | "0" => Ok(false),
        _ => Err(refusal(text, "is neither true nor false")),
    }
}
