//! 128-bit hashes of whole values, made as a key is and so just as exact.

use serde::Serialize;

use super::inspect::{Goal, Inspector};
use super::stack::StackLimit;
use super::writer::{Key, Role};
use crate::refusal::Refusal;

/// What stands in a key for large content that does not change.
#[derive(Clone, Copy)]
pub(crate) struct Exact {
    pub fingerprint: u128,
    /// As [`Report::is_presumed`](super::Report::is_presumed).
    pub is_presumed: bool,
}

impl Exact {
    pub fn of<T: Serialize + ?Sized>(content: &T) -> Result<Self, Refusal> {
        Self::within(StackLimit::here(), content)
    }

    /// As [`of`](Self::of), for content that `key` has met part of the way through an input.
    pub fn met_by<T: Serialize + ?Sized>(key: &Key, content: &T) -> Result<Self, Refusal> {
        Self::within(key.stack(), content)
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
