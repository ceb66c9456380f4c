//! A tile's letters, and MECA's ghosting.
//!
//! A letter to another tile goes through a directory, unless its pair of agents talks enough to
//! have a ghost of the receiver here. Every route ends in the same step, and an inbox is sorted
//! before it is read, so the route never shows.

use std::mem::take;

use serde::{Deserialize, Serialize};

use super::Tile;
use crate::schedule::{DIRECT, POST, RELAY};
use crate::signal::{Addresses, Batches, Cx, Letter, Signal, send};
use crate::{AgentId, Rules, Traffic};

/// A receiver and a sender that talked in the latest post.
#[derive(Clone, Serialize, Deserialize)]
struct Pair {
    ends: (AgentId, AgentId),
    letters: u32,
    /// The receiver's tile, while the pair is above the threshold.
    ghost: Option<u32>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Mailroom<R: Rules> {
    threshold: Option<f64>,
    outbox: Vec<Letter<R>>,
    inbox: Vec<Letter<R>>,
    /// In order.
    pairs: Vec<Pair>,
    /// The step in which `pairs` are those of the step before.
    next_step: u32,
    pub traffic: Traffic,
}

impl<R: Rules> Mailroom<R> {
    pub fn new(threshold: Option<f64>) -> Self {
        let (outbox, inbox, pairs, traffic) = Default::default();
        Self { threshold, outbox, inbox, pairs, next_step: 0, traffic }
    }

    pub(super) fn collect(&mut self, letters: Vec<Letter<R>>, cx: &mut Cx<R>) {
        if self.outbox.is_empty() && !letters.is_empty() {
            send(cx, cx.id(), POST, Signal::Post);
        }
        self.outbox.extend(letters);
    }

    /// The letters to be read, in the order of the residents.
    pub(super) fn open(&mut self) -> Vec<Letter<R>> {
        self.inbox.sort_unstable_by_key(|letter| (letter.to, letter.from, letter.serial));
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
    pub(super) fn post(&mut self, step: u32, cx: &mut Cx<R>) {
        let mut letters = take(&mut self.mail.outbox);
        let written = letters.len();
        letters.retain(|letter| !self.accept(letter, step));
        letters.sort_by_key(|letter| (letter.to, letter.from));

        let (mail, addresses) = (&mut self.mail, self.layout.addresses);
        mail.traffic.local += (written - letters.len()) as u64;
        let earlier = Some(take(&mut mail.pairs)).filter(|_| mail.next_step == step);
        let mut earlier = earlier.into_iter().flatten().peekable();
        mail.next_step = step.saturating_add(1);
        let (mut direct, mut relayed, mut sought) = (Batches::new(), Batches::new(), Vec::new());
        for run in letters.chunk_by(|a, b| (a.to, a.from) == (b.to, b.from)) {
            let (ends, letters) = ((run[0].to, run[0].from), run.len() as u32);
            while earlier.next_if(|pair| pair.ends < ends).is_some() {}
            let before = earlier.next_if(|pair| pair.ends == ends);
            let rate = f64::from(letters + before.as_ref().map_or(0, |pair| pair.letters)) / 2.0;
            let is_talkative = mail.threshold.is_some_and(|threshold| rate >= threshold);
            let ghost = before.and_then(|pair| pair.ghost).filter(|_| is_talkative);
            let (batches, lp, count) = match ghost {
                Some(tile) => (&mut direct, Addresses::tile(tile), &mut mail.traffic.direct),
                None => (&mut relayed, addresses.directory(ends.0), &mut mail.traffic.relayed),
            };
            run.iter().for_each(|letter| batches.add(lp, letter.clone()));
            *count += u64::from(letters);
            sought.extend((is_talkative && ghost.is_none()).then_some(ends.0));
            mail.pairs.extend(mail.threshold.map(|_| Pair { ends, letters, ghost }));
        }

        sought.dedup();
        mail.traffic.lookups += sought.len() as u64;
        let mut lookups = Batches::new();
        sought.into_iter().for_each(|agent| lookups.add(addresses.directory(agent), agent));
        direct.send(cx, DIRECT, Signal::Direct);
        relayed.send(cx, RELAY, Signal::Relay);
        lookups.send(cx, RELAY, Signal::Locate);
    }

    /// Letters whose receivers have left go to a directory after all, and their ghosts are dropped.
    pub(super) fn receive_directly(&mut self, letters: &[Letter<R>], step: u32, cx: &mut Cx<R>) {
        let (mut relayed, mut gone) = (Batches::new(), Vec::new());
        for letter in letters {
            if !self.accept(letter, step) {
                relayed.add(self.layout.addresses.directory(letter.to), letter.clone());
                gone.push((letter.to, None));
            }
        }
        self.mail.traffic.missed += gone.len() as u64;
        relayed.send(cx, RELAY, Signal::Relay);
        gone.dedup();
        if !gone.is_empty() {
            // Ahead of the directories' answers, which are newer.
            send(cx, cx.sender(), RELAY, Signal::Ghosts(gone));
        }
    }

    pub(super) fn receive(&mut self, letters: &[Letter<R>], step: u32) {
        for letter in letters {
            assert!(self.accept(letter, step), "a directory knows where its agents are");
        }
    }

    /// Keeps a letter for the next step, if its receiver is here.
    fn accept(&mut self, letter: &Letter<R>, step: u32) -> bool {
        let Ok(index) = self.residents.binary_search_by_key(&letter.to, |it| it.id) else {
            return false;
        };
        let (resident, next) = (&mut self.residents[index], step.saturating_add(1));
        (resident.wake, self.wake) = (resident.wake.min(next), self.wake.min(next));
        self.mail.inbox.push(letter.clone());
        true
    }
}
