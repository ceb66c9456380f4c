//! What is remembered about a call while its body runs, and what is learnt from it afterwards.

use std::sync::Arc;

use super::lookup;
use crate::local::{Gate, Local};
use crate::manager::Sample;
use crate::store::{Entry, Identity, Mask, Value};
use crate::tracking::Read;
use crate::walk::{Key, Sketch};
use crate::{Fault, Mismatch, lock, verify};

/// An entry that cost this many nanoseconds is worth the shared table's lock.
const COSTLY: f32 = 2_000.0;
/// Costs that include nested hits grow exponentially in a recursive block.
const HIGHEST_COST: f64 = 1e15;
const SPARES: usize = 8;

/// Why the body runs although there is an entry.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Recheck {
    Verify,
    /// The manager doubts the entry's cost.
    Measure,
    Profile,
}

pub(super) struct Observation {
    pub sketch: Sketch<true>,
    pub lookup: f32,
}

#[derive(Default)]
pub(crate) struct Pending {
    pub(super) index: usize,
    pub(super) key: Key,
    /// The ambient's facets before the body ran.
    pub(super) facets: [u128; 8],
    pub(super) started: u64,
    pub(super) recheck: Option<(Arc<Entry>, Recheck)>,
    pub(super) observation: Option<Observation>,
    /// The input in words, when verifying.
    pub(super) input: Option<String>,
    /// When the watch on each tracked input began.
    epochs: Vec<u64>,
    /// What hits had saved the enclosing body before this call.
    saved_before: f64,
    pub(super) unfinished_before: u64,
}

impl Local {
    /// `observed_at` is the time, if the call is observed.
    pub(super) fn reason_to_rerun(
        &mut self,
        index: usize,
        entry: &Entry,
        observed_at: Option<u64>,
    ) -> Option<Recheck> {
        if self.random.chance(self.verify) {
            return Some(Recheck::Verify);
        }
        let now = observed_at?;
        match &mut self.lane(index)?.gate {
            Gate::Soft(manager) => (!entry.is_confirmed() && manager.doubts(entry.cost(), now))
                .then_some(Recheck::Measure),
            _ => Some(Recheck::Profile),
        }
    }

    /// Counts a call whose body must run, and sets its key aside, since the body may build others.
    pub(super) fn new_pending(
        &mut self,
        index: usize,
        recheck: Option<(Arc<Entry>, Recheck)>,
    ) -> Box<Pending> {
        let mut pending = self.spare.pop().unwrap_or_default();
        std::mem::swap(&mut pending.key, &mut self.key);
        match &recheck {
            Some((_, Recheck::Verify | Recheck::Profile)) => self.count_hit(index, 0.0),
            _ => self.lane(index).into_iter().for_each(|lane| lane.counters.misses.bump()),
        }
        pending.index = index;
        pending.recheck = recheck;
        pending.epochs.clear();
        pending.epochs.extend(pending.key.tracked.iter().map(|tracked| tracked.watch()));
        pending.saved_before = std::mem::take(&mut self.saved);
        pending.unfinished_before = self.unfinished;
        self.unfinished += 1;
        pending
    }

    /// Returns what the body would have cost with no cache, and the time.
    pub(super) fn end_body(&mut self, pending: &Pending) -> (f32, u64) {
        let timer = &self.registry.timer;
        let ended = timer.now();
        let cost = f64::from(timer.between(pending.started, ended)) + self.saved;
        self.saved += pending.saved_before;
        self.unfinished -= 1;
        (cost.min(HIGHEST_COST) as f32, ended)
    }

    pub(super) fn store_call(
        &mut self,
        pending: &mut Pending,
        facets: u8,
        value: (Box<dyn Value>, usize),
        cost: f32,
    ) {
        let Pending { key, epochs, .. } = pending;
        let reads: Box<[_]> =
            key.tracked.iter().zip(epochs).map(|(it, epoch)| it.read_since(*epoch)).collect();
        // With the whole content in the key, one lookup tells any number of versions apart.
        let whole = !reads.is_empty() && reads.iter().all(|read| matches!(read, Read::Whole(_)));
        let mask = Mask { facets, whole };
        let hash = lookup::extend(key, mask, &|bit| pending.facets[usize::from(bit)]);
        let hash = hash & self.registry.hash_mask;
        let identity = Identity { hash, key: key.bytes.as_slice().into(), mask, reads };
        if let Some(entry) = self.store(pending.index, identity, value, cost, cost >= COSTLY) {
            self.registry.outbox.offer(&entry);
        }
    }

    /// Records a fault, if this call is being verified.
    pub(super) fn report(&mut self, pending: &Pending, fault: impl FnOnce() -> Fault) {
        let (Some(input), Some(lane)) = (&pending.input, &self.lanes[pending.index]) else {
            return;
        };
        if lane.counters.mismatches.get() < verify::KEPT_PER_BLOCK {
            let mismatch =
                Mismatch { block: lane.record.block.name(), input: input.clone(), fault: fault() };
            lock(&self.registry.mismatches).push(mismatch);
        }
        lane.counters.mismatches.bump();
    }

    /// Ends a call whose body ended at the time `ended`.
    pub(super) fn retire(&mut self, mut pending: Box<Pending>, mut cost: f32, ended: u64) {
        let recheck = pending.recheck.take();
        match (&recheck, self.lane(pending.index)) {
            (Some((entry, Recheck::Measure)), _) => {
                entry.confirm(cost);
                cost = entry.cost();
            }
            (Some((_, Recheck::Verify)), Some(lane)) => lane.counters.verified.bump(),
            _ => {}
        }
        if let Some(observation) = pending.observation.take() {
            let store = recheck.is_none().then(|| self.registry.timer.since(ended));
            self.learn(pending.index, &observation, cost, store);
        }
        pending.key.release();
        if self.spare.len() < SPARES {
            self.spare.push(pending);
        }
    }

    /// `store` is the time that storing took, or `None` for a hit.
    pub(super) fn learn(
        &mut self,
        index: usize,
        observation: &Observation,
        cost: f32,
        store: Option<f32>,
    ) {
        let Some(lane) = &mut self.lanes[index] else { return };
        let Observation { sketch, lookup } = observation;
        // Every miss reads the clock twice, which the measured times leave out.
        let store = store.map(|store| store + 2.0 * self.registry.timer.reading as f32);
        let sample = Sample { features: sketch.features, cost, lookup: *lookup, store, serial: 0 };
        match &mut lane.gate {
            Gate::Soft(manager) => {
                if let Some(summary) = manager.learn(sample, &sketch.labels, &self.registry.timer) {
                    lane.sleep = 0;
                    lane.counters.summarise(summary);
                }
            }
            Gate::Profile(kept) => match &mut *lock(&lane.record.profile) {
                samples if samples.len() < *kept => samples.push(sample),
                samples => samples[self.random.below(*kept)] = sample,
            },
            Gate::Off | Gate::Hard => {}
        }
    }
}
