//! One block on one thread: whether its calls use the cache, and what is known about its keys.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::counters::{Counters, Obstacle};
use crate::key::KeyWords;
use crate::manager::{Decision, Manager};
use crate::plan::Choice;
use crate::random::Random;
use crate::registry::BlockRecord;
use crate::repeating::is_repeating;
use crate::store::{Account, Charge, Partition, RecentHits, Storable};

/// The number of shapes of key whose inspection is remembered.
const SHAPES: usize = 16;
/// After repeated refusals, soft mode tries only one call in 2 to this power.
const MOST_BACKOFF: u32 = 9;

/// A block gets its [`RecentHits`] at a multiple of this many hits, if they would take no more than
/// one part in `RECENT_SHARE` of the budget.
const HOT: u64 = 4096;
const RECENT_SHARE: usize = 64;

/// Who decides whether a call uses the cache.
pub(crate) enum Admission {
    Off,
    Hard,
    Soft {
        manager: Box<Manager>,
        _memory: Charge,
    },
    /// As `Hard`, but times an even sample of this many calls, by reservoir sampling.
    Profile(usize),
}

pub(crate) struct BlockState {
    /// The number of calls that bypass the cache before a new decision is needed.
    pub calls_to_skip: u64,
    /// The number of calls that use the cache, unobserved, before a new decision is needed.
    pub calls_to_use: u64,
    pub counters: Arc<Counters>,
    pub recent: Option<RecentHits>,
    pub admission: Admission,
    pub choice: Choice,
    pub account: Arc<Account>,
    pub record: Arc<BlockRecord>,
    /// The latest shapes of key, each with what stands in its way.
    inspected: Vec<(u64, Option<Obstacle>)>,
    refusals_in_a_row: u32,
    /// The count of hits at which to recompute one, if a key of this block might lack a field.
    pub next_spot_check: Option<u64>,
}

impl BlockState {
    pub fn new(
        counters: Arc<Counters>,
        admission: Admission,
        choice: Choice,
        account: Arc<Account>,
        record: Arc<BlockRecord>,
    ) -> Self {
        Self {
            calls_to_skip: 0,
            calls_to_use: 0,
            recent: None,
            counters,
            admission,
            choice,
            account,
            record,
            inspected: Vec::new(),
            refusals_in_a_row: 0,
            next_spot_check: None,
        }
    }

    /// Counts the call as bypassed, if that is already decided.
    #[inline(always)]
    pub fn skip_call(&mut self) -> bool {
        let skips = self.calls_to_skip > 0;
        if skips {
            self.calls_to_skip -= 1;
            self.counters.bypassed.bump();
        }
        skips
    }

    #[inline(always)]
    pub fn count_hit(&self, cost: f64) {
        self.counters.hits.bump();
        self.counters.nanos_saved.add(cost);
        if is_repeating() {
            self.counters.repeat_hits.bump();
        }
    }

    /// Copies the outcome of a hit to where the next one finds it sooner, if the block is hot.
    #[inline(always)]
    pub fn remember_hit<V: Storable>(
        &mut self,
        key: &KeyWords,
        outcome: &V,
        cost: f64,
        partition: &Partition,
    ) {
        let bytes = RecentHits::bytes_for::<V>();
        if let Some(recent) = &mut self.recent {
            recent.put(key, outcome, cost);
        } else if self.counters.hits.get() % HOT == HOT - 1
            && bytes <= partition.budget() / RECENT_SHARE
        {
            let memory = self.account.charge_recent_hits(bytes);
            self.recent = memory.and_then(|memory| RecentHits::new::<V>(key.shape, memory));
        }
    }

    #[inline(never)]
    pub fn decide_without_manager(&self, random: &mut Random) -> Decision {
        match self.admission {
            Admission::Profile(kept) => {
                let earlier = self.record.profiled_calls.fetch_add(1, Relaxed);
                if random.below(earlier + 1) < kept { Decision::Observe } else { Decision::Use }
            }
            Admission::Hard => Decision::Use,
            _ => Decision::Bypass,
        }
    }

    /// Extends a decision to as many later calls as it is certain to hold for.
    #[inline]
    pub fn plan_ahead(&mut self, decision: Decision, is_plain: bool) {
        match (decision, &mut self.admission) {
            (Decision::Bypass, admission) => {
                self.counters.bypassed.bump();
                self.calls_to_skip = match admission {
                    Admission::Soft { manager, .. } => manager.take_calls_to_skip(),
                    _ => u64::MAX,
                };
            }
            (Decision::Use, Admission::Hard) if is_plain => self.calls_to_use = u64::MAX,
            (Decision::Use, Admission::Soft { manager, .. }) if is_plain => {
                self.calls_to_use = manager.take_calls_to_use();
            }
            _ => {}
        }
    }

    /// Whether keys of this shape may be stored. Only a new shape needs `inspect`.
    pub fn check_shape(
        &mut self,
        shape: u64,
        inspect: &dyn Fn(&mut Self) -> Option<Obstacle>,
    ) -> Result<(), Obstacle> {
        let known = self.inspected.iter().find(|(known, _)| *known == shape).map(|it| it.1);
        let obstacle = known.unwrap_or_else(|| {
            let obstacle = inspect(self);
            self.inspected.truncate(SHAPES - 1);
            self.inspected.insert(0, (shape, obstacle));
            obstacle
        });
        obstacle.map_or(Ok(()), Err)
    }

    /// Follows a call that could use the cache.
    pub fn stop_backing_off(&mut self) {
        self.refusals_in_a_row = 0;
    }

    /// Counts a call that cannot be cached. Soft mode then waits ever longer before it tries again.
    pub fn refuse(&mut self, obstacle: Obstacle) {
        self.counters.bypassed.bump();
        self.counters.note(obstacle);
        if matches!(self.admission, Admission::Soft { .. }) {
            self.calls_to_skip = (1 << (self.refusals_in_a_row / 8).min(MOST_BACKOFF)) - 1;
            self.calls_to_use = 0;
            self.refusals_in_a_row = self.refusals_in_a_row.saturating_add(1);
        }
    }
}
