//! Cancellation: takes back the events that an undone event sent.
//!
//! A local event is cancelled in the queue, and a remote one by an anti-message. If the cancelled
//! event has already run, its LP rolls back too, which lists more sends. That cascade runs from a
//! work list and not by recursion, since a chain of a million events would overflow the stack.

use super::TimeWarp;
use super::lazy_cancellation::KeptSends;
use crate::Process;
use crate::queue::{SlotId, SlotStatus};

impl<P: Process> TimeWarp<P> {
    /// Handles an anti-message: cancels the event in `slot`, and everything that it caused.
    pub(super) fn annihilate(&mut self, slot: SlotId) {
        self.cancel_local(slot);
        self.cancel_listed();
    }

    /// Lists for cancellation the kept sends that the event in `slot` did not repeat.
    pub(super) fn cancel_unrepeated(&mut self, kept: KeptSends, slot: SlotId) {
        let cause = self.partition.queue[slot].key;
        self.to_cancel.extend(kept.unclaimed().map(|sent| (sent, cause)));
    }

    /// Cancels the listed sends: a local one at once, and a remote one by an anti-message.
    pub(super) fn cancel_listed(&mut self) {
        while let Some((sent, cause)) = self.to_cancel.pop() {
            match self.channels.slot_of(sent) {
                Some(slot) => self.cancel_local(slot),
                None => self.channels.cancel(sent, &cause),
            }
        }
    }

    /// Cancels an event of this worker. If it has run, its LP is first rolled back.
    fn cancel_local(&mut self, slot: SlotId) {
        if let Some(parking) = &mut self.parking {
            parking.release(slot, &mut self.partition.queue);
        }
        if self.partition.queue[slot].status == SlotStatus::Done {
            let local = self.partition.store.local_index(self.partition.queue[slot].key.receiver);
            self.roll_back_through(local, slot);
        }
        if let Some(kept) = self.lazy.take_kept(slot) {
            self.cancel_unrepeated(*kept, slot);
        }
        self.partition.queue.cancel(slot);
    }
}
