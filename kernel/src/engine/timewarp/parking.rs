//! Parking: an event that waits for an external call holds up its LP, and not its worker.
//!
//! A parked event is out of the queue, and has not run. Later events of its LP are *deferred* behind
//! it. GVT cannot pass it. A straggler, an anti-message or the end of a segment unparks it: it and
//! the deferred events are then simply pending again.

use super::TimeWarp;
use crate::api::Key;
use crate::engine::Nanos;
use crate::lp::{
    CallContext, Handled, Job, LocalIndex, LpStore, Partition, WaitingHandlers, must_wait,
};
use crate::queue::{Queue, Slot, SlotId};
use crate::{LpId, Process};
use ahash::AHashMap;
use rewarp_cache::embed::Session;
use std::collections::{BTreeMap, BTreeSet};
use std::task::Waker;

/// While GVT waits for a call, rounds only carry the supervisor's requests, and come this seldom.
const IDLE_ROUND: Nanos = 10_000_000;

struct Parked {
    slot: SlotId,
    /// Whether it had run before, and been undone.
    again: bool,
    deferred: Vec<SlotId>,
}

pub(super) struct Parking<P: Process> {
    handlers: WaitingHandlers<P>,
    /// Whether no event may run while one is parked, as in the sequential engine.
    in_order: bool,
    parked: AHashMap<LpId, Parked>,
    /// The keys of the parked events, and of those among them that are not known to be safe.
    keys: BTreeSet<Key>,
    speculative: BTreeSet<Key>,
    /// The sessions of events that have run, until they commit or are undone.
    uncommitted: BTreeMap<(Key, SlotId), Session>,
    /// Every event before this key has arrived, and none will be cancelled.
    safe_before: Key,
    reported_at: Nanos,
    /// For the event that is about to run: its session, and its result if a call thread has one.
    resumed: Option<(Session, Option<Handled<P>>)>,
}

impl<P: Process> Parking<P> {
    pub fn new(context: CallContext, in_order: bool) -> Box<Self> {
        Box::new(Self {
            handlers: WaitingHandlers::new(context),
            in_order,
            parked: AHashMap::new(),
            keys: BTreeSet::new(),
            speculative: BTreeSet::new(),
            uncommitted: BTreeMap::new(),
            safe_before: Key::FIRST,
            reported_at: 0,
            resumed: None,
        })
    }

    pub fn least_key(&self) -> Key {
        self.keys.first().copied().unwrap_or(Key::NEVER)
    }

    pub fn blocks_worker(&self) -> bool {
        self.in_order && !self.keys.is_empty()
    }

    /// Whether a GVT report would be in vain, since GVT waits for a call of this worker. Without
    /// this, idle workers would run rounds as fast as they can.
    pub fn withholds_report(&mut self, gvt: Key, now: Nanos) -> bool {
        let holds_gvt = self.keys.first() == Some(&gvt) && gvt < self.safe_before;
        let withholds = holds_gvt && now < self.reported_at + IDLE_ROUND;
        self.reported_at = if withholds { self.reported_at } else { now };
        withholds
    }

    pub fn set_safe_before(&mut self, key: Key) {
        self.safe_before = self.safe_before.max(key);
    }

    /// Defers the event in `slot` if an earlier one of its LP is parked. A later one is unparked.
    pub fn defers(&mut self, slot: SlotId, queue: &mut Queue<P>) -> bool {
        let key = queue[slot].key;
        match self.parked.get_mut(&key.receiver) {
            Some(parked) if key >= queue[parked.slot].key => parked.deferred.push(slot),
            _ => self.unpark(key.receiver, queue),
        }
        self.parked.contains_key(&key.receiver)
    }

