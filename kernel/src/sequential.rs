//! The sequential engine: every event in order, each committed as it runs. It is the oracle for
//! the other engines.

use crate::event::Envelope;
use crate::order::Key;
use crate::output::{Note, Notes};
use crate::part::Part;
use crate::queue::{Queue, SlotId};
use crate::shard::Post;
use crate::step::{Commit, Gauge, Nanos, Pace, Pause, Port, Step, Wish, Worker};
use crate::{Process, Time};
use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

pub(crate) struct Sequential<P: Process> {
    pub part: Part<P>,
    pub notes: Notes,
    spans: u64,
    halted: bool,
    limit: Time,
    /// Whether the limit was brought forward, to the end of an instant.
    cut_short: bool,
    memory: u64,
    beat: u64,
    pace: Pace,
    gauge: Arc<Gauge>,
}

impl<P: Process> Sequential<P> {
    pub fn new(part: Part<P>, memory: u64) -> Self {
        Self {
            part,
            notes: Vec::new(),
            spans: 0,
            halted: false,
            limit: Time::ZERO,
            cut_short: false,
            memory,
            beat: 0,
            pace: Pace::new(Duration::from_micros(200), 4_096),
            gauge: Arc::default(),
        }
    }

    /// The event to run next, if the leg has one.
    #[inline(always)]
    pub fn next(&mut self) -> Option<SlotId> {
        let queue = &mut self.part.queue;
        queue.peek().filter(|&id| queue[id].key.time < self.limit && !self.halted)
    }

    pub fn tidy(&mut self) {
        let totals = self.part.shard.totals;
        self.gauge.leave(totals.committed, totals.latest);
        self.part.shard.tidy(totals.latest, u64::MAX, drop);
    }

    #[inline(always)]
    pub fn execute(&mut self, id: SlotId) {
        let Part { shard, queue } = &mut self.part;
        queue.take(id);
        shard.expect(queue.look_ahead());
        let (key, body) = (&queue[id].key, &queue[id].body);
        self.beat += 1;
        self.gauge.enter(self.beat, key.receiver, key.time);
        let seat = shard.seat_of(key.receiver);
        let fate = shard.fate(seat, key, body);
        shard.run(seat, key, body, fate);
        shard.totals.commit(fate, key.time);
        queue.release(id);
        shard.post(seat, &mut Direct { queue, notes: &mut self.notes, halted: &mut self.halted });
    }
}

impl<P: Process> Worker for Sequential<P> {
    fn begin(&mut self, limit: Time) {
        (self.limit, self.cut_short) = (limit, false);
        self.pace.restart();
    }

    fn step(&mut self, now: Nanos, port: &mut dyn Port) -> Step {
        self.pace.start(now);
        let (wanted, mut ran) = (self.pace.events_per_step(), 0);
        while ran < wanted
            && let Some(id) = self.next()
        {
            self.execute(id);
            ran += 1;
        }
        self.pace.ran(ran);
        self.tidy();
        if !self.notes.is_empty() {
            port.commit(Commit {
                span: self.spans,
                notes: std::mem::take(&mut self.notes),
                shares: 1,
            });
            self.spans += 1;
        }
        let (wish, end_of_instant) = (port.wish(), self.part.shard.totals.first_whole_instant());
        if wish == Wish::Review && ran == wanted && end_of_instant < self.limit {
            (self.limit, self.cut_short) = (end_of_instant, true);
        }
        match () {
            () if self.halted => Step::Paused(Pause::Halt),
            () if ran < wanted && self.cut_short => Step::Paused(Pause::Review),
            () if ran < wanted => Step::Paused(Pause::Limit),
            () if wish == Wish::Pause => Step::Paused(Pause::Requested),
            () if self.part.bytes() > self.memory => Step::Paused(Pause::Memory),
            () => Step::Busy,
        }
    }

    fn part(&mut self) -> &mut dyn Any {
        &mut self.part
    }

    fn gauge(&self) -> &Arc<Gauge> {
        &self.gauge
    }
}

struct Direct<'a, P: Process> {
    queue: &'a mut Queue<P>,
    notes: &'a mut Notes,
    halted: &'a mut bool,
}

impl<P: Process> Post<P> for Direct<'_, P> {
    #[inline(always)]
    fn send(&mut self, event: Envelope<P>) {
        self.queue.insert(event);
    }

    fn note(&mut self, cause: &Key, note: Note) {
        *self.halted |= note.halts();
        self.notes.push((*cause, note));
    }
}
