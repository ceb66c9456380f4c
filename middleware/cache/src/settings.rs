//! What a user can choose about a cache.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

/// When a block uses the cache. The mode never changes a result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// Never.
    Off,
    /// On every call.
    Hard,
    /// For the inputs on which the statistics manager expects it to pay.
    #[default]
    Soft,
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Mode::Off => "off",
            Mode::Hard => "hard",
            Mode::Soft => "soft",
        })
    }
}

impl FromStr for Mode {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        [Mode::Off, Mode::Hard, Mode::Soft]
            .into_iter()
            .find(|mode| mode.to_string().eq_ignore_ascii_case(text.trim()))
            .ok_or_else(|| format!("`{text}` is not a cache mode: use off, hard or soft"))
    }
}