    /// Runs the handler as [`LpStore::run`] does. Returns `false` if the event was parked instead,
    /// and its LP must be restored.
    pub fn run(
        &mut self,
        (store, local): (&mut LpStore<P>, LocalIndex),
        (slot, Slot { key, body, .. }): (SlotId, &Slot<P>),
        again: bool,
    ) -> bool {
        // A new event is the earliest in the queue, so no straggler for it is waiting there.
        let is_safe = self.in_order || self.resumed.is_none() && *key < self.safe_before;
        let new = || (self.handlers.context.session(key, is_safe), None);
        let (session, handled) = self.resumed.take().unwrap_or_else(new);
        match handled {
            Some(Handled { lp, actions }) => store.adopt(local, key, lp, actions),
            None => session.attempt(|| store.run(local, key, body, store.status(local, key, body))),
        }
        if must_wait(&session, &mut store.cx.actions) {
            self.handlers.add(key.receiver, session);
            self.parked.insert(key.receiver, Parked { slot, again, deferred: Vec::new() });
            self.keys.insert(*key);
            self.speculative.extend((!is_safe).then_some(*key));
            return false;
        }
        if session.has_asked() {
            self.uncommitted.insert((*key, slot), session);
        }
        true
    }

    /// Makes the LP's parked and deferred events pending again, if it has any.
    pub fn unpark(&mut self, lp: LpId, queue: &mut Queue<P>) {
        if let Some(Parked { slot, .. }) = self.take(lp, queue) {
            self.handlers.cancel(lp);
            queue.put_back(slot);
        }
    }

    pub fn unpark_all(&mut self, queue: &mut Queue<P>) {
        while let Some(key) = self.keys.last() {
            self.unpark(key.receiver, queue);
        }
    }

    /// Makes the event in `slot` pending again if it is parked or deferred, so that it can be
    /// cancelled.
    pub fn release(&mut self, slot: SlotId, queue: &mut Queue<P>) {
        let lp = queue[slot].key.receiver;
        let Some(parked) = self.parked.get_mut(&lp) else { return };
        if let Some(at) = parked.deferred.iter().rposition(|&deferred| deferred == slot) {
            queue.put_back(parked.deferred.swap_remove(at));
        } else if parked.slot == slot {
            self.unpark(lp, queue);
        }
    }

    /// Notes that the event in `slot` is being undone.
    pub fn undo(&mut self, slot: SlotId, queue: &mut Queue<P>) {
        self.unpark(queue[slot].key.receiver, queue);
        self.uncommitted.remove(&(queue[slot].key, slot));
    }

    pub fn commit_before(&mut self, gvt: Key) {
        while let Some(entry) = self.uncommitted.first_entry().filter(|it| it.key().0 < gvt) {
            entry.remove().commit();
        }
    }

    /// Forgets the LP's parked event, and makes the deferred ones pending again.
    fn take(&mut self, lp: LpId, queue: &mut Queue<P>) -> Option<Parked> {
        let mut parked = self.parked.remove(&lp)?;
        parked.deferred.drain(..).for_each(|slot| queue.put_back(slot));
        self.keys.remove(&queue[parked.slot].key);
        self.speculative.remove(&queue[parked.slot].key);
        Some(parked)
    }
}

impl<P: Process> TimeWarp<P> {
    /// Tells the broker which parked events have become safe, and runs those whose wait is over.
    /// Returns whether any ran. `waker` is woken when there may be more.
    #[inline(never)]
    pub(super) fn resume_parked(&mut self, waker: &Waker) -> bool {
        let (mut any, placement) = (false, self.partition.store.placement.clone());
        while let Some(parking) = self.parking.as_deref_mut() {
            let Partition { store, queue } = &mut self.partition;
            let safe_before = parking.safe_before.min(queue.least_key());
            while let Some(key) = parking.speculative.first().filter(|key| **key < safe_before) {
                parking.handlers.make_safe(key.receiver);
                parking.speculative.pop_first();
            }
            let mut job_of = |lp| {
                let (Slot { key, body, .. }, local) =
                    (&queue[parking.parked[&lp].slot], store.local_index(lp));
                Job {
                    lp: store.lps[local as usize].clone(),
                    key: *key,
                    body: body.clone(),
                    status: store.status(local, key, body),
                    config: store.cx.config.clone(),
                }
            };
            let Some((lp, session, handled)) = parking.handlers.next_ready(waker, &mut job_of)
            else {
                break;
            };
            let Parked { slot, again, .. } =
                parking.take(lp, queue).expect("a waiting LP is parked");
            (parking.resumed, any) = (Some((session, handled)), true);
            let local = store.local_index(lp);
            self.run_and_log(slot, local, again, &placement);
        }
        self.set_repeating(false);
        any
    }
}
