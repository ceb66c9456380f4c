//! Forward execution: which events may run now, and running one so that it can be undone.

use super::lazy::Survivors;
use super::log::{Deed, Entry, Log, Saved, Sent};
use super::mail::Mail;
use super::{Held, TimeWarp};
use crate::event::{Envelope, fingerprint};
use crate::order::Key;
use crate::output::Note;
use crate::part::Part;
use crate::placement::Placement;
use crate::queue::{Queue, Slot, SlotId, Status};
use crate::shard::{Change, Post};
use crate::{Delay, Process};
use std::time::Instant;

impl<P: Process> TimeWarp<P> {
    /// Runs up to `wanted` events, and returns how many ran.
    pub(super) fn run_events(&mut self, wanted: usize) -> usize {
        let (horizon, placement) = (self.horizon(), self.part.shard.placement.clone());
        let mut ran = 0;
        while ran < wanted
            && let Some(id) = self.part.queue.peek()
        {
            let key = &self.part.queue[id].key;
            if key.time >= horizon.time && *key >= horizon || self.notes.halts_before(key) {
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
            let timed = self.meter.start();
            self.execute(id, &placement);
            if let Some(start) = timed {
                self.measure(start, id);
            }
            ran += 1;
        }
        if self.window.is_cautious() {
            self.window.stall();
        }
        let latest = self.log.entries.get(self.log.entries.end().wrapping_sub(1));
        self.window.ran(ran, latest.is_some_and(|entry| entry.time == self.gvt.time));
        self.set_repeating(false);
        ran
    }

    #[inline(never)]
    fn measure(&mut self, start: Instant, id: SlotId) {
        let (key, ranks) = (&self.part.queue[id].key, self.part.shard.cx.setting.ranks);
        let event = (!self.repeating).then(|| (key.receiver, ranks.sender(key)));
        self.meter.stop(start, event, self.pace.event_nanos());
    }

    /// The least key that must not run yet.
    fn horizon(&self) -> Key {
        let limit = Key::first_at(self.limit);
        match self.part.shard.cx.setting.lookahead {
            _ if !self.policy.conservative && !self.window.is_cautious() => limit,
            Delay::ZERO => limit.min(self.gvt.next_stage()),
            lookahead => limit.min(Key::first_at(self.gvt.time.saturating_add(lookahead))),
        }
    }

    /// Roughly the memory that the log keeps from being freed.
    #[inline(always)]
    fn log_bytes(&self) -> u64 {
        let entry = size_of::<(Entry, Slot<P>, Option<P>)>();
        (self.log.entries.len() * entry) as u64 + self.log.heap_bytes
    }

    /// The log is full, but an event that comes before much of it is no speculation: GVT waits for
    /// it. Nor is one of GVT's own stage. One that comes before all of it must run, if need be at the oldest entry's cost.
    #[inline(never)]
    fn make_room(&mut self, key: Key) -> Room {
        if self.log.entries.get(self.log.entries.start()).is_some_and(|entry| entry.undone) {
            self.collect_fossils();
        }
        let (entries, width) = (&self.log.entries, self.window.width());
        let Some(&oldest) = entries.get(entries.start()) else { return Room::Enough };
        let precedes = |place: usize| {
            entries.get(entries.start() + place as u64).is_none_or(|entry| {
                key.time < entry.time || !entry.undone && key < self.part.queue[entry.slot].key
            })
        };
        let fits = entries.len() < self.window.longest_log() && self.log_bytes() <= self.allowance;
        let is_safe = key < self.gvt.next_stage();
        if fits && (is_safe || [width - 1, width / 2, 0].into_iter().any(precedes)) {
            Room::Enough
        } else if precedes(0) {
            self.roll_back_through(oldest.seat, oldest.slot);
            self.cancel_doomed();
            Room::LookAgain
        } else {
            Room::None
        }
    }

    #[inline(always)]
    fn execute(&mut self, id: SlotId, placement: &Placement) {
        let again = self.part.queue[id].status == Status::Undone;
        self.part.queue.take(id);
        self.part.shard.expect(self.part.queue.look_ahead());
        let Key { time, receiver, .. } = self.part.queue[id].key;
        let seat = self.part.shard.seat_of(receiver);
        self.gauge.enter(self.log.entries.end(), receiver, time);
        // Looking for stragglers here and not on arrival saves a visit to the LP.
        if self.part.shard.lps[seat as usize].ledger.now >= time {
            self.roll_back_after(seat, self.part.queue[id].key);
            self.cancel_doomed();
        }
        self.set_repeating(again);

        let Self { part: Part { shard, queue }, log, saver, .. } = self;
        let Slot { key, body, .. } = &queue[id];
        let fate = shard.fate(seat, key, body);
        let copy = saver.next_copy();
        let saved =
            if fate.touches_state() { saver.save(shard, seat, &queue[id]) } else { Saved::Nothing };
        let copied =
            if matches!(saved, Saved::Copy | Saved::Snapshot) { shard.weight(seat) } else { 0 };
        let lp = &mut shard.lps[seat as usize];
        let (before, previous) = (lp.ledger, lp.latest_entry);
        lp.latest_entry = log.entries.end();
        let first_deed = log.deeds.end() as u32;
        shard.run(seat, key, body, fate);

        let mut post = Logged {
            survivors: if again { self.lazy.take_survivors(id) } else { None },
            lazy: self.lazy.applies(seat, receiver),
            heap_bytes: copied,
            placement,
            queue,
            log,
            mail: &mut self.mail,
            notes: &mut self.notes,
        };
        shard.post(seat, &mut post);
        let Logged { survivors, heap_bytes, .. } = post;
        let heap_bytes = u32::try_from(heap_bytes).unwrap_or(u32::MAX);
        log.heap_bytes += u64::from(heap_bytes);
        let (slot, undone) = (id, false);
        let entry = Entry {
            time,
            before,
            previous,
            slot,
            seat,
            first_deed,
            copy,
            heap_bytes,
            saved,
            fate,
            undone,
        };
        log.entries.push(entry);
        if let Some(survivors) = survivors {
            self.lazy.judge(seat, &survivors);
            self.doom(*survivors, id);
            self.cancel_doomed();
        }
    }

    #[inline(always)]
    pub(super) fn set_repeating(&mut self, repeating: bool) {
        if self.repeating != repeating {
            self.repeating = repeating;
            rewarp_cache::host::set_repeating(repeating);
        }
    }
}

enum Room {
    Enough,
    LookAgain,
    None,
}

/// Takes the results of a speculative event, and logs each.
struct Logged<'a, P: Process> {
    /// What this event sent before it was undone, if that was left standing.
    survivors: Option<Box<Survivors>>,
    lazy: bool,
    heap_bytes: u64,
    placement: &'a Placement,
    queue: &'a mut Queue<P>,
    log: &'a mut Log,
    mail: &'a mut Mail<P>,
    notes: &'a mut Held,
}

