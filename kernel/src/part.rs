//! The share of a simulation that one worker holds: LPs and their pending events.
//!
//! Between two legs of a run the parts hold committed state only, and are together the same
//! whatever the engine. Samples, checkpoints and the outcome are read from them then.

use crate::event::{Body, Envelope};
use crate::order::Key;
use crate::output::{Note, Notes};
use crate::placement::Placement;
use crate::queue::Queue;
use crate::setting::Setting;
use crate::shard::{Fate, Ledger, Post, Shard, Totals};
use crate::{LpId, Process};

pub(crate) struct Part<P: Process> {
    pub shard: Shard<P>,
    pub queue: Queue<P>,
}

impl<P: Process> Part<P> {
    pub fn empty(setting: &Setting, placement: &Placement) -> Vec<Self> {
        let shard = || Shard::new(setting.clone(), placement.clone());
        (0..placement.workers()).map(|_| Self { shard: shard(), queue: Queue::new() }).collect()
    }

    /// Deals `states` to the workers and starts them in order, up to the first that fails.
    /// `before` sees each LP just before its start.
    pub fn started(
        setting: &Setting,
        placement: &Placement,
        states: Vec<P>,
        mut before: impl FnMut(&Shard<P>, u32, &Key),
    ) -> (Vec<Self>, Notes) {
        let parts = Self::empty(setting, placement).into_iter();
        let (mut shards, queues): (Vec<_>, _) = parts.map(|part| (part.shard, part.queue)).unzip();
        let mut post = StartPost { queues, placement, notes: Vec::new(), failed: false };
        for (index, state) in states.into_iter().enumerate() {
            let id = LpId::from_index(index);
            let shard = &mut shards[placement.worker_of(id)];
            let seat = shard.admit(id, Ledger::new(setting.seed, id), Some(state));
            let key = Key::of_start(id, setting.ranks);
            before(shard, seat, &key);
            shard.run(seat, &key, &Body::Start, Fate::Managed);
            shard.post(seat, &mut post);
            if post.failed {
                break;
            }
        }
        let parts = shards.into_iter().zip(post.queues);
        (parts.map(|(shard, queue)| Self { shard, queue }).collect(), post.notes)
    }

    pub fn bytes(&self) -> u64 {
        self.shard.bytes() + self.queue.bytes()
    }

    /// The key of the earliest event that will do anything. Cancelled timers before it go.
    pub fn next_live(&mut self) -> Key {
        while let Some(id) = self.queue.peek() {
            let slot = &self.queue[id];
            if self.shard.is_live(&slot.key, &slot.body) {
                return slot.key;
            }
            self.queue.take(id);
            self.queue.release(id);
        }
        Key::NEVER
    }
}

pub(crate) fn totals<P: Process>(parts: &[&Part<P>]) -> Totals {
    parts.iter().map(|part| part.shard.totals).fold(Totals::default(), Totals::merge)
}

struct StartPost<'a, P: Process> {
    queues: Vec<Queue<P>>,
    placement: &'a Placement,
    notes: Notes,
    failed: bool,
}

impl<P: Process> Post<P> for StartPost<'_, P> {
    fn send(&mut self, event: Envelope<P>) {
        self.queues[self.placement.worker_of(event.key.receiver)].insert(event);
    }

    fn note(&mut self, cause: &Key, note: Note) {
        self.failed |= matches!(note, Note::Failure(_));
        self.notes.push((*cause, note));
    }
}
