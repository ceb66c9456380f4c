//! What is remembered about a call while its body runs.

use std::sync::Arc;

use crate::key::Key;
use crate::preview::FeatureReader;
use crate::store::Entry;

/// Why the body runs although there is an entry.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Recheck {
    /// The settings ask for a share of the hits to be compared.
    Verify,
    /// The key might lack a field that hides in padding.
    SpotCheck,
    /// The manager wants a second measurement of the entry's cost.
    Measure,
    Profile,
}

/// The first half of a call that is timed for the statistics manager or the profile.
pub(crate) struct Observation {
    pub features: FeatureReader<true>,
    pub lookup: f32,
}

#[derive(Default)]
pub(crate) struct Pending {
    pub index: usize,
    /// Its own key, since the body may build others.
    pub key: Key,
    /// The ambient's facets before the body ran.
    pub facets: [u128; 8],
    pub started: u64,
    /// The nanoseconds between the lookup and the body, if the call is observed.
    pub preparing: f32,
    pub recheck: Option<(Arc<Entry>, Recheck)>,
    pub observation: Option<Observation>,
    /// The input in words, if a mismatch may have to be reported.
    pub input: Option<String>,
    /// What hits had saved the enclosing body before this call.
    pub saved_before: f64,
    pub unfinished_before: u64,
    pub external_calls_before: u64,
    /// How often the cache had been cleared when the call began.
    pub clears: u64,
}
