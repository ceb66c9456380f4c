//! For programs that embed the cache, such as a simulation kernel. Models need none of this.

use serde::{Serialize, de::DeserializeOwned};

pub use rewarp_walk::CONTENT_FIELD;

pub use crate::external::call::thread_waker;
pub use crate::external::{
    Broker, CallOrder, CallStop, Caller, Interruption, KnownAnswers, Limits, Progress, Reply,
    Request, Session, has_external_blocks,
};
use crate::key::Exact;
pub use crate::peers::Peers;
pub use crate::pool::{SharedPool, with_shared_pool};
use crate::refusal::Refusal;
pub use crate::repeating::set_repeating;

/// A value that cannot be part of an exact key. It displays the type and the way out.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct Inexact(pub(crate) Refusal);

/// A 128-bit hash that differs whenever a body could tell two values apart, for use in a facet.
pub fn exact_fingerprint<T: Serialize + ?Sized>(value: &T) -> Result<u128, Inexact> {
    // A body can ask for the value as one type and fail on another that serde writes alike.
    let name = xxhash_rust::xxh3::xxh3_128(std::any::type_name::<T>().as_bytes());
    Exact::of(value).map(|exact| exact.fingerprint ^ name).map_err(Inexact)
}

/// A block's surroundings, such as a simulation's context: an argument that is not serialised into the key, but that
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

    /// Why a call that read these facets must not be stored, if the value of one of them stands
    /// for something that has no [`exact_fingerprint`].
    fn inexact(&self, _facets: u8) -> Option<Inexact> {
        None
    }

    /// Counts these facets as read, since a hit stood in for a body that read them.
    fn touch(&self, facets: u8);

    /// Does again what a body did, in a way that enclosing recordings see.
    fn replay(&mut self, effects: &Self::Effects);
}
