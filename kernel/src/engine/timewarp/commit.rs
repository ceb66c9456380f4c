//! A worker's part in a GVT round: what it reports, and what it does with the result.
//!
//! It commits the events before GVT, hands their outputs to the supervisor, and decides whether the
//! segment is over. Every worker sees the same result, so all decide alike.

use super::TimeWarp;
use crate::Process;
use crate::api::Key;
use crate::engine::{ControlRequest, Pause, WorkerIo};
use crate::output::CommittedOutputs;
use crate::transport::GvtReport;

/// Late in an instant some workers have already run events of the next one, and undoing those may
/// need long replays. So a pause at the end of an instant waits until GVT enters a new instant, for
/// up to this many rounds.
const MOST_ROUNDS_DEFERRED: u32 = 64;

impl<P: Process> TimeWarp<P> {
    pub(super) fn report(&mut self, request: ControlRequest) {
        let transit = self.channels.transit.report();
        let parked = self.parking.as_ref().map_or(Key::NEVER, |parking| parking.least_key());
        let report = GvtReport {
            round: self.rounds.round(),
            lower_bound: self.partition.queue.least_key().min(parked).min(transit.recent_bound),
            older_bound: transit.older_bound,
            older_in_transit: transit.older_in_transit,
            in_transit: transit.in_transit,
            halt: self.outputs.first_halt(),
            workers_with_output: usize::from(!self.outputs.is_empty()),
            request,
            bytes: self.partition.bytes() + self.saver.snapshot_bytes(),
        };
        self.rounds.add_own(report);
    }

    /// Acts on the merged reports of a finished round.
    pub(super) fn advance(&mut self, merged: &GvtReport, io: &mut dyn WorkerIo) {
        let (memory, bound) = (self.options.memory, merged.gvt());
        let end_of_instant = bound.time.next_tick();
        if merged.request == ControlRequest::EndInstant && end_of_instant < self.limit {
            self.rounds_deferred += 1;
            if bound.time > self.gvt.time || self.rounds_deferred > MOST_ROUNDS_DEFERRED {
                (self.limit, self.cut_short) = (end_of_instant, true);
            }
        }
        let at_limit = if self.cut_short { Pause::EndOfInstant } else { Pause::Limit };
        let (gvt, ending) = match () {
            () if merged.halt < bound => (merged.halt.successor(), Some(Pause::Halt)),
            () if bound.time >= self.limit => (Key::first_at(self.limit), Some(at_limit)),
            () if merged.request == ControlRequest::Pause => (bound, Some(Pause::Requested)),
            () if merged.bytes > memory && bound > self.began => (bound, Some(Pause::Memory)),
            () => (bound, None),
        };
        assert!(gvt >= self.gvt, "GVT never falls");
        // The older messages include all that the events before the last GVT sent.
        let safe_before =
            if merged.older_in_transit == 0 { self.safe_before() } else { Key::FIRST };
        if let Some(parking) = &mut self.parking {
            parking.set_safe_before(safe_before);
            parking.commit_before(gvt);
        }
        (self.gvt, self.ending) = (gvt, ending);
        let workers = self.partition.store.placement.workers() as u64;
        self.allowance = memory.saturating_sub(merged.bytes) / (4 * workers);
        // Coasting forward could not repeat an external call's error.
        self.saver.avoids_snapshots = merged.bytes > memory / 2 || self.parking.is_some();
        if ending.is_some() {
            self.roll_back_to_gvt();
        }
        self.collect_fossils();
        if ending == Some(Pause::Memory) {
            self.saver.forget_all();
        }
        self.channels.forget_before(gvt.time);
        self.partition
            .store
            .sweep_if_due(gvt.time, self.log.entries.start(), |local| self.saver.forget(local));
        // Every output before GVT already existed when its worker reported. So the workers that
        // reported outputs are exactly those that hand some over here.
        if self.rounds.had_output {
            let outputs = self.outputs.take_before(gvt);
            io.commit(CommittedOutputs {
                round: self.output_rounds,
                outputs,
                contributors: merged.workers_with_output,
            });
        }
        self.output_rounds += u64::from(merged.workers_with_output > 0);
    }

    /// Undoes every event from GVT on, so that the segment ends with committed state only. More GVT
    /// rounds follow, until one finds that the last anti-messages have arrived.
    fn roll_back_to_gvt(&mut self) {
        if let Some(parking) = &mut self.parking {
            parking.unpark_all(&mut self.partition.queue);
        }
        for number in self.log.entries.start()..self.log.entries.end() {
            let entry = *self.log.entries.at(number as u32);
            if !entry.undone && self.partition.queue[entry.slot].key >= self.gvt {
                self.roll_back_through(entry.local, entry.slot);
            }
        }
        for (slot, kept) in self.lazy.take_all() {
            self.cancel_unrepeated(kept, slot);
        }
        self.cancel_listed();
    }

    pub(super) fn publish_metrics(&self) {
        let totals = &self.partition.store.totals;
        self.metrics.end_step(totals.committed, totals.latest);
        self.metrics.set_rollbacks(self.rolled_back, self.channels.anti_messages);
    }
}
