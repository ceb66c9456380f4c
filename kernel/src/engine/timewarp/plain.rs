//! The inner loop of Time Warp, for the events that most models mostly have.
//!
//! An event is *plain* if it runs for the first time, on a small state of an initial LP, and is not
//! a straggler. Whatever holds for a whole run of such events, such as the room in the window, is
//! checked once. If the event sends one other and does nothing else, its log entry is all that is
//! written. The loop stops at the first event that is not plain, and `forward` takes that.

use super::TimeWarp;
use super::forward::LoggingSink;
use super::log::{Entry, Sent};
use crate::api::EventBody;
use crate::lp::{EventStatus, Partition, Placement, Saved, StateSaver};
use crate::prefetch::prefetch;
use crate::queue::{Slot, SlotStatus};
use crate::{Process, Time};

impl<P: Process> TimeWarp<P> {
    /// Runs up to `wanted` plain events before `horizon`, and returns how many ran.
    #[inline(always)]
    pub(super) fn run_plain_events(
        &mut self,
        wanted: usize,
        horizon: Time,
        placement: &Placement,
    ) -> usize {
        if StateSaver::<P>::MAY_BE_LARGE
            || self.partition.store.cx.config.instrumentation.is_some()
            || self.outputs.has_halt()
            || self.parking.is_some()
        {
            return 0;
        }
        let room = self.allowance.saturating_sub(self.log_bytes()) / Self::ENTRY_BYTES;
        let most = wanted.min(self.window.width().saturating_sub(self.log.entries.len()));
        let most = most.min(room as usize).min(self.load_sampler.untimed());
        self.set_repeating(false);
        let ran = self.plain_loop(most, horizon, placement);
        self.load_sampler.skip(ran);
        ran
    }

    #[inline(never)]
    fn plain_loop(&mut self, most: usize, horizon: Time, placement: &Placement) -> usize {
        let Self { partition: Partition { store, queue }, log, saver, channels, metrics, .. } =
            self;
        let (Some(first), metrics, me) = (store.first_id(), &**metrics, channels.me) else {
            return 0;
        };
        let mut ran = 0;
        while ran < most
            && let Some(id) = queue.peek()
        {
            let Slot { key, body: EventBody::Event(_), status: SlotStatus::Pending, .. } =
                &queue[id]
            else {
                break;
            };
            let (time, receiver) = (key.time, key.receiver);
            if time >= horizon || receiver.is_spawned() {
                break;
            }
            let local = placement.local_index(receiver, first);
            let lp = &mut store.lps[local as usize];
            if lp.counters.now >= time || lp.state.is_none() {
                break;
            }
            queue.take(id);
            let number = log.entries.end();
            metrics.start_event(number, receiver, time);
            let entry = Entry {
                time,
                before: lp.counters,
                previous: std::mem::replace(&mut lp.latest_entry, number),
                slot: id,
                local,
                sent: Sent::NONE,
                first_record: log.undo_records.end() as u32,
                copy: saver.copy(&lp.state),
                heap_bytes: 0,
                saved: Saved::Copy,
                status: EventStatus::Handled,
                undone: false,
            };
            log.entries.push(entry);
            let Slot { key, body, .. } = &queue[id];
            lp.handle(&mut store.cx, key, body);
            ran += 1;

            let only_send = |to| {
                let worker = placement.worker_of(to);
                // Lazy cancellation needs an undo record for a remote send.
                (worker == me || !self.lazy.applies(local, receiver)).then_some(worker)
            };
            if !std::mem::needs_drop::<P::Event>()
                && let Some((worker, event)) = lp.take_only_send(&mut store.cx, only_send)
            {
                log.entries.at(number as u32).sent = match worker == me {
                    true => Sent { worker: me as u32, number: queue.insert(event) },
                    false => channels.send(worker, event),
                };
            } else if !store.cx.actions.is_empty() {
                let mut sink = LoggingSink {
                    kept: None,
                    lazy: self.lazy.applies(local, receiver),
                    heap_bytes: 0,
                    placement,
                    queue,
                    log,
                    channels,
                    outputs: &mut self.outputs,
                };
                store.dispatch_all(local, &mut sink);
                let heap_bytes = u32::try_from(sink.heap_bytes).unwrap_or(u32::MAX);
                log.entries.at(number as u32).heap_bytes = heap_bytes;
                log.heap_bytes += u64::from(heap_bytes);
                // Memory and halts are checked outside this loop. An output always takes memory.
                if heap_bytes > 0 {
                    break;
                }
            }
            if let Some(coming) = queue.look_ahead().filter(|id| !id.is_spawned()) {
                store
                    .lps
                    .get(placement.local_index(coming, first) as usize)
                    .into_iter()
                    .for_each(prefetch);
            }
        }
        ran
    }
}
