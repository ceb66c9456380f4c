//! State saving, which a model's author never sees.
//!
//! A small state is copied before every event. A large one is copied now and then, and its events
//! are kept, so that a rollback can replay them silently from the latest snapshot.

use super::log::{Entry, Saved};
use super::ring::Ring;
use crate::Process;
use crate::event::Body;
use crate::order::Key;
use crate::queue::Slot;
use crate::shard::{Lp, Seat, Shard};
use std::collections::VecDeque;

/// A state of more bytes than this is large.
const LARGE: u64 = 1_024;
const LONGEST_EPOCH: f64 = 256.0;

/// A snapshot of a state, and the events that have run since, each with its place in the random
/// stream.
struct Epoch<P: Process> {
    snapshot: Option<P>,
    events: Vec<(Key, Body<P>, u64)>,
    length: usize,
    bytes: u64,
    /// Whether its first event has committed.
    committed: bool,
}

pub(super) struct Saver<P: Process> {
    copies: Ring<Option<P>>,
    /// By seat. All of an LP's epochs are later than all of its copies.
    epochs: Vec<VecDeque<Epoch<P>>>,
    epoch_bytes: u64,
    /// Whether the rollback under way has left a state that must be replayed.
    stale: bool,
    /// Whether memory is too short for more LPs to keep snapshots.
    pub frugal: bool,
    event_nanos: f64,
    /// Decaying counts, whose ratio is the chance that an event is followed by a rollback.
    rollbacks: f64,
    events: f64,
}

impl<P: Process> Saver<P> {
    const MAY_BE_LARGE: bool = Shard::<P>::HEAP_STATES || size_of::<P>() as u64 > LARGE;

    pub fn new() -> Self {
        Self {
            copies: Ring::new(),
            epochs: Vec::new(),
            epoch_bytes: 0,
            stale: false,
            frugal: true,
            event_nanos: 1_000.0,
            rollbacks: 0.0,
            events: 0.0,
        }
    }

    #[inline(always)]
    pub fn next_copy(&self) -> u32 {
        self.copies.end() as u32
    }

    /// Saves the state at `seat` before an event runs on it.
    #[inline(always)]
    pub fn save(&mut self, shard: &Shard<P>, seat: Seat, slot: &Slot<P>) -> Saved {
        let lp = &shard.lps[seat as usize];
        if Self::MAY_BE_LARGE {
            let bytes = shard.weight(seat) + size_of::<P>() as u64;
            let has_epochs =
                self.epochs.get(seat as usize).is_some_and(|epochs| !epochs.is_empty());
            if has_epochs || bytes > LARGE && !self.frugal && self.epoch_length(bytes) > 1 {
                return self.extend_epoch(seat, lp, bytes, slot);
            }
        }
        self.copies.push(lp.state.clone());
        Saved::Copy
    }

    fn extend_epoch(&mut self, seat: Seat, lp: &Lp<P>, bytes: u64, slot: &Slot<P>) -> Saved {
        let event = (slot.key, slot.body.clone(), lp.ledger.random);
        if self.epochs.len() <= seat as usize {
            self.epochs.resize_with(seat as usize + 1, VecDeque::new);
        }
        let mut added = size_of_val(&event) as u64 + u64::from(slot.heap_bytes);
        // Large events end an epoch early, so that they never take more memory than its snapshot.
        let is_open =
            |epoch: &Epoch<P>| epoch.events.len() < epoch.length && epoch.bytes < 2 * bytes;
        let saved = if self.epochs[seat as usize].back().is_some_and(is_open) {
            Saved::Replay
        } else {
            let (snapshot, length) = (lp.state.clone(), self.epoch_length(bytes));
            self.epochs[seat as usize].push_back(Epoch {
                snapshot,
                events: Vec::new(),
                length,
                bytes: 0,
                committed: false,
            });
            added += bytes;
            Saved::Snapshot
        };
        let epoch = self.epochs[seat as usize].back_mut().expect("an epoch is open");
        epoch.events.push(event);
        epoch.bytes += added;
        self.epoch_bytes += added;
        saved
    }

    /// The number of events for each snapshot that balances the cost of copying against that of
    /// replaying half an epoch at each rollback.
    fn epoch_length(&self, bytes: u64) -> usize {
        let copy = self.copy_cost(bytes);
        if copy < 0.05 {
            return 1;
        }
        let rollback_chance = (self.rollbacks + 1.0) / (self.events + 1_000.0);
        (2.0 * copy / rollback_chance).sqrt().min(LONGEST_EPOCH) as usize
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

    /// Takes the state back to before `entry`, or marks it as stale.
    pub fn undo(&mut self, entry: &Entry, state: &mut Option<P>) {
        match entry.saved {
            Saved::Nothing => return,
            Saved::Copy => *state = self.copies.at(entry.copy).take(),
            Saved::Snapshot => {
                let epoch =
                    self.epochs[entry.seat as usize].pop_back().expect("it opened an epoch");
                self.epoch_bytes -= epoch.bytes;
                *state = epoch.snapshot;
            }
            Saved::Replay => {
                self.epochs[entry.seat as usize].back_mut().and_then(|epoch| epoch.events.pop());
            }
        }
        self.stale = entry.saved == Saved::Replay;
    }

    pub fn is_stale(&self) -> bool {
        self.stale
    }

    /// Rebuilds a stale state, and returns what that cost, in events.
    pub fn replay(&mut self, shard: &mut Shard<P>, seat: Seat) -> f64 {
        self.stale = false;
        let epoch = self.epochs[seat as usize].back().expect("a stale state has an epoch");
        let state = &mut shard.lps[seat as usize].state;
        state.clone_from(&epoch.snapshot);
        for (key, body, position) in &epoch.events {
            shard.cx.apply(state, key, body, *position);
            assert!(
                !shard.cx.has_failed(),
                "LP {} failed when its event at {} was replayed, so its handler is not deterministic",
                key.receiver,
                key.time
            );
            shard.cx.actions.clear();
        }
        epoch.events.len() as f64 + self.copy_cost(shard.weight(seat))
    }

    /// Frees the snapshot that a committed one supersedes.
    #[inline(always)]
    pub fn commit(&mut self, entry: &Entry) {
        if Self::MAY_BE_LARGE && entry.saved == Saved::Snapshot {
            self.commit_snapshot(entry.seat);
        }
    }

    fn commit_snapshot(&mut self, seat: Seat) {
        let epochs = &mut self.epochs[seat as usize];
        if let Some(old) = epochs.pop_front_if(|epoch| epoch.committed) {
            self.epoch_bytes -= old.bytes;
        }
        epochs[0].committed = true;
    }

    pub fn discard_copies_before(&mut self, copy: u32) {
        self.copies.discard_before(copy);
    }

    /// Drops the snapshots of an LP none of whose events can be undone.
    pub fn forget(&mut self, seat: Seat) {
        let epochs = self.epochs.get_mut(seat as usize).map(std::mem::take).unwrap_or_default();
        self.epoch_bytes -= epochs.iter().map(|epoch| epoch.bytes).sum::<u64>();
    }

    pub fn forget_all(&mut self) {
        (self.epochs, self.epoch_bytes) = (Vec::new(), 0);
    }

    /// The memory of the snapshots and their events.
    pub fn epoch_bytes(&self) -> u64 {
        self.epoch_bytes
    }
}
