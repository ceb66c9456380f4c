//! What a user can choose about a cache.

use std::collections::BTreeMap;
use std::{fmt, str::FromStr, time::Duration};

use serde::{Deserialize, Serialize};

mod units;

/// When a block uses the cache. The mode never changes a result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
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
    type Err = SettingsError;

    fn from_str(text: &str) -> Result<Self, SettingsError> {
        [Mode::Off, Mode::Hard, Mode::Soft]
            .into_iter()
            .find(|mode| mode.to_string().eq_ignore_ascii_case(text.trim()))
            .ok_or_else(|| SettingsError::UnknownMode(text.to_owned()))
    }
}

impl From<Mode> for String {
    fn from(mode: Mode) -> Self {
        mode.to_string()
    }
}

impl TryFrom<String> for Mode {
    type Error = SettingsError;

    fn try_from(text: String) -> Result<Self, SettingsError> {
        text.parse()
    }
}

/// Everything that can be chosen about a cache, and changed while it is in use.
///
/// It deserialises from the `[cache]` table of a configuration file, where sizes and durations may
/// be written as `"64MiB"` and `"1.5ms"`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The mode of the blocks that have none of their own.
    pub mode: Mode,
    /// The most bytes that entries and statistics take, over all threads. 64 MiB by default.
    #[serde(with = "units")]
    pub budget: usize,
    /// The share of hits, from 0 to 1, that are computed anyway and compared.
    /// [`Cache::mismatches`](crate::Cache::mismatches) lists those that differ.
    pub verify: f64,
    /// Time added to every lookup, to study a slower cache.
    #[serde(with = "units", skip_serializing_if = "Duration::is_zero")]
    pub emulated_overhead: Duration,
    /// Settings for single blocks, under the names of [`known_blocks`](crate::known_blocks).
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub blocks: BTreeMap<String, BlockSettings>,
    /// Settings for the caches that blocks name in [`BlockSettings::cache`].
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub caches: BTreeMap<String, NamedCache>,
    /// Makes a literal end in `..Default::default()`, since fields will be added.
    #[doc(hidden)]
    #[serde(skip)]
    pub non_exhaustive: (),
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            mode: Mode::default(),
            budget: 64 << 20,
            verify: 0.0,
            emulated_overhead: Duration::ZERO,
            blocks: BTreeMap::new(),
            caches: BTreeMap::new(),
            non_exhaustive: (),
        }
    }
}

/// What can be chosen for one block. None of it is needed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct BlockSettings {
    /// Wins over the cache's mode.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mode: Option<Mode>,
    /// In soft mode, inputs that are expected to cost less than this bypass the cache.
    #[serde(with = "units", skip_serializing_if = "Option::is_none")]
    pub threshold: Option<Duration>,
    /// Bytes set aside for this block alone, out of its cache's budget.
    #[serde(with = "units", skip_serializing_if = "Option::is_none")]
    pub budget: Option<usize>,
    /// The number of entries for which each thread makes room at the start, as the budget allows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub capacity: Option<usize>,
    /// The named cache that holds its entries. Only blocks in one cache evict each other's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cache: Option<String>,
    /// Makes a literal end in `..Default::default()`, since fields will be added.
    #[doc(hidden)]
    #[serde(skip)]
    pub non_exhaustive: (),
}

/// A part of a cache's budget, for the blocks that name it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct NamedCache {
    /// Its bytes. By default it has an equal share of what is not set aside.
    #[serde(with = "units", skip_serializing_if = "Option::is_none")]
    pub budget: Option<usize>,
    /// Makes a literal end in `..Default::default()`, since fields will be added.
    #[doc(hidden)]
    #[serde(skip)]
    pub non_exhaustive: (),
}

/// Why settings were refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SettingsError {
    /// A word that is not a [`Mode`].
    #[error("`{0}` is not a cache mode: use off, hard or soft")]
    UnknownMode(String),
    /// A name that means no block in this program.
    #[error("there is no cacheable block named `{name}`; {}", listed(known))]
    UnknownBlock {
        /// The name that was given.
        name: String,
        /// The names that there are.
        known: Vec<String>,
    },
    /// A named cache that no block uses, which is likely a misspelling.
    #[error("no block uses the cache named `{0}`: give one `cache = \"{0}\"`, or remove it")]
    UnusedCache(String),
    /// A share of hits to verify that is not one.
    #[error("`verify` is the share of hits to check, from 0 to 1, but it is {0}")]
    VerifyShare(f64),
}

fn listed(known: &[String]) -> String {
    match known {
        [] => "this program has none".to_owned(),
        _ => format!("the known blocks are {}", known.join(", ")),
    }
}
