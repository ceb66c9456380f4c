//! Fossil collection: frees the log entries, saved states and queue slots of events before GVT.
//!
//! No rollback can reach those events, so this is also where they are counted as committed.

use super::TimeWarp;
use crate::Process;
use crate::lp::{EventStatus, Partition};

impl<P: Process> TimeWarp<P> {
    /// Commits and frees the log's oldest entries, up to the first whose event is not before GVT.
    pub(super) fn collect_fossils(&mut self) {
        let Self { partition: Partition { store, queue }, log, saver, gvt, .. } = self;
        let mut fossils = 0;
        for entry in log.entries.iter() {
            if !entry.undone {
                if entry.time >= gvt.time && queue[entry.slot].key >= *gvt {
                    break;
                }
                store.totals.commit(entry.status, entry.time);
                saver.commit(entry.saved, entry.local);
                match entry.status {
                    EventStatus::Handled => queue.release_handled(entry.slot),
                    _ => queue.release(entry.slot),
                }
            }
            log.heap_bytes -= u64::from(entry.heap_bytes);
            fossils += 1;
        }
        log.entries.discard(fossils);
        let oldest = log.entries.start();
        log.undo_records.discard_before(log.first_record(oldest));
        saver.discard_copies_before(log.entries.get(oldest).map_or(saver.next_copy(), |e| e.copy));
        saver.observe(fossils, self.step_sizer.event_nanos());
    }
}
