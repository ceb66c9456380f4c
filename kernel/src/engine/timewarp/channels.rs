//! The channels that carry events and anti-messages between workers.
//!
//! A channel keeps its order, and both ends count its events. So an anti-message can name its event
//! by that number, and events need carry no id.

use super::gvt::GvtReport;
use super::log::Sent;
use crate::api::{Key, KeyedEvent};
use crate::lp::WorkerId;
use crate::queue::SlotId;
use crate::ring::Ring;
use crate::transport::{AnyBatch, Incoming, Transport};
use crate::{Process, Time, codec};
use rewarp_cache::embed::with_shared_pool;
use serde::{Deserialize, Serialize};
use std::any::Any;
use std::ops::Range;

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(super) enum Message<P: Process> {
    Event(KeyedEvent<P>),
    Anti(u32),
}

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(super) struct Batch<P: Process> {
    pub from: WorkerId,
    pub messages: Vec<Message<P>>,
    /// A GVT report, which the receiver takes after the messages.
    pub report: Option<GvtReport>,
}

impl<P: Process> Batch<P> {
    fn empty() -> Box<Self> {
        Box::new(Self { from: 0, messages: Vec::new(), report: None })
    }

    pub fn open(incoming: Incoming) -> Box<Self> {
        match incoming {
            Incoming::Local(batch) => {
                (batch as Box<dyn Any>).downcast().expect("a run has one model")
            }
            Incoming::Encoded(bytes) => with_shared_pool(|| codec::decode(&mut (*bytes).as_ref()))
                .unwrap_or_else(|cause| {
                    panic!("an event from another host cannot be read back: {cause}")
                }),
        }
    }
}

/// All hosts run the same build, so only the model's own serde implementations can fail here. The
/// worker's panic then becomes the run's error.
impl<P: Process> AnyBatch for Batch<P> {
    fn encode(&self, bytes: &mut Vec<u8>) {
        if let Err(cause) = with_shared_pool(|| codec::encode(self, bytes)) {
            panic!("an event cannot be serialised for another host: {cause}");
        }
    }
}

struct Peer<P: Process> {
    outbox: Vec<Message<P>>,
    sent: u32,
    /// The slot and send time of each event from this peer that it might still cancel.
    arrivals: Ring<(SlotId, Time)>,
}

pub(super) struct Channels<P: Process> {
    pub me: WorkerId,
    peers: Vec<Peer<P>>,
    #[expect(clippy::vec_box, reason = "a batch travels in its box")]
    spare: Vec<Box<Batch<P>>>,
    /// The least key of an event sent or cancelled since the last GVT report. Those messages may
    /// still be in transit, so GVT must not pass it.
    lower_bound: Key,
    pub anti_messages: u64,
}

impl<P: Process> Channels<P> {
    pub fn new(me: WorkerId, workers: usize) -> Self {
        let peer = |_| Peer { outbox: Vec::new(), sent: 0, arrivals: Ring::new() };
        let peers = (0..workers).map(peer).collect();
        Self { me, peers, spare: Vec::new(), lower_bound: Key::NEVER, anti_messages: 0 }
    }

    #[inline(always)]
    pub fn send(&mut self, worker: WorkerId, event: KeyedEvent<P>) -> Sent {
        self.lower_bound_to(&event.key);
        let peer = &mut self.peers[worker];
        peer.outbox.push(Message::Event(event));
        peer.sent = peer.sent.wrapping_add(1);
        Sent { worker: worker as u32, number: peer.sent }
    }

    /// The slot of an event that stayed on this worker.
    pub fn slot_of(&self, sent: Sent) -> Option<SlotId> {
        (sent.worker as usize == self.me).then_some(sent.number)
    }

    /// Sends an anti-message for an event that `cause` sent.
    pub fn cancel(&mut self, sent: Sent, cause: &Key) {
        self.lower_bound_to(cause);
        self.peers[sent.worker as usize].outbox.push(Message::Anti(sent.number));
        self.anti_messages += 1;
    }

    #[inline(always)]
    fn lower_bound_to(&mut self, key: &Key) {
        if key.time <= self.lower_bound.time {
            self.lower_bound = self.lower_bound.min(*key);
        }
    }

    pub fn take_lower_bound(&mut self) -> Key {
        std::mem::replace(&mut self.lower_bound, Key::NEVER)
    }

    #[inline(always)]
    pub fn arrived(&mut self, from: WorkerId, slot: SlotId, sent_at: Time) {
        self.peers[from].arrivals.push((slot, sent_at));
    }

    /// The slot of the event that an anti-message from `from` names.
    pub fn slot_named_by(&self, from: WorkerId, number: u32) -> SlotId {
        let arrivals = &self.peers[from].arrivals;
        let number = arrivals.start() + u64::from(number.wrapping_sub(arrivals.start() as u32));
        arrivals.get(number).expect("an anti-message's event is uncommitted").0
    }

    /// Forgets the events that were sent before `time`. Their senders have committed, so no
    /// anti-message can follow.
    pub fn forget_before(&mut self, time: Time) {
        for Peer { arrivals, .. } in &mut self.peers {
            arrivals.discard(arrivals.iter().take_while(|(_, sent_at)| *sent_at < time).count());
        }
    }

    /// Keeps an emptied batch, so that a steady exchange allocates nothing.
    pub fn recycle(&mut self, batch: Box<Batch<P>>) {
        if self.spare.len() < 4 * self.peers.len() {
            self.spare.push(batch);
        }
    }

    /// Sends the waiting messages, followed by `report`, to every peer or to `only` some.
    pub fn flush(
        &mut self,
        report: Option<&GvtReport>,
        only: Option<Range<WorkerId>>,
        transport: &mut dyn Transport,
    ) {
        for to in only.unwrap_or(0..self.peers.len()) {
            let outbox = &mut self.peers[to].outbox;
            if outbox.is_empty() && (to == self.me || report.is_none()) {
                continue;
            }
            let mut batch = self.spare.pop().unwrap_or_else(Batch::empty);
            (batch.from, batch.report) = (self.me, report.copied());
            std::mem::swap(outbox, &mut batch.messages);
            outbox.reserve(batch.messages.len());
            transport.send(to, batch);
        }
    }
}
