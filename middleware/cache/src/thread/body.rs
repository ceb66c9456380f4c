//! What a thread does around a body that runs: it times the body, stores or compares its outcome,
//! and tells the statistics manager.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{Admission, Observation, Pending, Recheck, ThreadCache, lookup};
use crate::manager::Sample;
use crate::preview::FeatureReader;
use crate::store::{Entry, Identity, Mask, Measured};
use crate::{Mismatch, MismatchKind, exchange, lock, verify};

/// An entry that cost this many nanoseconds is worth the shared table's lock.
const COSTLY: f32 = 2_000.0;
/// Costs that include nested hits grow exponentially in a recursive block.
const HIGHEST_COST: f64 = 1e15;
const SPARES: usize = 8;

impl ThreadCache {
    /// `observed_at` is the time, if the call is observed.
    pub fn reason_to_rerun(
        &mut self,
        index: usize,
        entry: &Entry,
        observed_at: Option<u64>,
    ) -> Option<Recheck> {
        if self.random.chance(self.verify) {
            return Some(Recheck::Verify);
        }
        let (now, state) = (observed_at?, self.state(index)?);
        let Admission::Soft { manager, .. } = &mut state.admission else {
            return Some(Recheck::Profile);
        };
        // The checks come at doubling counts of hits, so their share of the time falls to nothing.
        let hits = state.counters.hits.get();
        if let Some(due) = state.next_spot_check.as_mut().filter(|due| hits >= **due) {
            *due = 2 * hits;
            return Some(Recheck::SpotCheck);
        }
        (!entry.is_confirmed() && manager.wants_to_remeasure(entry.cost(), now))
            .then_some(Recheck::Measure)
    }

    pub fn spare_pending(&mut self) -> Box<Pending> {
        self.spare.pop().unwrap_or_default()
    }

    /// Counts a call whose body is about to run.
    pub fn begin_body(
        &mut self,
        pending: &mut Pending,
        index: usize,
        recheck: Option<(Arc<Entry>, Recheck)>,
    ) {
        if let Some(state) = self.state(index) {
            state.stop_backing_off();
            match &recheck {
                None | Some((_, Recheck::Measure)) => state.counters.misses.bump(),
                Some(_) => state.count_hit(0.0),
            }
        }
        pending.index = index;
        pending.recheck = recheck;
        pending.saved_before = std::mem::take(&mut self.saved);
        pending.unfinished_before = self.unfinished;
        pending.external_calls_before = self.external_calls;
        pending.clears = self.layout.clears;
        self.unfinished += 1;
    }

    /// Returns what the body would have cost with no cache, and the time.
    pub fn end_body(&mut self, pending: &Pending) -> (f32, u64) {
        let timer = &self.registry.timer;
        let ended = timer.now();
        let cost = f64::from(timer.between(pending.started, ended)) + self.saved;
        self.saved += pending.saved_before;
        self.unfinished -= 1;
        (cost.min(HIGHEST_COST) as f32, ended)
    }

    /// Stores the outcome of a call that read these facets, unless the cache was cleared since the
    /// call began. A clear that comes later still is followed by dropping the table itself.
    pub fn store_call(&mut self, pending: &mut Pending, facets: u8, value: Measured, cost: f32) {
        self.follow_plan();
        if pending.clears != self.layout.clears {
            return;
        }
        let (reads, whole) = pending.key.tracked.reads();
        // With the whole content in the key, one lookup tells any number of versions apart.
        let mask = Mask { facets, whole };
        let hash =
            lookup::extend(&mut pending.key, mask, Some(&|bit| pending.facets[usize::from(bit)]));
        let hash = hash & self.registry.hash_mask;
        let identity = Identity { hash, key: pending.key.bytes.as_slice().into(), mask, reads };
        let Some(entry) = self.store(pending.index, identity, value, cost, cost >= COSTLY) else {
            return;
        };
        self.registry.outbox.push_if_costly(&entry);
        if self.registry.peers.is_connected()
            && let Some(state) = &self.blocks[pending.index]
        {
            state.record.asking.count_miss(cost);
            exchange::offer(&self.registry, pending.key.hash, entry);
        }
    }

    /// Records a mismatch, if this call is being compared. One that a spot check finds proves that
    /// the block's keys are not exact, so the block stops using the cache on every thread.
    pub fn report(&mut self, pending: &Pending, kind: MismatchKind) {
        let (Some(input), Some(state)) = (&pending.input, &self.blocks[pending.index]) else {
            return;
        };
        let mismatch =
            Mismatch { block: state.record.block.name(), input: input.clone(), fault: kind };
        if matches!(pending.recheck, Some((_, Recheck::SpotCheck)))
            && !state.record.is_retired.swap(true, Relaxed)
        {
            self.registry.change(|_| {});
            let advice = "The block now runs uncached, but its earlier hits may have been wrong.";
            // A closed standard error must not end the run.
            let _ = writeln!(std::io::stderr(), "warning: {mismatch} {advice}");
        }
        if state.counters.mismatches.get() < verify::KEPT_PER_BLOCK {
            lock(&self.registry.mismatches).push(mismatch);
        }
        state.counters.mismatches.bump();
    }

    /// Ends a call whose body ended at the time `ended`.
    pub fn end_call(&mut self, mut pending: Box<Pending>, mut cost: f32, ended: u64) {
        let recheck = pending.recheck.take();
        match (&recheck, self.state(pending.index)) {
            (Some((entry, Recheck::Measure)), _) => {
                entry.confirm(cost);
                cost = entry.cost();
            }
            (Some((_, Recheck::Verify | Recheck::SpotCheck)), Some(state)) => {
                state.counters.verified.bump()
            }
            _ => {}
        }
        if let Some(observation) = pending.observation.take() {
            let store =
                recheck.is_none().then(|| pending.preparing + self.registry.timer.since(ended));
            self.learn(pending.index, &observation, cost, store);
        }
        self.trim_key();
        if self.spare.len() < SPARES {
            pending.key.tracked.release();
            pending.key.shrink_above(self.key_limit() / 16 / SPARES, self.layout.threads);
            self.spare.push(pending);
        }
    }

    /// `store` is the time that storing took, or `None` for a hit.
    pub fn learn(
        &mut self,
        index: usize,
        observation: &Observation,
        cost: f32,
        store: Option<f32>,
    ) {
        let Some(state) = &mut self.blocks[index] else { return };
        let Observation { features: FeatureReader { features, labels, .. }, lookup } = observation;
        // Every miss reads the clock twice, which the measured times leave out.
        let store = store.map(|store| store + 2.0 * self.registry.timer.reading as f32);
        let sample = Sample { features: *features, cost, lookup: *lookup, store, serial: 0 };
        state.stop_backing_off();
        match &mut state.admission {
            Admission::Soft { manager, .. } => {
                if let Some(summary) = manager.learn(sample, labels, &self.registry.timer) {
                    (state.calls_to_skip, state.calls_to_use) = (0, 0);
                    state.counters.summarise(summary);
                }
            }
            Admission::Profile(kept) => match &mut *lock(&state.record.profile) {
                samples if samples.len() < *kept => samples.push(sample),
                samples => samples[self.random.below(*kept)] = sample,
            },
            Admission::Off | Admission::Hard => {}
        }
    }
}
