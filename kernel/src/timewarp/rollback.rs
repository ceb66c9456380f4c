//! Rollback and cancellation.
//!
//! Undoing an event dooms its sends, and cancelling one may undo more. The cascade runs from a
//! work list, since a chain of a million zero delays would overflow the stack.

use super::TimeWarp;
use super::lazy::Survivors;
use super::log::{Deed, Entry, Sent};
use crate::Process;
use crate::event::fingerprint;
use crate::order::Key;
use crate::queue::{SlotId, Status};
use crate::shard::Seat;

impl<P: Process> TimeWarp<P> {
    /// Undoes the LP's events that come after `key`.
    #[inline(never)]
    pub(super) fn roll_back_after(&mut self, seat: Seat, key: Key) {
        let mut undone = false;
        while self.latest_entry(seat).is_some_and(|entry| self.part.queue[entry.slot].key > key) {
            self.undo_latest(seat);
            undone = true;
        }
        if undone {
            self.finish_rollback(seat);
        }
    }

    /// Undoes the LP's events back to and including the one in `slot`.
    pub(super) fn roll_back_through(&mut self, seat: Seat, slot: SlotId) {
        while self.undo_latest(seat) != slot {}
        self.finish_rollback(seat);
    }

    /// Cancels the twin of an anti-message, and all that came of it.
    pub(super) fn annihilate(&mut self, twin: SlotId) {
        self.cancel_local(twin);
        self.cancel_doomed();
    }

    /// Dooms what is left of the sends that the event in `slot` made before it was undone.
    pub(super) fn doom(&mut self, survivors: Survivors, slot: SlotId) {
        let cause = self.part.queue[slot].key;
        self.doomed.extend(survivors.unclaimed().map(|sent| (sent, cause)));
    }

    pub(super) fn cancel_doomed(&mut self) {
        while let Some((sent, cause)) = self.doomed.pop() {
            match self.mail.slot_of(sent) {
                Some(slot) => self.cancel_local(slot),
                None => self.mail.cancel(sent, &cause),
            }
        }
    }

    fn cancel_local(&mut self, slot: SlotId) {
        if self.part.queue[slot].status == Status::Done {
            let seat = self.part.shard.seat_of(self.part.queue[slot].key.receiver);
            self.roll_back_through(seat, slot);
        }
        if let Some(survivors) = self.lazy.take_survivors(slot) {
            self.doom(*survivors, slot);
        }
        self.part.queue.cancel(slot);
    }

    fn latest_entry(&self, seat: Seat) -> Option<&Entry> {
        self.log.entries.get(self.part.shard.lps[seat as usize].latest_entry)
    }

    /// Undoes the LP's latest event, which becomes pending again, and returns its slot.
    fn undo_latest(&mut self, seat: Seat) -> SlotId {
        let entry = *self.latest_entry(seat).expect("a committed event is never undone");
        let lp = &mut self.part.shard.lps[seat as usize];
        let number = std::mem::replace(&mut lp.latest_entry, entry.previous);
        lp.ledger = entry.before;
        self.saver.undo(&entry, &mut lp.state);
        self.log.entries.at(number as u32).undone = true;
        self.undo_deeds(&entry, self.log.first_deed(number + 1));
        self.part.queue.put_back(entry.slot);
        self.rolled_back += 1;
        self.window.waste(1.0);
        entry.slot
    }

    fn undo_deeds(&mut self, entry: &Entry, mut end: u32) {
        let cause = self.part.queue[entry.slot].key;
        let lazy = self.lazy.applies(entry.seat, cause.receiver);
        let mut survivors = Vec::new();
        while end != entry.first_deed {
            end = end.wrapping_sub(1);
            match *self.log.deeds.at(end) {
                Deed::Sent(sent) => {
                    let first = end == entry.first_deed;
                    match lazy.then(|| self.fingerprint_of(sent, end, first)).flatten() {
                        Some(fingerprint) => survivors.push((fingerprint, sent)),
                        None => self.doomed.push((sent, cause)),
                    }
                }
                Deed::Fingerprint(_) => {}
                Deed::Changed(change) => self.part.shard.revert(&cause, change),
                Deed::Noted(number) => self.notes.take_back(cause, number),
            }
        }
        self.lazy.keep(entry.slot, survivors);
    }

    /// The fingerprint of the send logged at `deed`. A remote one has none if the LP was not yet
    /// lazy when it sent.
    fn fingerprint_of(&mut self, sent: Sent, deed: u32, first: bool) -> Option<u64> {
        match self.mail.slot_of(sent) {
            Some(slot) => {
                let event = &self.part.queue[slot];
                Some(fingerprint(&event.key, &event.body))
            }
            None if first => None,
            None => match *self.log.deeds.at(deed.wrapping_sub(1)) {
                Deed::Fingerprint(fingerprint) => Some(fingerprint),
                _ => None,
            },
        }
    }

    fn finish_rollback(&mut self, seat: Seat) {
        if self.saver.is_stale() {
            self.set_repeating(true);
            let cost = self.saver.replay(&mut self.part.shard, seat);
            self.set_repeating(false);
            self.window.waste(cost);
        }
        self.saver.count_rollback();
        self.lazy.consider(seat);
    }
}
