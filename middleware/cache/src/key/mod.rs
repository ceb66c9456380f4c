//! Keys: bytes that differ whenever a body could tell two inputs apart.
//!
//! A value reaches a key by one of two [`Route`]s. [`CacheKey`] is exact. `Serialize` may write less
//! than a value holds, so it is checked in two steps. The [`Key`] stops before any type whose
//! `Serialize` is unsafe to call, and the [`Inspector`] accounts for the rest of the value before
//! an entry is stored under a new shape of key. A hit needs no inspection, since only keys that
//! passed one are ever stored.
//!
//! The two sinks and the exact route share this folder because each must know the others: serde can
//! meet a type that derives `CacheKey`, and such a type can have a field that only serde knows.

mod derived;
mod exact;
mod inspect;
mod route;
mod short;
mod standard;
mod writer;

pub use derived::{Derived, Form};
pub(crate) use exact::sink_as;
pub use exact::{CacheKey, ignored_field, trusted_field};
pub(crate) use inspect::{Goal, Inspector, Report};
pub use route::{ByCacheKey, BySerde, Opaque, PrefersCacheKey, Route};
pub(crate) use short::KeyWords;
pub use short::ShortKey;
pub use writer::Key;
pub(crate) use writer::{Role, same_bytes};

use serde::Serialize;

use crate::refusal::Refusal;

/// What stands in a key for large content that does not change.
#[derive(Clone, Copy)]
pub(crate) struct Exact {
    pub fingerprint: u128,
    /// As [`Report::is_presumed`].
    pub is_presumed: bool,
}

impl Exact {
    pub fn of<T: Serialize + ?Sized>(content: &T) -> Result<Self, Refusal> {
        Self::within(StackLimit::here(), content)
    }

    fn within<T: Serialize + ?Sized>(stack: StackLimit, content: &T) -> Result<Self, Refusal> {
        let fingerprint = Key::fingerprint(Role::Content, stack, content)?;
        let report = Inspector::inspect(Goal::Key, content);
        report.verdict().map(|()| Self { fingerprint, is_presumed: report.is_presumed })
    }
}

/// A 128-bit hash by which to compare two outcomes. It ignores what differs between two runs of one
/// body: the order of a hash table that has the default hasher.
pub(crate) fn outcome_fingerprint<T: Serialize + ?Sized>(value: &T) -> Result<u128, Refusal> {
    Key::fingerprint(Role::Outcome, StackLimit::here(), value)
}

/// Ends a walk before it overflows the stack, as one over a long linked list would.
#[derive(Clone, Copy, Default)]
struct StackLimit {
    start: usize,
}

impl StackLimit {
    const BYTES: usize = 256 << 10;

    #[inline(always)]
    fn here() -> Self {
        let local = 0u8;
        Self { start: std::ptr::from_ref(&local).addr() }
    }

    #[inline(always)]
    fn is_reached(self) -> bool {
        Self::here().start.abs_diff(self.start) > Self::BYTES
    }
}
