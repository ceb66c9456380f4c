//! What became of events, and the sums of that over a run.

use crate::Time;
use serde::{Deserialize, Serialize};

/// What becomes of an event when its turn comes.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum EventStatus {
    #[default]
    Handled,
    /// A start, a spawn or a removal.
    Lifecycle,
    /// An event for an LP that was removed, or is not yet spawned.
    DeadLetter,
    /// A cancelled timer, or the removal of an LP that is gone.
    Ignored,
}

impl EventStatus {
    #[inline(always)]
    pub fn touches_state(self) -> bool {
        matches!(self, Self::Handled | Self::Lifecycle)
    }
}

/// Sums over committed events.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Totals {
    pub committed: u64,
    pub dead_letters: u64,
    pub latest: Time,
    /// The sum of the digest terms of removed LPs whose entries have been freed.
    pub freed_digests: u64,
}

impl Totals {
    #[inline(always)]
    pub fn commit(&mut self, status: EventStatus, time: Time) {
        match status {
            EventStatus::Handled => self.committed += 1,
            EventStatus::Lifecycle => {}
            EventStatus::DeadLetter => self.dead_letters += 1,
            EventStatus::Ignored => return,
        }
        self.latest = self.latest.max(time);
    }

    /// The earliest time at which no event has run yet.
    pub fn first_whole_instant(&self) -> Time {
        let has_begun = self.committed > 0 || self.latest > Time::ZERO;
        self.latest.saturating_add(crate::Delay::from_ticks(has_begun.into()))
    }

    pub fn merge(self, other: Self) -> Self {
        Self {
            committed: self.committed + other.committed,
            dead_letters: self.dead_letters + other.dead_letters,
            latest: self.latest.max(other.latest),
            freed_digests: self.freed_digests.wrapping_add(other.freed_digests),
        }
    }
}
