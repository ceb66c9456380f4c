//! State saving, which a model's author never sees.
//!
//! A small state is copied before every event. A large one is saved periodically (Lin and Lazowska
//! 1990): a snapshot is taken now and then, and the events since are kept. A rollback restores the
//! latest snapshot and *coasts forward*: it replays those events and drops their actions.
//!
//! Either way, the state from before any uncommitted event can be restored.

use crate::Process;
use crate::api::{EventBody, Key};
use crate::lp::{LocalIndex, Lp, LpStore};
use crate::queue::Slot;
use crate::ring::Ring;
use std::collections::VecDeque;

/// A state of more bytes than this is large.
const LARGE: u64 = 1_024;
const LONGEST_INTERVAL: f64 = 256.0;

/// How the state from before an event can be restored.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Saved {
    /// The event did not touch it.
    #[default]
    Nothing,
    Copy,
    /// A copy from which later events of the LP can also be replayed.
    Snapshot,
    /// By replaying the LP's events from its latest snapshot.
    Replay,
}

/// A snapshot of a state, and the events that have run since, each with the position of the random
/// stream before it.
struct Interval<P: Process> {
    snapshot: Option<P>,
    events: Vec<(Key, EventBody<P>, u64)>,
    /// After how many events the next snapshot is taken.
    length: usize,
    bytes: u64,
    /// Whether its first event has committed.
    committed: bool,
}

pub(crate) struct StateSaver<P: Process> {
    copies: Ring<Option<P>>,
    /// By local index. Once an LP has snapshots it makes no more plain copies, so its copies are
    /// all older.
    intervals: Vec<VecDeque<Interval<P>>>,
    snapshot_bytes: u64,
    /// Whether the present rollback must end by coasting forward.
    must_coast: bool,
    /// Whether no more LPs may start keeping snapshots, as when memory is short.
    pub avoids_snapshots: bool,
    event_nanos: f64,
    /// Moving counts, whose ratio is the chance that an event is followed by a rollback.
    rollbacks: f64,
    events: f64,
}

impl<P: Process> StateSaver<P> {
    pub const MAY_BE_LARGE: bool = LpStore::<P>::HEAP_STATES || size_of::<P>() as u64 > LARGE;

    pub fn new() -> Self {
        Self {
            copies: Ring::new(),
            intervals: Vec::new(),
            snapshot_bytes: 0,
            must_coast: false,
            avoids_snapshots: true,
            event_nanos: 1_000.0,
            rollbacks: 0.0,
            events: 0.0,
        }
    }

    #[inline(always)]
    pub fn next_copy(&self) -> u32 {
        self.copies.end() as u32
    }

    /// Saves the state of the LP at `local` before an event runs on it.
    #[inline(always)]
    pub fn save(&mut self, store: &LpStore<P>, local: LocalIndex, slot: &Slot<P>) -> Saved {
        let lp = &store.lps[local as usize];
        if Self::MAY_BE_LARGE {
            let bytes = store.state_heap_bytes(local) + size_of::<P>() as u64;
            let has_snapshots =
                self.intervals.get(local as usize).is_some_and(|intervals| !intervals.is_empty());
            if has_snapshots
                || bytes > LARGE && !self.avoids_snapshots && self.interval_length(bytes) > 1
            {
                return self.extend_interval(local, lp, bytes, slot);
            }
        }
        self.copies.push(lp.state.clone());
        Saved::Copy
    }

    /// Saves a small state, and returns the number of the copy.
    #[inline(always)]
    pub fn copy(&mut self, state: &Option<P>) -> u32 {
        let number = self.next_copy();
        self.copies.push(state.clone());
        number
    }

    fn extend_interval(
        &mut self,
        local: LocalIndex,
        lp: &Lp<P>,
        bytes: u64,
        slot: &Slot<P>,
    ) -> Saved {
        let event = (slot.key, slot.body.clone(), lp.counters.random);
        if self.intervals.len() <= local as usize {
            self.intervals.resize_with(local as usize + 1, VecDeque::new);
        }
        let mut added = size_of_val(&event) as u64 + u64::from(slot.heap_bytes);
        // Large events end an interval early, so that they never take more memory than its
        // snapshot.
        let is_open = |interval: &Interval<P>| {
            interval.events.len() < interval.length && interval.bytes < 2 * bytes
        };
        let saved = if self.intervals[local as usize].back().is_some_and(is_open) {
            Saved::Replay
        } else {
            let (snapshot, length) = (lp.state.clone(), self.interval_length(bytes));
            self.intervals[local as usize].push_back(Interval {
                snapshot,
                events: Vec::new(),
                length,
                bytes: 0,
                committed: false,
            });
            added += bytes;
            Saved::Snapshot
        };
        let interval = self.intervals[local as usize].back_mut().expect("an epoch is open");
        interval.events.push(event);
        interval.bytes += added;
        self.snapshot_bytes += added;
        saved
    }

