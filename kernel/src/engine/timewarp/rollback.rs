//! Rollback: undoes one LP's events, the latest first, by following its entries in the log.
//!
//! Afterwards the LP's state is what it was before the earliest of those events, and they are all
//! pending again. Their sends are only listed in `to_cancel`, for `cancellation` to take back.

use super::TimeWarp;
use super::log::{Entry, Sent, UndoRecord};
use crate::Process;
use crate::api::Key;
use crate::api::fingerprint;
use crate::lp::LocalIndex;
use crate::queue::SlotId;

impl<P: Process> TimeWarp<P> {
    /// Undoes the LP's events that come after `key`.
    #[inline(never)]
    pub(super) fn roll_back_after(&mut self, local: LocalIndex, key: Key) {
        let mut undone = false;
        while self
            .latest_entry(local)
            .is_some_and(|entry| self.partition.queue[entry.slot].key > key)
        {
            self.undo_latest(local);
            undone = true;
        }
        if undone {
            self.finish_rollback(local);
        }
    }

    /// Undoes the LP's events back to and including the one in `slot`.
    pub(super) fn roll_back_through(&mut self, local: LocalIndex, slot: SlotId) {
        while self.undo_latest(local) != slot {}
        self.finish_rollback(local);
    }

    fn latest_entry(&self, local: LocalIndex) -> Option<&Entry> {
        self.log.entries.get(self.partition.store.lps[local as usize].latest_entry)
    }

    /// Undoes the LP's latest event, which becomes pending again, and returns its slot.
    fn undo_latest(&mut self, local: LocalIndex) -> SlotId {
        let entry = *self.latest_entry(local).expect("a committed event is never undone");
        if let Some(parking) = &mut self.parking {
            parking.undo(entry.slot, &mut self.partition.queue);
        }
        let lp = &mut self.partition.store.lps[local as usize];
        let number = std::mem::replace(&mut lp.latest_entry, entry.previous);
        lp.counters = entry.before;
        self.saver.undo(entry.saved, entry.local, entry.copy, &mut lp.state);
        self.log.entries.at(number as u32).undone = true;
        self.undo_side_effects(&entry, self.log.first_record(number + 1));
        self.partition.queue.put_back(entry.slot);
        self.rolled_back += 1;
        self.window.waste(1.0);
        entry.slot
    }

    /// Undoes what the event of `entry` did outside its LP's state. Its undo records end at `end`.
    fn undo_side_effects(&mut self, entry: &Entry, mut end: u32) {
        let cause = self.partition.queue[entry.slot].key;
        let lazy = self.lazy.applies(entry.local, cause.receiver);
        let mut kept = Vec::new();
        if entry.sent != Sent::NONE {
            match lazy.then(|| self.fingerprint_of(entry.sent, end, true)).flatten() {
                Some(fingerprint) => kept.push((fingerprint, entry.sent)),
                None => self.to_cancel.push((entry.sent, cause)),
            }
        }
        while end != entry.first_record {
            end = end.wrapping_sub(1);
            match *self.log.undo_records.at(end) {
                UndoRecord::Sent(sent) => {
                    let first = end == entry.first_record;
                    match lazy.then(|| self.fingerprint_of(sent, end, first)).flatten() {
                        Some(fingerprint) => kept.push((fingerprint, sent)),
                        None => self.to_cancel.push((sent, cause)),
                    }
                }
                UndoRecord::Fingerprint(_) => {}
                UndoRecord::Changed(change) => self.partition.store.revert(&cause, change),
                UndoRecord::Output(number) => self.outputs.take_back(cause, number),
            }
        }
        self.lazy.keep(entry.slot, kept);
    }

    /// The fingerprint of the send whose undo record is numbered `record`. A remote send has none
    /// if its LP did not yet cancel lazily at the time.
    fn fingerprint_of(&mut self, sent: Sent, record: u32, first: bool) -> Option<u64> {
        match self.channels.slot_of(sent) {
            Some(slot) => {
                let event = &self.partition.queue[slot];
                Some(fingerprint(&event.key, &event.body))
            }
            None if first => None,
            None => match *self.log.undo_records.at(record.wrapping_sub(1)) {
                UndoRecord::Fingerprint(fingerprint) => Some(fingerprint),
                _ => None,
            },
        }
    }

    /// Coasts forward if the restored state is an older snapshot, and updates the statistics that
    /// tune state saving and cancellation.
    fn finish_rollback(&mut self, local: LocalIndex) {
        if self.saver.must_coast_forward() {
            self.set_repeating(true);
            let cost = self.saver.coast_forward(&mut self.partition.store, local);
            self.set_repeating(false);
            self.window.waste(cost);
        }
        self.saver.count_rollback();
        self.lazy.count_rollback(local);
    }
}
