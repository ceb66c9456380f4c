//! The ways in which a model can fail a check.

use crate::{Engine, LpId, Time};

/// The first event at which a check found a model unsafe.
#[derive(Clone, Debug, thiserror::Error)]
#[error("LP {lp} at {time} (tick {}), in {event}: {flaw}", time.ticks())]
#[non_exhaustive]
pub struct Violation {
    /// The LP that handled the event.
    pub lp: LpId,
    /// The time of the event.
    pub time: Time,
    /// The event, in words.
    pub event: String,
    /// What is wrong.
    pub flaw: ViolationKind,
}

/// How a model breaks the rules of [`Process`](crate::Process).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ViolationKind {
    /// The event, undone and run again, did something else.
    #[error(
        "undone and run again, it did something else; the handler may read a global or the clock, \
         iterate over a new HashMap, or have a state whose clones share data"
    )]
    Rerun,
    /// The state or the event cannot be stored and read back.
    #[error("the state or the event does not survive serialisation: {0}")]
    Unreadable(String),
    /// The state or the event is another when it has been stored and read back.
    #[error(
        "the state or the event changes when it is stored and read back; a HashSet has no fixed \
         order, so use a BTreeSet"
    )]
    RoundTrip,
    /// The event does something else to a state that was stored and read back.
    #[error(
        "after the state was stored and read back, it did something else; the handler may iterate \
         over a HashMap, or use a field that serde skips"
    )]
    Restored,
    /// The event does something else with caching on.
    #[error("a cacheable block reads or writes what is not in its key: {0}")]
    Cached(String),
    /// Another engine ran another event here, or left another state.
    #[error("the {0} engine differs from the sequential one here")]
    Engine(Engine),
}
