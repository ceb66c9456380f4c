//! An event as the kernel carries it: its key in the order of events, and its body.

use crate::api::Key;
use crate::mix::{fold, hash_words};
use crate::{Process, Timer, walk};
use serde::{Deserialize, Serialize};
use std::mem::needs_drop;

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) enum EventBody<P: Process> {
    Event(P::Event),
    Timer(Timer, P::Event),
    Start,
    Spawn(Box<P>),
    Remove,
}

impl<P: Process> EventBody<P> {
    /// The model's event, for people to read.
    pub fn json(&self) -> Option<String> {
        let (Self::Event(event) | Self::Timer(_, event)) = self else { return None };
        Some(serde_json::to_string(event).unwrap_or_else(|cause| format!("({cause})")))
    }

    /// Roughly how many bytes this keeps on the heap.
    #[inline]
    pub fn heap_bytes(&self) -> u64 {
        match self {
            Self::Event(event) | Self::Timer(_, event) if needs_drop::<P::Event>() => {
                outlined(|| walk::heap_bytes(event))
            }
            Self::Spawn(state) => size_of::<P>() as u64 + outlined(|| walk::heap_bytes(state)),
            _ => 0,
        }
    }

    /// As [`heap_bytes`](Self::heap_bytes), cut to what a queue's slot can record.
    #[inline(always)]
    pub fn heap_bytes_u32(&self) -> u32 {
        u32::try_from(self.heap_bytes()).unwrap_or(u32::MAX)
    }

    /// Extends an LP's digest by this event.
    #[inline]
    pub fn digest(&self, before: u64, key: &Key) -> u64 {
        let timed = fold(before, key.time.ticks());
        match self {
            Self::Event(event) | Self::Timer(_, event) if needs_drop::<P::Event>() => {
                outlined(|| walk::digest(timed, event))
            }
            Self::Event(event) | Self::Timer(_, event) => walk::digest(timed, event),
            other => outlined(|| walk::digest(!timed, other)),
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct KeyedEvent<P: Process> {
    pub key: Key,
    pub body: EventBody<P>,
}

/// A hash of the whole event. Lazy cancellation compares these, to tell whether an event that is
/// sent after a rollback is the one that was sent before.
pub(crate) fn fingerprint<P: Process>(key: &Key, body: &EventBody<P>) -> u64 {
    let place = u64::from(key.stage.0) << 32 | u64::from(key.count);
    let key = hash_words([key.time.ticks(), place, key.rank, key.sent_at.ticks(), key.receiver.0]);
    walk::fingerprint(key, body)
}

/// Walking a large value is much code, and every engine's loop would otherwise get its own copy.
#[inline(never)]
fn outlined(walk: impl FnOnce() -> u64) -> u64 {
    walk()
}
