//! The share of a simulation that one worker holds: LPs and their pending events.
//!
//! Between two legs of a run the parts hold committed state only, and are together the same
//! whatever the engine. Samples, checkpoints and the outcome are read from them then.

use crate::balance::Survey;
use crate::event::{Body, Envelope};
use crate::order::Key;
use crate::output::{Note, Notes};
use crate::placement::{Placement, WorkerId};
use crate::queue::Queue;
use crate::setting::Setting;
use crate::shard::{Fate, Ledger, Post, Seat, Shard, Totals};
use crate::{LpId, Process};

pub(crate) type BeforeStart<'a, P> = &'a mut dyn FnMut(&Shard<P>, Seat, &Key);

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
        before: BeforeStart<P>,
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

    /// Leaves an empty part in its place.
    pub fn take(&mut self) -> Self {
        let shard = Shard::new(self.shard.cx.setting.clone(), self.shard.placement.clone());
        std::mem::replace(self, Self { shard, queue: Queue::new() })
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

pub(crate) fn survey<P: Process>(parts: &[&Part<P>]) -> Survey {
    Survey::of(parts.iter().flat_map(|part| part.shard.states()))
}

/// Moves the content of some parts into those of all the workers of `placement`. The totals go to
/// the part of `keeper`.
pub(crate) fn redeal<P: Process>(
    old: Vec<Part<P>>,
    placement: &Placement,
    keeper: WorkerId,
) -> Vec<Part<P>> {
    let mut new = Part::empty(&old[0].shard.cx.setting, placement);
    for Part { shard, queue } in old {
        new[keeper].shard.totals = new[keeper].shard.totals.merge(shard.totals);
        shard.hand_over(&mut new.iter_mut().map(|part| &mut part.shard).collect::<Vec<_>>());
        for event in queue.into_pending() {
            new[placement.worker_of(event.key.receiver)].queue.insert(event);
        }
    }
    new.iter_mut().for_each(|part| part.shard.arrange());
    new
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
