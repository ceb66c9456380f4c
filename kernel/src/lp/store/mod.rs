//! The LPs of one worker, and the tables that go with them.
//!
//! An LP is found by its local index. Initial LPs come first, in the order of their ids, so their
//! indices can be computed. Spawned LPs are looked up in a map.

mod dispatch;
mod execute;
mod heap;
mod index;
mod tasks;

pub(crate) use dispatch::{EffectSink, StoreChange};
pub(crate) use tasks::{Task, TaskEvent, TaskRunner};

use super::{Placement, Totals};
use crate::api::Config;
use crate::mix::hash_words;
use crate::{Context, LpId, Process, Random, Time, Timer, walk};
use ahash::{AHashMap, AHashSet};
use heap::HeapEstimate;
use serde::{Deserialize, Serialize};

/// The position of an LP among those of its worker.
pub(crate) type LocalIndex = u32;

/// The kernel's own part of an LP's state. It is saved before every speculative event.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct LpCounters {
    /// The time of the LP's latest event.
    pub now: Time,
    /// The position of the LP's random stream.
    pub random: u64,
    /// A hash of the LP's events in order, or 0 before its start.
    pub digest: u64,
    /// The first receiver that the LP sent to at `now`, and how often. Most LPs have no second
    /// receiver in one instant, so this saves a look-up in `LpStore::counts`.
    first_receiver: u32,
    first_count: u32,
}

impl LpCounters {
    pub fn new(seed: u64, id: LpId) -> Self {
        let random = Random::first_position(seed, id);
        Self { now: Time::ZERO, random, digest: 0, first_receiver: 0, first_count: 0 }
    }
}

#[derive(Clone)]
pub(crate) struct Lp<P> {
    pub counters: LpCounters,
    /// `None` before a spawned LP's birth, and after an LP's removal.
    pub state: Option<P>,
    /// The position of its latest entry in a Time Warp worker's log, or 0.
    pub latest_entry: u64,
}

impl<P: Process> Lp<P> {
    /// Whether this entry holds an LP that has started. A free entry, or one that only waits for
    /// its LP to be spawned, has nothing to store or to move.
    fn has_started(&self, id: LpId) -> bool {
        !id.is_spawned() || self.counters.digest != 0
    }

    /// This LP's term in the run's digest, which is a sum so that placement does not matter.
    pub fn digest(&self, id: LpId) -> u64 {
        match (self.counters.digest, &self.state) {
            (0, None) => 0,
            (events, state) => hash_words([id.0, walk::digest(events, state)]),
        }
    }
}

/// What sends are counted by: an instant, a sender, and the low bits of a receiver.
pub(crate) type CountKey = (Time, LpId, u32);

pub(crate) struct LpStore<P: Process> {
    pub lps: Vec<Lp<P>>,
    /// The id at each local index.
    ids: Vec<LpId>,
    spawned: AHashMap<LpId, LocalIndex>,
    vacant: Vec<LocalIndex>,
    /// The size of `counts` and `spawned` together at which to sweep them again.
    sweep_at: usize,
    /// How often an LP has sent to each receiver but its first, in recent instants.
    pub counts: AHashMap<CountKey, u32>,
    pub armed: AHashSet<(LpId, Timer)>,
    /// One for each LP, if the type of the states can own heap memory.
    heap_estimates: Vec<HeapEstimate>,
    heap_bytes: u64,
    pub totals: Totals,
    pub placement: Placement,
    pub cx: Context<P>,
}

impl<P: Process> LpStore<P> {
    pub const HEAP_STATES: bool = std::mem::needs_drop::<P>();

    pub fn new(config: Config, placement: Placement) -> Self {
        Self {
            lps: Vec::new(),
            ids: Vec::new(),
            spawned: AHashMap::new(),
            vacant: Vec::new(),
            sweep_at: 0,
            counts: AHashMap::new(),
            armed: AHashSet::new(),
            heap_estimates: Vec::new(),
            heap_bytes: 0,
            totals: Totals::default(),
            placement,
            cx: Context::new(config),
        }
    }

    /// Roughly the memory of the LPs.
    pub fn bytes(&self) -> u64 {
        let per_lp = size_of::<(Lp<P>, LpId)>()
            + if Self::HEAP_STATES { size_of::<HeapEstimate>() } else { 0 };
        let entries = self.spawned.len() + self.counts.len() + self.armed.len();
        ((self.lps.len() - self.vacant.len()) * per_lp + entries * 48) as u64 + self.heap_bytes
    }
}

impl<P: Process> Clone for LpStore<P> {
    fn clone(&self) -> Self {
        Self {
            lps: self.lps.clone(),
            ids: self.ids.clone(),
            spawned: self.spawned.clone(),
            vacant: self.vacant.clone(),
            counts: self.counts.clone(),
            armed: self.armed.clone(),
            heap_estimates: self.heap_estimates.clone(),
            placement: self.placement.clone(),
            cx: Context::new(self.cx.config.clone()),
            ..*self
        }
    }
}
