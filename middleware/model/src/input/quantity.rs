//! Counts, numbers, times, sizes and switches, with errors that quote what the user wrote.

pub use rewarp_units::{size_text, time_text};

use super::quoted;
use crate::InputError;

fn refusal(text: &str, cause: impl std::fmt::Display) -> InputError {
    InputError::new(format!("{} {cause}", quoted(text.trim())))
}

/// Reads a whole number of either sign, spelt as for [`count`].
pub fn integer(text: &str) -> Result<i128, InputError> {
    rewarp_units::integer(text).map_err(|error| refusal(text, error))
}

/// Reads a count, such as `64`, `10_000` or `1e6`.
pub fn count(text: &str) -> Result<u64, InputError> {
    rewarp_units::count(text).map_err(|error| refusal(text, error))
}

/// Reads a finite number, such as `0.25` or `1e-3`.
pub fn number(text: &str) -> Result<f64, InputError> {
    rewarp_units::number(text).map_err(|error| refusal(text, error))
}

/// Reads a time, such as `90s`, `1.5h` or `1h 30min`, as nanoseconds. A bare number is seconds.
pub fn time(text: &str) -> Result<u64, InputError> {
    rewarp_units::time(text).map_err(|error| refusal(text, error))
}

/// Reads a size, such as `64MB` or `64 MiB`, as bytes. A bare number is bytes, and `64M` is 64 MiB.
pub fn size(text: &str) -> Result<u64, InputError> {
    rewarp_units::size(text).map_err(|error| refusal(text, error))
}

/// Reads `true` or `false`, also as `yes`, `no`, `on`, `off`, `1` or `0`.
pub fn switch(text: &str) -> Result<bool, InputError> {
    match text.trim().to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Ok(true),
        "false" | "no" | "off" | "0" => Ok(false),
        _ => Err(refusal(text, "is neither true nor false")),
    }
}