impl<P: Process> Post<P> for Logged<'_, P> {
    #[inline(always)]
    fn send(&mut self, event: Envelope<P>) {
        let worker = self.placement.worker_of(event.key.receiver);
        let sent = if worker == self.mail.me {
            let number = self.queue.insert(event);
            self.heap_bytes += u64::from(self.queue[number].heap_bytes);
            Sent { worker: worker as u32, number }
        } else {
            self.heap_bytes += event.body.heap_bytes();
            self.mail.send(worker, event)
        };
        self.log.deeds.push(Deed::Sent(sent));
    }

    #[inline(always)]
    fn is_plain(&self) -> bool {
        !self.lazy && self.survivors.is_none()
    }

    /// Sends an event unless its twin still stands, and logs its fingerprint if a rollback will
    /// need it.
    fn send_with_care(&mut self, event: Envelope<P>) {
        let remote = self.lazy && self.placement.worker_of(event.key.receiver) != self.mail.me;
        let mut standing = None;
        if remote || self.survivors.is_some() {
            let fingerprint = fingerprint(&event.key, &event.body);
            if remote {
                self.log.deeds.push(Deed::Fingerprint(fingerprint));
            }
            standing = self.survivors.as_mut().and_then(|survivors| survivors.claim(fingerprint));
        }
        match standing {
            Some(sent) => self.log.deeds.push(Deed::Sent(sent)),
            None => self.send(event),
        }
    }

    fn note(&mut self, cause: &Key, note: Note) {
        self.heap_bytes += note.bytes();
        self.log.deeds.push(Deed::Noted(self.notes.add(cause, note)));
    }

    #[inline]
    fn changed(&mut self, change: Change) {
        self.log.deeds.push(Deed::Changed(change));
    }
}
