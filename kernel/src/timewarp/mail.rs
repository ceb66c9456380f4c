//! Events and anti-messages between workers.
//!
//! Both ends number the events of a channel as they pass, so an anti-message names its twin by
//! that number and an event carries no identity of its own.

use super::gvt::Report;
use super::log::Sent;
use super::ring::Ring;
use crate::event::Envelope;
use crate::order::Key;
use crate::placement::WorkerId;
use crate::queue::SlotId;
use crate::step::{Content, Letter, Port};
use crate::{Process, Time, codec};
use rewarp_cache::host::with_shared_pool;
use serde::{Deserialize, Serialize};
use std::any::Any;
use std::ops::Range;

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(super) enum Message<P: Process> {
    Event(Envelope<P>),
    Anti(u32),
}

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(super) struct Batch<P: Process> {
    pub from: WorkerId,
    pub messages: Vec<Message<P>>,
    /// It comes after the messages.
    pub report: Option<Report>,
}

impl<P: Process> Batch<P> {
    fn empty() -> Box<Self> {
        Box::new(Self { from: 0, messages: Vec::new(), report: None })
    }

    pub fn open(letter: Letter) -> Box<Self> {
        match letter {
            Letter::Whole(batch) => {
                (batch as Box<dyn Any>).downcast().expect("a run has one model")
            }
            Letter::Encoded(bytes) => with_shared_pool(|| codec::decode(&mut (*bytes).as_ref()))
                .unwrap_or_else(|cause| {
                    panic!("an event from another host cannot be read back: {cause}")
                }),
        }
    }
}

/// All hosts have one build, so only the model's own serde implementations can fail, and the
/// worker's panic becomes the run's error.
impl<P: Process> Content for Batch<P> {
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

pub(super) struct Mail<P: Process> {
    pub me: WorkerId,
    peers: Vec<Peer<P>>,
    #[expect(clippy::vec_box, reason = "a batch travels in its box")]
    spare: Vec<Box<Batch<P>>>,
    /// No message sent since the last report concerns a smaller key.
    floor: Key,
    pub anti_messages: u64,
}

impl<P: Process> Mail<P> {
    pub fn new(me: WorkerId, workers: usize) -> Self {
        let peer = |_| Peer { outbox: Vec::new(), sent: 0, arrivals: Ring::new() };
        let peers = (0..workers).map(peer).collect();
        Self { me, peers, spare: Vec::new(), floor: Key::NEVER, anti_messages: 0 }
    }

    #[inline(always)]
    pub fn send(&mut self, worker: WorkerId, event: Envelope<P>) -> Sent {
        self.lower_floor(&event.key);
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
        self.lower_floor(cause);
        self.peers[sent.worker as usize].outbox.push(Message::Anti(sent.number));
        self.anti_messages += 1;
    }

    #[inline(always)]
    fn lower_floor(&mut self, key: &Key) {
        if key.time <= self.floor.time {
            self.floor = self.floor.min(*key);
        }
    }

    pub fn take_floor(&mut self) -> Key {
        std::mem::replace(&mut self.floor, Key::NEVER)
    }

    #[inline(always)]
    pub fn arrived(&mut self, from: WorkerId, slot: SlotId, sent_at: Time) {
        self.peers[from].arrivals.push((slot, sent_at));
    }

    pub fn twin(&self, from: WorkerId, number: u32) -> SlotId {
        let arrivals = &self.peers[from].arrivals;
        let number = arrivals.start() + u64::from(number.wrapping_sub(arrivals.start() as u32));
        arrivals.get(number).expect("an anti-message's twin is uncommitted").0
    }

    /// Forgets the arrivals whose causes have committed.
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

    /// Sends what is waiting, followed by `report`, to every peer or `only` some.
    pub fn flush(
        &mut self,
        report: Option<&Report>,
        only: Option<Range<WorkerId>>,
        port: &mut dyn Port,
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
            port.send(to, batch);
        }
    }
}