    /// The number of events between snapshots that costs least. Longer intervals make fewer copies,
    /// but each rollback replays half an interval on average.
    fn interval_length(&self, bytes: u64) -> usize {
        let copy = self.copy_cost(bytes);
        if copy < 0.05 {
            return 1;
        }
        let rollback_chance = (self.rollbacks + 1.0) / (self.events + 1_000.0);
        (2.0 * copy / rollback_chance).sqrt().min(LONGEST_INTERVAL) as usize
    }

    /// What a copy costs, in events, at about 8 bytes a nanosecond.
    fn copy_cost(&self, bytes: u64) -> f64 {
        bytes as f64 / 8.0 / self.event_nanos
    }

    pub fn observe(&mut self, events: usize, event_nanos: f64) {
        self.event_nanos = event_nanos;
        self.events += events as f64;
        if self.events > 100_000.0 {
            (self.events, self.rollbacks) = (self.events / 2.0, self.rollbacks / 2.0);
        }
    }

    pub fn count_rollback(&mut self) {
        self.rollbacks += 1.0;
    }

    /// Restores the state from before an event, or else notes that the rollback must coast forward.
    pub fn undo(&mut self, saved: Saved, local: LocalIndex, copy: u32, state: &mut Option<P>) {
        match saved {
            Saved::Nothing => return,
            Saved::Copy => *state = self.copies.at(copy).take(),
            Saved::Snapshot => {
                let interval =
                    self.intervals[local as usize].pop_back().expect("it opened an epoch");
                self.snapshot_bytes -= interval.bytes;
                *state = interval.snapshot;
            }
            Saved::Replay => {
                self.intervals[local as usize]
                    .back_mut()
                    .and_then(|interval| interval.events.pop());
            }
        }
        self.must_coast = saved == Saved::Replay;
    }

    pub fn must_coast_forward(&self) -> bool {
        self.must_coast
    }

    /// Rebuilds the state from its latest snapshot, and returns what that cost, in events.
    pub fn coast_forward(&mut self, store: &mut LpStore<P>, local: LocalIndex) -> f64 {
        self.must_coast = false;
        let interval = self.intervals[local as usize].back().expect("a stale state has an epoch");
        let state = &mut store.lps[local as usize].state;
        state.clone_from(&interval.snapshot);
        for (key, body, position) in &interval.events {
            store.cx.apply(state, key, body, *position);
            assert!(
                !store.cx.has_failed(),
                "LP {} failed when its event at {} was replayed, so its handler is not deterministic",
                key.receiver,
                key.time
            );
            store.cx.actions.clear();
        }
        interval.events.len() as f64 + self.copy_cost(store.state_heap_bytes(local))
    }

    /// When an event that took a snapshot commits, frees the LP's snapshot before it.
    #[inline(always)]
    pub fn commit(&mut self, saved: Saved, local: LocalIndex) {
        if Self::MAY_BE_LARGE && saved == Saved::Snapshot {
            self.commit_snapshot(local);
        }
    }

    fn commit_snapshot(&mut self, local: LocalIndex) {
        let intervals = &mut self.intervals[local as usize];
        if let Some(old) = intervals.pop_front_if(|interval| interval.committed) {
            self.snapshot_bytes -= old.bytes;
        }
        intervals[0].committed = true;
    }

    pub fn discard_copies_before(&mut self, copy: u32) {
        self.copies.discard_before(copy);
    }

    /// Drops the snapshots of an LP none of whose events can be undone.
    pub fn forget(&mut self, local: LocalIndex) {
        let intervals =
            self.intervals.get_mut(local as usize).map(std::mem::take).unwrap_or_default();
        self.snapshot_bytes -= intervals.iter().map(|interval| interval.bytes).sum::<u64>();
    }

    pub fn forget_all(&mut self) {
        (self.intervals, self.snapshot_bytes) = (Vec::new(), 0);
    }

    /// The memory of the snapshots and their events.
    pub fn snapshot_bytes(&self) -> u64 {
        self.snapshot_bytes
    }
}
