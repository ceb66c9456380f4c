//! A partition: the LPs that one worker holds, and their pending events.
//!
//! Between two segments of a run the partitions hold only committed state, and together they are
//! the same on every engine. Samples, checkpoints and the outcome are read from them then.

use crate::api::{Config, EventBody, Key, KeyedEvent, Output, Outputs};
use crate::lp::{EffectSink, EventStatus, Lp, LpCounters, LpStore, Placement, WorkerId};
use crate::queue::Queue;
use crate::{LpId, Process};

pub(crate) type BeforeStart<'a, P> = &'a mut dyn FnMut(&Lp<P>, &Key);

pub(crate) struct Partition<P: Process> {
    pub store: LpStore<P>,
    pub queue: Queue<P>,
}

impl<P: Process> Partition<P> {
    pub fn new(config: &Config, placement: &Placement) -> Self {
        Self { store: LpStore::new(config.clone(), placement.clone()), queue: Queue::new() }
    }

    /// An empty partition for every worker of `placement`.
    pub fn empty(config: &Config, placement: &Placement) -> Vec<Self> {
        (0..placement.workers()).map(|_| Self::new(config, placement)).collect()
    }

    /// Places `states` on the workers and calls their `start` handlers in order, up to the first
    /// that fails. The first has the index `first`. `handled` has, by index, the handlers that
    /// have run already. `before` sees each LP just before its start.
    pub fn started(
        config: &Config,
        placement: &Placement,
        (first, states): (usize, Vec<P>),
        mut handled: std::collections::BTreeMap<usize, super::Handled<P>>,
        mut before: Option<BeforeStart<P>>,
    ) -> (Vec<Self>, Outputs) {
        let partitions = Self::empty(config, placement).into_iter();
        let (mut stores, queues): (Vec<_>, _) =
            partitions.map(|partition| (partition.store, partition.queue)).unzip();
        let mut sink = StartSink { queues, placement, outputs: Vec::new(), failed: false };
        for (index, state) in (first..).zip(states) {
            let id = LpId::from_index(index);
            let store = &mut stores[placement.worker_of(id)];
            let local = store.admit(id, LpCounters::new(config.seed, id), Some(state));
            let key = Key::of_start(id, config.ranks);
            if let Some(before) = &mut before {
                before(&store.lps[local as usize], &key);
            }
            match handled.remove(&index) {
                Some(it) => store.adopt(local, &key, it.lp, it.actions),
                None => store.run(local, &key, &EventBody::Start, EventStatus::Lifecycle),
            }
            store.dispatch(local, &mut sink);
            if sink.failed {
                break;
            }
        }
        let partitions = stores.into_iter().zip(sink.queues);
        (partitions.map(|(store, queue)| Self { store, queue }).collect(), sink.outputs)
    }

    pub fn bytes(&self) -> u64 {
        self.store.bytes() + self.queue.bytes()
    }

    /// The key of the earliest event that will have an effect. Cancelled timers before it are
    /// dropped.
    pub fn next_live(&mut self) -> Key {
        while let Some(id) = self.queue.peek() {
            let slot = &self.queue[id];
            if self.store.is_live(&slot.key, &slot.body) {
                return slot.key;
            }
            self.queue.take(id);
            self.queue.release(id);
        }
        Key::NEVER
    }
}

impl<P: Process> Clone for Partition<P> {
    fn clone(&self) -> Self {
        let mut queue = Queue::new();
        for slot in self.queue.pending() {
            let event = KeyedEvent { key: slot.key, body: slot.body.clone() };
            queue.insert_measured(event, slot.heap_bytes);
        }
        Self { store: self.store.clone(), queue }
    }
}

/// Moves the LPs and events of `old` into new partitions, one for every worker of `placement`. The
/// totals go to the partition numbered `totals_to`.
pub(crate) fn redistribute<P: Process>(
    old: Vec<Partition<P>>,
    placement: &Placement,
    totals_to: WorkerId,
) -> Vec<Partition<P>> {
    let mut new = Partition::empty(&old[0].store.cx.config, placement);
    for Partition { store, queue } in old {
        new[totals_to].store.totals = new[totals_to].store.totals.merge(store.totals);
        store.move_into(
            &mut new.iter_mut().map(|partition| &mut partition.store).collect::<Vec<_>>(),
        );
        for event in queue.into_pending() {
            new[placement.worker_of(event.key.receiver)].queue.insert(event);
        }
    }
    new.iter_mut().for_each(|partition| partition.store.sort_by_id());
    new
}

/// Takes the sends and outputs of `start` handlers, which run before there are any workers.
struct StartSink<'a, P: Process> {
    queues: Vec<Queue<P>>,
    placement: &'a Placement,
    outputs: Outputs,
    failed: bool,
}

impl<P: Process> EffectSink<P> for StartSink<'_, P> {
    fn send(&mut self, event: KeyedEvent<P>) {
        self.queues[self.placement.worker_of(event.key.receiver)].insert(event);
    }

    fn output(&mut self, cause: &Key, output: Output) {
        self.failed |= matches!(output, Output::Failure(_));
        self.outputs.push((*cause, output));
    }
}
