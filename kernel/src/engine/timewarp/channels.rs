//! The channels that carry events and anti-messages between workers.
//!
//! A channel keeps its order, and both ends count its events. So an anti-message can name its event
//! by that number, and events need carry no id.

use super::batch::{Batch, Message};
use super::gvt::GvtMessage;
use super::log::Sent;
use super::transit::Transit;
use crate::api::{Key, KeyedEvent};
use crate::lp::WorkerId;
use crate::prefetch::prefetch_to_write;
use crate::queue::SlotId;
use crate::ring::Ring;
use crate::transport::{EncodedBatch, Transport};
use crate::{Process, Time};
use std::ops::Range;

struct Peer<P: Process> {
    outbox: Vec<Message<P>>,
    sent: u32,
    /// The slot and send time of each event from this peer that it might still cancel.
    arrivals: Ring<(SlotId, Time)>,
}

/// Only the peers that a worker has traffic with cost it time, however many there are.
pub(super) struct Channels<P: Process> {
    pub me: WorkerId,
    peers: Vec<Peer<P>>,
    /// The peers whose outboxes are not empty, and those with arrivals.
    to_flush: Vec<WorkerId>,
    with_arrivals: Vec<WorkerId>,
    /// The batches of this step, which a GVT message may still join.
    sealed: Vec<(WorkerId, Box<Batch<P>>)>,
    #[expect(clippy::vec_box, reason = "a batch travels in its box")]
    spare: Vec<Box<Batch<P>>>,
    pub transit: Transit,
    pub anti_messages: u64,
}

/// The most emptied batches that are kept for reuse.
const MOST_SPARE: usize = 32;
/// How many messages ahead an outbox's memory is claimed from the core that last read it.
const WRITE_AHEAD: usize = 3;

impl<P: Process> Channels<P> {
    pub fn new(me: WorkerId, workers: usize, anti_messages: u64) -> Self {
        let peer = |_| Peer { outbox: Vec::new(), sent: 0, arrivals: Ring::new() };
        let (to_flush, with_arrivals, sealed, spare) = Default::default();
        let (peers, transit) = ((0..workers).map(peer).collect(), Transit::new());
        Self { me, peers, to_flush, with_arrivals, sealed, spare, transit, anti_messages }
    }

    #[inline(always)]
    pub fn send(&mut self, worker: WorkerId, event: KeyedEvent<P>) -> Sent {
        self.transit.cover(&event.key);
        let peer = self.push(worker, Message::Event(event));
        peer.sent = peer.sent.wrapping_add(1);
        Sent { worker: worker as u32, number: peer.sent }
    }

    #[inline(always)]
    fn push(&mut self, worker: WorkerId, message: Message<P>) -> &mut Peer<P> {
        let peer = &mut self.peers[worker];
        if peer.outbox.is_empty() {
            self.to_flush.push(worker);
        }
        prefetch_to_write(peer.outbox.as_ptr().wrapping_add(peer.outbox.len() + WRITE_AHEAD));
        peer.outbox.push(message);
        peer
    }

    /// The slot of an event that stayed on this worker.
    pub fn slot_of(&self, sent: Sent) -> Option<SlotId> {
        (sent.worker as usize == self.me).then_some(sent.number)
    }

    /// Sends an anti-message for an event that `cause` sent.
    pub fn cancel(&mut self, sent: Sent, cause: &Key) {
        self.transit.cover(cause);
        self.push(sent.worker as usize, Message::Anti(sent.number));
        self.anti_messages += 1;
    }

    #[inline(always)]
    pub fn arrived(&mut self, from: WorkerId, slot: SlotId, sent_at: Time) {
        let arrivals = &mut self.peers[from].arrivals;
        if arrivals.len() == 0 {
            self.with_arrivals.push(from);
        }
        arrivals.push((slot, sent_at));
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
        self.with_arrivals.retain(|&from| {
            let arrivals = &mut self.peers[from].arrivals;
            arrivals.discard(arrivals.iter().take_while(|(_, sent_at)| *sent_at < time).count());
            arrivals.len() > 0
        });
    }

    pub fn decode(&mut self, encoded: &dyn EncodedBatch) -> Box<Batch<P>> {
        let mut batch = self.spare.pop().unwrap_or_else(Batch::empty);
        encoded.read(&mut |bytes| batch.decode(bytes));
        batch
    }

    /// Keeps an emptied batch, so that a steady exchange allocates nothing.
    pub fn recycle(&mut self, batch: Box<Batch<P>>) {
        if self.spare.len() < MOST_SPARE {
            self.spare.push(batch);
        }
    }

    /// Puts the waiting messages into batches: for every peer, or for `only` some.
    pub fn seal(&mut self, only: Option<Range<WorkerId>>) {
        let is_chosen = |to: &mut WorkerId| only.as_ref().is_none_or(|only| only.contains(to));
        for to in self.to_flush.extract_if(.., is_chosen) {
            let (mut batch, outbox) =
                (self.spare.pop().unwrap_or_else(Batch::empty), &mut self.peers[to].outbox);
            (batch.from, batch.next_report, batch.gvt) = (self.me, self.transit.next_report, None);
            std::mem::swap(outbox, &mut batch.messages);
            outbox.reserve(batch.messages.len());
            (0..WRITE_AHEAD)
                .for_each(|place| prefetch_to_write(outbox.as_ptr().wrapping_add(place)));
            self.transit.count_sent();
            self.sealed.push((to, batch));
        }
    }

    /// Sends the sealed batches. Each of the GVT messages joins its receiver's, if there is one.
    pub fn flush(&mut self, gvt: &mut Vec<(WorkerId, GvtMessage)>, transport: &mut dyn Transport) {
        for (to, message) in gvt.drain(..) {
            match self.sealed.iter_mut().rfind(|(receiver, _)| *receiver == to) {
                Some((_, batch)) if batch.gvt.is_none() => batch.gvt = Some(message),
                _ => {
                    let mut batch = self.spare.pop().unwrap_or_else(Batch::empty);
                    batch.gvt = Some(message);
                    self.sealed.push((to, batch));
                }
            }
        }
        self.sealed.drain(..).for_each(|(to, batch)| transport.send(to, batch));
    }
}
