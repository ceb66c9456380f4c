//! What is remembered about a call while its body runs, and what is learnt from it afterwards.

use std::sync::Arc;

use super::lookup;
use crate::manager::Sample;
use crate::store::{Entry, Identity, Mask, Value};
use crate::thread::{Admission, ThreadCache};
use crate::tracking::Read;
use crate::walk::{FeatureReader, Key};
use crate::{Mismatch, MismatchKind, lock, verify};

/// An entry that cost this many nanoseconds is worth the shared table's lock.
const COSTLY: f32 = 2_000.0;
/// Costs that include nested hits grow exponentially in a recursive block.
const HIGHEST_COST: f64 = 1e15;
const SPARES: usize = 8;

/// Why the body runs although there is an entry.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Recheck {
    Verify,
    /// The manager doubts the entry's cost.
    Measure,
    Profile,
}

pub(crate) struct Observation {
    pub features: FeatureReader<true>,
    pub lookup: f32,
}

#[derive(Default)]
pub(crate) struct Pending {
    pub(crate) index: usize,
    pub(crate) key: Key,
    /// The ambient's facets before the body ran.
    pub(crate) facets: [u128; 8],
    pub(crate) started: u64,
    pub(crate) recheck: Option<(Arc<Entry>, Recheck)>,
    pub(crate) observation: Option<Observation>,
    /// The input in words, when verifying.
    pub(crate) input: Option<String>,
    /// When the watch on each tracked input began.
    epochs: Vec<u64>,
    /// What hits had saved the enclosing body before this call.
    saved_before: f64,
    pub(crate) unfinished_before: u64,
}

impl ThreadCache {
    /// `observed_at` is the time, if the call is observed.
    pub(crate) fn reason_to_rerun(
        &mut self,
        index: usize,
        entry: &Entry,
        observed_at: Option<u64>,
    ) -> Option<Recheck> {
        if self.random.chance(self.verify) {
            return Some(Recheck::Verify);
        }
        let now = observed_at?;
        match &mut self.state(index)?.admission {
            Admission::Soft { manager, .. } => (!entry.is_confirmed()
                && manager.doubts(entry.cost(), now))
            .then_some(Recheck::Measure),
            _ => Some(Recheck::Profile),
        }
    }

    /// Counts a call whose body must run, and sets its key aside, since the body may build others.
    pub(crate) fn new_pending(
        &mut self,
        index: usize,
        recheck: Option<(Arc<Entry>, Recheck)>,
    ) -> Box<Pending> {
        let mut pending = self.spare.pop().unwrap_or_default();
        std::mem::swap(&mut pending.key, &mut self.key);
        match &recheck {
            Some((_, Recheck::Verify | Recheck::Profile)) => self.count_hit(index, 0.0),
            _ => self.state(index).into_iter().for_each(|state| state.counters.misses.bump()),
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
    pub(crate) fn end_body(&mut self, pending: &Pending) -> (f32, u64) {
        let timer = &self.registry.timer;
        let ended = timer.now();
        let cost = f64::from(timer.between(pending.started, ended)) + self.saved;
        self.saved += pending.saved_before;
        self.unfinished -= 1;
        (cost.min(HIGHEST_COST) as f32, ended)
    }

    pub(crate) fn store_call(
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
            self.registry.outbox.push_if_costly(&entry);
        }
    }

    /// Records a fault, if this call is being verified.
    pub(crate) fn report(&mut self, pending: &Pending, fault: impl FnOnce() -> MismatchKind) {
        let (Some(input), Some(state)) = (&pending.input, &self.blocks[pending.index]) else {
            return;
        };
        if state.counters.mismatches.get() < verify::KEPT_PER_BLOCK {
            let mismatch =
                Mismatch { block: state.record.block.name(), input: input.clone(), fault: fault() };
            lock(&self.registry.mismatches).push(mismatch);
        }
        state.counters.mismatches.bump();
    }

    /// Ends a call whose body ended at the time `ended`.
    pub(crate) fn retire(&mut self, mut pending: Box<Pending>, mut cost: f32, ended: u64) {
        let recheck = pending.recheck.take();
        match (&recheck, self.state(pending.index)) {
            (Some((entry, Recheck::Measure)), _) => {
                entry.confirm(cost);
                cost = entry.cost();
            }
            (Some((_, Recheck::Verify)), Some(state)) => state.counters.verified.bump(),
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
    pub(crate) fn learn(
        &mut self,
        index: usize,
        observation: &Observation,
        cost: f32,
        store: Option<f32>,
    ) {
        let Some(state) = &mut self.blocks[index] else { return };
        let Observation { features, lookup } = observation;
        // Every miss reads the clock twice, which the measured times leave out.
        let store = store.map(|store| store + 2.0 * self.registry.timer.reading as f32);
        let sample =
            Sample { features: features.features, cost, lookup: *lookup, store, serial: 0 };
        match &mut state.admission {
            Admission::Soft { manager, .. } => {
                if let Some(summary) = manager.learn(sample, &features.labels, &self.registry.timer)
                {
                    state.calls_to_skip = 0;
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
