//! For programs that embed the cache, such as a simulation kernel. Models need none of this.

use std::cell::Cell;

use serde::{Serialize, de::DeserializeOwned};

pub use rewarp_walk::CONTENT_FIELD;

pub use crate::pool::with_shared_pool;

thread_local!(static REPEATING: Cell<bool> = const { Cell::new(false) });

/// Says whether this thread is now repeating work, as after a rollback. Hits made meanwhile are
/// also counted apart.
#[inline]
pub fn set_repeating(repeating: bool) {
    REPEATING.set(repeating);
}

#[inline]
pub(crate) fn is_repeating() -> bool {
    REPEATING.get()
}

/// A block's way to its surroundings: an argument that is not serialised into the key, but that
/// reports what the body read from it and did to it.
///
/// What can be read is divided into at most eight *facets*, such as the time or the random state.
/// A facet enters the key only when the body read it. An implementing type must not also
/// implement `Serialize`.
pub trait Ambient {
    /// What a body did, in a form that can be done again.
    type Effects: Clone + Serialize + DeserializeOwned + Send + Sync + 'static;
    /// Where a recording began.
    type Mark;

    /// Starts recording, as a body starts. Recordings nest. If the body panics, the mark is
    /// dropped and [`end`](Self::end) is not called.
    fn begin(&self) -> Self::Mark;

    /// Ends a recording. Returns a bit for each facet that the body read, and what the body did,
    /// or `None` if this call must not be stored. Both also count for the enclosing recordings.
    fn end(&self, mark: Self::Mark) -> (u8, Option<Self::Effects>);

    /// The current value of the facet numbered `bit`, which is below 8; any constant for a number
    /// that is not in use. Asking does not count as reading.
    fn facet(&self, bit: u8) -> u128;

    /// Counts these facets as read, since a hit stood in for a body that read them.
    fn touch(&self, facets: u8);

    /// Does again what a body did, in a way that enclosing recordings see.
    fn replay(&mut self, effects: &Self::Effects);
}
