//! Forward execution: decides which events may run now, and runs one so that it can be undone.

use super::channels::Channels;
use super::lazy_cancellation::KeptSends;
use super::log::{Entry, Log, Sent, UndoRecord};
use super::{PendingOutputs, TimeWarp};
use crate::api::{Key, KeyedEvent, Output, fingerprint};
use crate::lp::{EffectSink, LocalIndex, Partition, Placement, Saved, StoreChange};
use crate::queue::{Queue, Slot, SlotId, SlotStatus};
use crate::{Delay, Process};
use std::time::Instant;

impl<P: Process> TimeWarp<P> {
    /// Roughly what one uncommitted event keeps from being freed, apart from heap memory.
    pub(super) const ENTRY_BYTES: u64 = size_of::<(Entry, Slot<P>, Option<P>)>() as u64;

    /// Runs up to `wanted` events, and returns how many ran.
    pub(super) fn run_events(&mut self, wanted: usize) -> usize {
        let (horizon, placement) = (self.horizon(), self.partition.store.placement.clone());
        let mut ran = 0;
        while ran < wanted {
            ran += self.run_plain_events(wanted - ran, horizon.time, &placement);
            let Some(id) = self.partition.queue.peek().filter(|_| ran < wanted) else { break };
            let key = &self.partition.queue[id].key;
            if key.time >= horizon.time && *key >= horizon
                || self.outputs.halts_before(key)
                || self.parking.as_ref().is_some_and(|parking| parking.blocks_worker())
            {
                break;
            }
            if self.log.entries.len() >= self.window.width() || self.log_bytes() > self.allowance {
                match self.make_room(*key) {
                    Room::Enough => {}
                    Room::LookAgain => continue,
                    Room::None => {
                        self.window.stall();
                        break;
                    }
                }
            }
            let timed = self.load_sampler.start();
            self.execute(id, &placement);
            if let Some(start) = timed {
                self.measure(start, id);
            }
            ran += 1;
        }
        if self.window.is_conservative() {
            self.window.stall();
        }
        let latest = self.log.entries.get(self.log.entries.end().wrapping_sub(1));
        self.window.ran(ran, latest.is_some_and(|entry| entry.time == self.gvt.time));
        self.set_repeating(false);
        ran
    }

    #[inline(never)]
    fn measure(&mut self, start: Instant, id: SlotId) {
        let (key, ranks) = (&self.partition.queue[id].key, self.partition.store.cx.config.ranks);
        let event = (!self.repeating).then(|| (key.receiver, ranks.sender(key)));
        self.load_sampler.stop(start, event, self.step_sizer.event_nanos());
    }

    /// The least key that must not run yet.
    fn horizon(&self) -> Key {
        let limit = Key::first_at(self.limit);
        match self.options.conservative || self.window.is_conservative() {
            true => limit.min(self.safe_before()),
            false => limit,
        }
    }

    /// No event from GVT on can send one with a lesser key to another LP.
    pub(super) fn safe_before(&self) -> Key {
        match self.partition.store.cx.config.lookahead {
            Delay::ZERO => self.gvt.next_stage(),
            lookahead => Key::first_at(self.gvt.time.saturating_add(lookahead)),
        }
    }

    /// Roughly the memory that the log keeps from being freed.
    #[inline(always)]
    pub(super) fn log_bytes(&self) -> u64 {
        self.log.entries.len() as u64 * Self::ENTRY_BYTES + self.log.heap_bytes
    }

    /// Decides whether the event at `key` may run although the log is full.
    ///
    /// Blocking an event that GVT depends on would deadlock, so these still run: an event that no
    /// straggler can precede, and one that is earlier than much of the log. If the event is earlier
    /// than the whole log and memory is short, the oldest entry is rolled back to make room for it.
    #[inline(never)]
    fn make_room(&mut self, key: Key) -> Room {
        if self.log.entries.get(self.log.entries.start()).is_some_and(|entry| entry.undone) {
            self.collect_fossils();
        }
        let (entries, width) = (&self.log.entries, self.window.width());
        let Some(&oldest) = entries.get(entries.start()) else { return Room::Enough };
        let precedes = |place: usize| {
            entries.get(entries.start() + place as u64).is_none_or(|entry| {
                key.time < entry.time || !entry.undone && key < self.partition.queue[entry.slot].key
            })
        };
        let fits = entries.len() < self.window.longest_log() && self.log_bytes() <= self.allowance;
        let is_safe = key < self.gvt.next_stage();
        if fits && (is_safe || [width - 1, width / 2, 0].into_iter().any(precedes)) {
            Room::Enough
        } else if precedes(0) {
            self.roll_back_through(oldest.local, oldest.slot);
            self.cancel_listed();
            Room::LookAgain
        } else {
            Room::None
        }
    }

    /// Runs the event in slot `id`, and first rolls its LP back if it is a straggler.
    #[inline(always)]
    fn execute(&mut self, id: SlotId, placement: &Placement) {
        let again = self.partition.queue[id].status == SlotStatus::Undone;
        self.partition.queue.take(id);
        self.partition.store.prefetch_lp(self.partition.queue.look_ahead());
        let Key { time, receiver, .. } = self.partition.queue[id].key;
        if self.parking.as_mut().is_some_and(|it| it.defers(id, &mut self.partition.queue)) {
            return;
        }
        let local = self.partition.store.local_index(receiver);
        // A straggler is detected when it is about to run. Detecting it on arrival would load its
        // LP from memory twice.
        if self.partition.store.lps[local as usize].counters.now >= time {
            self.roll_back_after(local, self.partition.queue[id].key);
            self.cancel_listed();
        }
        self.run_and_log(id, local, again, placement);
    }

