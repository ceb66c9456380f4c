//! The order of events: total, of constant size, and independent of where LPs are placed.
//!
//! An event's key is always greater than its cause's. Engines, GVT and the straggler test compare
//! nothing but whole keys.

use crate::mix::{GOLDEN, mix, unmix};
use crate::{LpId, Time};
use serde::{Deserialize, Serialize};

/// A part of an instant. All events of one phase run before any of the next.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Phase(pub u8);

/// The longest chain of zero delays within one phase. A longer one is taken to be endless.
pub(crate) const MAX_DEPTH: u32 = 1_000_000;
const DEPTH_BITS: u32 = 24;

/// A phase, and a depth in a chain of zero delays within it. The events of one time and stage
/// cannot cause each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Stage(pub u32);

impl Stage {
    #[inline]
    pub fn first_of(phase: Phase) -> Self {
        Self(u32::from(phase.0) << DEPTH_BITS)
    }

    #[inline]
    pub fn phase(self) -> Phase {
        Phase((self.0 >> DEPTH_BITS) as u8)
    }

    #[inline]
    pub fn depth(self) -> u32 {
        self.0 & ((1 << DEPTH_BITS) - 1)
    }

    #[inline]
    pub fn deeper(self) -> Self {
        Self(self.0.saturating_add(1))
    }
}

/// Where an event stands in the order. The fields are compared as they are listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Key {
    pub time: Time,
    pub stage: Stage,
    /// The sender's rank at `time`. The sender can be computed from it: see [`Ranks::sender`].
    pub rank: u64,
    pub sent_at: Time,
    /// How many events the sender had already sent to this receiver at `sent_at`. A count over the
    /// LP's whole life would change with every straggler, and lazy cancellation needs a repeated
    /// send to get the same key.
    pub count: u32,
    pub receiver: LpId,
}

impl Key {
    pub const FIRST: Self = Self::first_at(Time::ZERO);
    pub const NEVER: Self = Self::first_at(Time::NEVER);

    /// No event at `time` or later has a smaller key.
    pub const fn first_at(time: Time) -> Self {
        Self { time, stage: Stage(0), rank: 0, sent_at: Time::ZERO, count: 0, receiver: LpId(0) }
    }

    /// The key under which an initial LP starts. No sent event has it.
    pub fn of_start(lp: LpId, ranks: Ranks) -> Self {
        Self { rank: ranks.of(lp, Time::ZERO), count: u32::MAX, receiver: lp, ..Self::FIRST }
    }

    /// The least key above this one.
    pub fn successor(self) -> Self {
        Self { receiver: LpId(self.receiver.0 + 1), ..self }
    }

    /// The least key that an event caused by this one could have.
    pub fn next_stage(&self) -> Self {
        Self { stage: self.stage.deeper(), ..Self::first_at(self.time) }
    }
}

/// Ranks senders afresh at each instant, so that no LP always wins a tie.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ranks {
    pub salt: u64,
}

impl Ranks {
    pub fn new(tie_seed: u64) -> Self {
        Self { salt: mix(tie_seed.wrapping_add(GOLDEN)) }
    }

    #[inline]
    pub fn of(self, sender: LpId, time: Time) -> u64 {
        mix(sender.0 ^ self.at(time))
    }

    /// At one instant ranking is a bijection, so a key need not carry its sender as well.
    pub fn sender(self, key: &Key) -> LpId {
        LpId(unmix(key.rank) ^ self.at(key.time))
    }

    #[inline]
    fn at(self, time: Time) -> u64 {
        (time.ticks() ^ self.salt).wrapping_mul(GOLDEN)
    }
}
