//! A tile's messages, and ghosting as in MECA (Phillip).
//!
//! A message to another tile goes through a directory. If two agents exchange enough messages, the
//! sender's tile keeps a *ghost* of the receiver, which points straight to its tile. Every route
//! ends in the same step, and an inbox is sorted before it is read, so the route never affects a
//! result.

use std::mem::take;

use rewarp_kernel::Context;
use serde::{Deserialize, Serialize};

use super::Tile;
use crate::rules::Envelope;
use crate::schedule::{DIRECT, POST, RELAY};
use crate::signal::{Addresses, Batches, Handles, Signal, send};
use crate::{AgentId, MessageCounts, Rules};

/// A receiver and a sender that had messages in the latest step.
#[derive(Clone, Serialize, Deserialize)]
struct Pair {
    ends: (AgentId, AgentId),
    envelopes: u32,
    /// The receiver's tile, while the pair is above the threshold.
    ghost: Option<u32>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Mailbox<R: Rules> {
    threshold: Option<f64>,
    outbox: Vec<Envelope<R>>,
    inbox: Vec<Envelope<R>>,
    /// Sorted by receiver, and then by sender.
    pairs: Vec<Pair>,
    /// The step in which `pairs` are those of the step before.
    next_step: u32,
    pub traffic: MessageCounts,
}

impl<R: Rules> Mailbox<R> {
    pub fn new(threshold: Option<f64>) -> Self {
        let (outbox, inbox, pairs, traffic) = Default::default();
        Self { threshold, outbox, inbox, pairs, next_step: 0, traffic }
    }

    pub(super) fn collect(
        &mut self,
        envelopes: Vec<Envelope<R>>,
        cx: &mut Context<impl Handles<R>>,
    ) {
        if self.outbox.is_empty() && !envelopes.is_empty() {
            send(cx, cx.id(), POST, Signal::Post);
        }
        self.outbox.extend(envelopes);
    }

    /// Takes the messages to be read, in the order of their receivers.
    pub(super) fn open(&mut self) -> Vec<Envelope<R>> {
        self.inbox.sort_unstable_by_key(|envelope| (envelope.to, envelope.from, envelope.serial));
        take(&mut self.inbox)
    }

    pub(super) fn point_ghosts(&mut self, tiles: &[(AgentId, Option<u32>)]) {
        for &(agent, tile) in tiles {
            let first = self.pairs.partition_point(|pair| pair.ends.0 < agent);
            let pairs = self.pairs[first..].iter_mut().take_while(|pair| pair.ends.0 == agent);
            pairs.for_each(|pair| pair.ghost = tile);
        }
    }
}

impl<R: Rules> Tile<R> {
    /// Sends the messages of this step, each by a ghost if there is one, and else through a directory.
    pub(super) fn send_messages(&mut self, step: u32, cx: &mut Context<impl Handles<R>>) {
        let mut envelopes = take(&mut self.mailbox.outbox);
        let written = envelopes.len();
        envelopes.retain(|envelope| !self.accept(envelope, step));
        envelopes.sort_by_key(|envelope| (envelope.to, envelope.from));

        let (mailbox, addresses) = (&mut self.mailbox, self.layout.addresses);
        mailbox.traffic.local += (written - envelopes.len()) as u64;
        let earlier = Some(take(&mut mailbox.pairs)).filter(|_| mailbox.next_step == step);
        let mut earlier = earlier.into_iter().flatten().peekable();
        mailbox.next_step = step.saturating_add(1);
        let (mut direct, mut relayed, mut sought) = (Batches::new(), Batches::new(), Vec::new());
        for run in envelopes.chunk_by(|a, b| (a.to, a.from) == (b.to, b.from)) {
            let (ends, envelopes) = ((run[0].to, run[0].from), run.len() as u32);
            while earlier.next_if(|pair| pair.ends < ends).is_some() {}
            let before = earlier.next_if(|pair| pair.ends == ends);
            let rate =
                f64::from(envelopes + before.as_ref().map_or(0, |pair| pair.envelopes)) / 2.0;
            let is_frequent = mailbox.threshold.is_some_and(|threshold| rate >= threshold);
            let ghost = before.and_then(|pair| pair.ghost).filter(|_| is_frequent);
            let (batches, lp, count) = match ghost {
                Some(tile) => (&mut direct, Addresses::tile(tile), &mut mailbox.traffic.direct),
                None => (&mut relayed, addresses.directory(ends.0), &mut mailbox.traffic.relayed),
            };
            run.iter().for_each(|envelope| batches.add(lp, envelope.clone()));
            *count += u64::from(envelopes);
            sought.extend((is_frequent && ghost.is_none()).then_some(ends.0));
            mailbox.pairs.extend(mailbox.threshold.map(|_| Pair { ends, envelopes, ghost }));
        }

        sought.dedup();
        mailbox.traffic.lookups += sought.len() as u64;
        let mut lookups = Batches::new();
        sought.into_iter().for_each(|agent| lookups.add(addresses.directory(agent), agent));
        direct.send(cx, DIRECT, Signal::Direct);
        relayed.send(cx, RELAY, Signal::Relay);
        lookups.send(cx, RELAY, Signal::Locate);
    }

    /// Takes messages that followed a ghost. If a receiver has left, its message goes to a
    /// directory after all, and the ghost is dropped.
    pub(super) fn receive_directly(
        &mut self,
        envelopes: &[Envelope<R>],
        step: u32,
        cx: &mut Context<impl Handles<R>>,
    ) {
        let (mut relayed, mut gone) = (Batches::new(), Vec::new());
        for envelope in envelopes {
            if !self.accept(envelope, step) {
                relayed.add(self.layout.addresses.directory(envelope.to), envelope.clone());
                gone.push((envelope.to, None));
            }
        }
        self.mailbox.traffic.missed += gone.len() as u64;
        relayed.send(cx, RELAY, Signal::Relay);
        gone.dedup();
        if !gone.is_empty() {
            // This must arrive before the directories' answers, which are newer.
            send(cx, cx.sender(), RELAY, Signal::Ghosts(gone));
        }
    }

    pub(super) fn receive(&mut self, envelopes: &[Envelope<R>], step: u32) {
        for envelope in envelopes {
            assert!(self.accept(envelope, step), "a directory knows where its agents are");
        }
    }

    /// Keeps a message for the next step, and wakes its receiver. Returns whether the receiver is
    /// here.
    fn accept(&mut self, envelope: &Envelope<R>, step: u32) -> bool {
        let Ok(index) = self.local_agents.binary_search_by_key(&envelope.to, |it| it.id) else {
            return false;
        };
        let (local, next) = (&mut self.local_agents[index], step.saturating_add(1));
        (local.wake, self.wake) = (local.wake.min(next), self.wake.min(next));
        self.mailbox.inbox.push(envelope.clone());
        true
    }
}
