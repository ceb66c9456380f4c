//! What a worker reports to a GVT round, and what it does with the result: collect fossils, hand
//! over notes, and end the leg.

use super::TimeWarp;
use super::gvt::Report;
use crate::order::Key;
use crate::part::Part;
use crate::shard::Fate;
use crate::step::{Commit, Pause, Port, Wish};
use crate::{Delay, Process};

/// Late in an instant some workers are in the next one, and undoing that may take long replays. So
/// a review waits for GVT to enter a new instant, for up to this many rounds.
const MOST_ROUNDS_DEFERRED: u32 = 64;

impl<P: Process> TimeWarp<P> {
    pub(super) fn report(&mut self, wish: Wish) -> Report {
        let report = Report {
            round: self.rounds.round(),
            floor: self.part.queue.floor().min(self.mail.take_floor()),
            halt: self.notes.first_halt(),
            noting: usize::from(!self.notes.is_empty()),
            wish,
            bytes: self.part.bytes() + self.saver.epoch_bytes(),
        };
        self.rounds.add_own(report);
        report
    }

    /// Acts on a finished round.
    pub(super) fn advance(&mut self, sum: &Report, port: &mut dyn Port) {
        let memory = self.policy.memory;
        let end_of_instant = sum.floor.time.saturating_add(Delay::from_ticks(1));
        if sum.wish == Wish::Review && end_of_instant < self.limit {
            self.rounds_deferred += 1;
            if sum.floor.time > self.gvt.time || self.rounds_deferred > MOST_ROUNDS_DEFERRED {
                (self.limit, self.cut_short) = (end_of_instant, true);
            }
        }
        let at_limit = if self.cut_short { Pause::Review } else { Pause::Limit };
        let (gvt, ending) = match () {
            () if sum.halt < sum.floor => (sum.halt.successor(), Some(Pause::Halt)),
            () if sum.floor.time >= self.limit => (Key::first_at(self.limit), Some(at_limit)),
            () if sum.wish == Wish::Pause => (sum.floor, Some(Pause::Requested)),
            () if sum.bytes > memory && sum.floor > self.began => (sum.floor, Some(Pause::Memory)),
            () => (sum.floor, None),
        };
        assert!(gvt >= self.gvt, "GVT never falls");
        (self.gvt, self.ending) = (gvt, ending);
        let workers = self.part.shard.placement.workers() as u64;
        self.allowance = memory.saturating_sub(sum.bytes) / (4 * workers);
        self.saver.frugal = sum.bytes > memory / 2;
        if ending.is_some() {
            self.settle();
        }
        self.collect_fossils();
        if ending == Some(Pause::Memory) {
            self.saver.forget_all();
        }
        self.mail.forget_before(gvt.time);
        self.part.shard.tidy(gvt.time, self.log.entries.start(), |seat| self.saver.forget(seat));
        // A note below GVT was there when this worker reported, so the shares add up.
        if self.rounds.was_noting {
            let notes = self.notes.take_before(gvt);
            port.commit(Commit { span: self.spans, notes, shares: sum.noting });
        }
        self.spans += u64::from(sum.noting > 0);
    }

    /// Takes back everything from GVT on. One more round then brings in the last anti-messages.
    fn settle(&mut self) {
        for number in self.log.entries.start()..self.log.entries.end() {
            let entry = *self.log.entries.at(number as u32);
            if !entry.undone && self.part.queue[entry.slot].key >= self.gvt {
                self.roll_back_through(entry.seat, entry.slot);
            }
        }
        for (slot, survivors) in self.lazy.take_all() {
            self.doom(survivors, slot);
        }
        self.cancel_doomed();
    }

    /// Commits and frees the front of the log, as far as it is before GVT.
    pub(super) fn collect_fossils(&mut self) {
        let Self { part: Part { shard, queue }, log, saver, gvt, .. } = self;
        let mut fossils = 0;
        for entry in log.entries.iter() {
            if !entry.undone {
                if entry.time >= gvt.time && queue[entry.slot].key >= *gvt {
                    break;
                }
                shard.totals.commit(entry.fate, entry.time);
                saver.commit(entry);
                match entry.fate {
                    Fate::Handled => queue.release_handled(entry.slot),
                    _ => queue.release(entry.slot),
                }
            }
            log.heap_bytes -= u64::from(entry.heap_bytes);
            fossils += 1;
        }
        log.entries.discard(fossils);
        let oldest = log.entries.start();
        log.deeds.discard_before(log.first_deed(oldest));
        saver.discard_copies_before(log.entries.get(oldest).map_or(saver.next_copy(), |e| e.copy));
        saver.observe(fossils, self.pace.event_nanos());
    }

    pub(super) fn show(&self) {
        let totals = &self.part.shard.totals;
        self.gauge.leave(totals.committed, totals.latest);
        self.gauge.speculated(self.rolled_back, self.mail.anti_messages);
    }
}