    /// Saves the LP's state, calls the handler, and logs what that did. `again` says whether the
    /// event has run before.
    #[inline(never)]
    pub(super) fn run_and_log(
        &mut self,
        id: SlotId,
        local: LocalIndex,
        again: bool,
        placement: &Placement,
    ) {
        let Key { time, receiver, .. } = self.partition.queue[id].key;
        self.metrics.start_event(self.log.entries.end(), receiver, time);
        self.set_repeating(again);
        let Self { partition: Partition { store, queue }, log, saver, .. } = self;
        let Slot { key, body, .. } = &queue[id];
        let status = store.status(local, key, body);
        let copy = saver.next_copy();
        let saved = if status.touches_state() {
            saver.save(store, local, &queue[id])
        } else {
            Saved::Nothing
        };
        let copied = if matches!(saved, Saved::Copy | Saved::Snapshot) {
            store.state_heap_bytes(local)
        } else {
            0
        };
        let lp = &mut store.lps[local as usize];
        let (before, previous) = (lp.counters, lp.latest_entry);
        lp.latest_entry = log.entries.end();
        let first_record = log.undo_records.end() as u32;
        if let Some(parking) = &mut self.parking {
            if !parking.run((store, local), (id, &queue[id]), again) {
                let lp = &mut store.lps[local as usize];
                (lp.counters, lp.latest_entry) = (before, previous);
                saver.undo(saved, local, copy, &mut lp.state);
                return self.window.open_wide();
            }
        } else {
            store.run(local, key, body, status);
        }

        let mut sink = LoggingSink {
            kept: if again { self.lazy.take_kept(id) } else { None },
            lazy: self.lazy.applies(local, receiver),
            heap_bytes: copied,
            placement,
            queue,
            log,
            channels: &mut self.channels,
            outputs: &mut self.outputs,
        };
        store.dispatch(local, &mut sink);
        let LoggingSink { kept, heap_bytes, .. } = sink;
        let heap_bytes = u32::try_from(heap_bytes).unwrap_or(u32::MAX);
        log.heap_bytes += u64::from(heap_bytes);
        let (slot, undone) = (id, false);
        let entry = Entry {
            time,
            before,
            previous,
            slot,
            local,
            sent: Sent::NONE,
            first_record,
            copy,
            heap_bytes,
            saved,
            status,
            undone,
        };
        log.entries.push(entry);
        if let Some(kept) = kept {
            self.lazy.adjust_credit(local, &kept);
            self.cancel_unrepeated(*kept, id);
            self.cancel_listed();
        }
    }

    #[inline(always)]
    pub(super) fn set_repeating(&mut self, repeating: bool) {
        if self.repeating != repeating {
            self.repeating = repeating;
            rewarp_cache::embed::set_repeating(repeating);
        }
    }
}

/// Whether an event may run although the log is full.
enum Room {
    Enough,
    LookAgain,
    None,
}

/// Takes the effects of a speculative event, and writes an undo record for each.
pub(super) struct LoggingSink<'a, P: Process> {
    /// Under lazy cancellation: what this event sent before it was undone.
    pub kept: Option<Box<KeptSends>>,
    pub lazy: bool,
    pub heap_bytes: u64,
    pub placement: &'a Placement,
    pub queue: &'a mut Queue<P>,
    pub log: &'a mut Log,
    pub channels: &'a mut Channels<P>,
    pub outputs: &'a mut PendingOutputs,
}

impl<P: Process> EffectSink<P> for LoggingSink<'_, P> {
    #[inline(always)]
    fn send(&mut self, event: KeyedEvent<P>) {
        let worker = self.placement.worker_of(event.key.receiver);
        let sent = if worker == self.channels.me {
            let number = self.queue.insert(event);
            self.heap_bytes += u64::from(self.queue[number].heap_bytes);
            Sent { worker: worker as u32, number }
        } else {
            self.heap_bytes += event.body.heap_bytes();
            self.channels.send(worker, event)
        };
        self.log.undo_records.push(UndoRecord::Sent(sent));
    }

    #[inline(always)]
    fn allows_fast_path(&self) -> bool {
        !self.lazy && self.kept.is_none()
    }

    /// Sends an event, unless lazy cancellation has kept an equal one from before the rollback. A
    /// remote event cannot be read again later, so its fingerprint is logged now.
    fn send_slow(&mut self, event: KeyedEvent<P>) {
        let remote = self.lazy && self.placement.worker_of(event.key.receiver) != self.channels.me;
        let mut standing = None;
        if remote || self.kept.is_some() {
            let fingerprint = fingerprint(&event.key, &event.body);
            if remote {
                self.log.undo_records.push(UndoRecord::Fingerprint(fingerprint));
            }
            standing = self.kept.as_mut().and_then(|kept| kept.claim(fingerprint));
        }
        match standing {
            Some(sent) => self.log.undo_records.push(UndoRecord::Sent(sent)),
            None => self.send(event),
        }
    }

    fn output(&mut self, cause: &Key, output: Output) {
        self.heap_bytes += output.bytes();
        self.log.undo_records.push(UndoRecord::Output(self.outputs.add(cause, output)));
    }

    #[inline]
    fn changed(&mut self, change: StoreChange) {
        self.log.undo_records.push(UndoRecord::Changed(change));
    }
}
