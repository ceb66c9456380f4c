//! One host's properties: those that it owns, its copies, and the way to the rest.
//!
//! Tokens move and values are pushed only after an instant's writes. So while requests travel the
//! core's directory is exact, and every copy is current. A request that reaches a former owner goes
//! on to the core.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;

use rewarp_kernel::Delay;
use serde::{Deserialize, Serialize};

use super::acquaintance::Acquaintance;
use super::recording::Usage;
use super::strategy::Pushing;
use super::token::Token;
use super::{Names, Recording};
use crate::ballot::Ballot;
use crate::post::Post;
use crate::signal::{Errand, Finding, HostId, REVIEW, SETTLE, Signal, Slot, Write};
use crate::variable::Home;
use crate::{Merge, Receipt, Value, Variable, VariableId};

/// What hosts tell each other about properties.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) enum Notice<V: Value> {
    /// Values, each with its owner from now on.
    Pushes(Vec<(Variable<V>, HostId)>),
    Tokens(Vec<Token<V>>),
    /// For the directory.
    Owners(Vec<(VariableId, HostId)>),
    Leave(VariableId, HostId),
    Contributions(BTreeMap<VariableId, V::Summary>),
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Shelf<V: Value> {
    pub host: HostId,
    pub names: Names,
    tokens: BTreeMap<VariableId, Token<V>>,
    known: BTreeMap<VariableId, Acquaintance<V>>,
    ballot: Ballot<V>,
    contributions: BTreeMap<VariableId, V::Summary>,
    unsettled: BTreeSet<VariableId>,
}

/// Things to send, by the host that they go to.
type Mail<T> = BTreeMap<HostId, Vec<T>>;

impl<V: Value> Shelf<V> {
    pub fn new(host: HostId, names: Names) -> Self {
        let (tokens, known, ballot, contributions, unsettled) = Default::default();
        Self { host, names, tokens, known, ballot, contributions, unsettled }
    }

    /// Gives the core a variable at the start. Its first settling sends out what is planned here.
    pub fn stock(&mut self, variable: Variable<V>, recording: Option<&Recording>) {
        let (id, mut token) = (variable.id, Token::new(variable));
        if id.home == Home::Replicated {
            token.joining.extend(0..self.host);
        } else if let Some((owner, pushed)) = recording.and_then(|it| it.plan(id, self.host)) {
            token.heir = Some(owner);
            token.joining.extend(pushed);
        }
        self.unsettled.insert(id);
        self.tokens.insert(id, token);
    }

    pub fn owned(&self) -> impl Iterator<Item = &Variable<V>> {
        self.tokens.values().map(|token| &token.variable)
    }

    pub fn usage(&self) -> impl Iterator<Item = (VariableId, Usage)> {
        self.known.iter().map(|(&id, known)| (id, known.usage))
    }

    /// Sets off the errands of this host's own agents, and returns how many replies it is owed.
    pub fn originate(&mut self, mut errands: Vec<(Slot, Errand<V>)>, post: &mut Post<V>) -> u64 {
        let (step, mut owed) = (post.steps(), 0);
        post.traffic.accesses += errands.len() as u64;
        for (_, errand) in &mut errands {
            owed += if let Errand::Reduce(ids) = errand { ids.len() as u64 } else { 1 };
            match *errand {
                Errand::Write(Write { id, .. }) => {
                    self.known.entry(id).or_default().usage.writes += 1
                }
                Errand::Read(id) => {
                    let known = self.known.entry(id).or_default();
                    if known.note_read(step, pushing(id, post)) {
                        *errand = Errand::Subscribe(id);
                    }
                }
                _ => {}
            }
        }
        self.serve(self.host, errands, post);
        owed
    }

    pub fn contribute(&self, parts: BTreeMap<VariableId, V::Summary>, post: &mut Post<V>) {
        if !parts.is_empty() {
            post.traffic.remote_accesses += parts.len() as u64;
            post.send_host(post.layout.core(), Signal::Property(Notice::Contributions(parts)));
        }
    }

    /// Does the errands that it can, and passes the others on.
    pub fn serve(&mut self, origin: HostId, errands: Vec<(Slot, Errand<V>)>, post: &mut Post<V>) {
        let core = post.layout.core();
        let (mut findings, mut done, mut onward) = (Vec::new(), 0u64, Mail::new());
        for (slot, errand) in errands {
            let id = match errand {
                Errand::Write(write) if self.tokens.contains_key(&write.id) => {
                    self.ballot.cast(origin, slot, write, post);
                    continue;
                }
                Errand::Write(Write { id, .. }) => id,
                Errand::Read(id) | Errand::Subscribe(id) => {
                    let joins = matches!(errand, Errand::Subscribe(_));
                    if let Some(variable) = self.read(id, origin, joins, post) {
                        findings.push((slot, Finding::One(variable)));
                        done += 1;
                        continue;
                    }
                    id
                }
                Errand::Reduce(ids) => {
                    let (mut summary, mut rest) = (V::Summary::default(), Mail::new());
                    for id in ids {
                        if let Some(token) = self.tokens.get(&id) {
                            token.variable.value.summarise(&mut summary);
                            done += 1;
                        } else {
                            // Only the directory knows who owns the rest.
                            rest.entry(self.way_to(id, false, core)).or_default().push(id);
                        }
                    }
                    findings.push((slot, Finding::Summary(summary)));
                    for (next, ids) in rest {
                        onward.entry(next).or_default().push((slot, Errand::Reduce(ids)));
                    }
                    continue;
                }
                Errand::Range { .. } => unreachable!("this is for the tree"),
            };
            let next = self.way_to(id, origin == self.host, core);
            onward.entry(next).or_default().push((slot, errand));
        }
        for (next, errands) in onward {
            post.traffic.remote_accesses += errands.len() as u64;
            post.send_host(next, Signal::Request { origin, errands });
        }
        if !findings.is_empty() {
            post.send_host(
                origin,
                Signal::Reply { owed: done.wrapping_neg(), findings: findings.into() },
            );
        }
    }

    fn way_to(&self, id: VariableId, trusts_memory: bool, core: HostId) -> HostId {
        let remembered = || self.known.get(&id)?.owner;
        match self.host == core {
            true => remembered().expect("a property's id comes from the world that has it"),
            false => trusts_memory.then(remembered).flatten().unwrap_or(core),
        }
    }

    fn read(
        &mut self,
        id: VariableId,
        reader: HostId,
        joins: bool,
        post: &mut Post<V>,
    ) -> Option<Variable<V>> {
        let Some(token) = self.tokens.get_mut(&id) else {
            return self.known.get(&id).filter(|_| reader == self.host)?.copy.clone();
        };
        token.note_read(reader, post.layout.strategy.ownership());
        if joins && reader != self.host {
            token.joining.insert(reader);
        }
        if token.is_unsettled() {
            unsettle(&mut self.unsettled, id, post);
        }
        Some(token.variable.clone())
    }

    /// Remembers who replied.
    pub fn hear_from(&mut self, owner: HostId, finding: &Finding<V>) {
        match *finding {
            _ if owner == self.host => {}
            Finding::One(Variable { id, written, .. }) => {
                let known = self.known.entry(id).or_default();
                known.owner = Some(owner);
                known.note_reply(written);
            }
            Finding::Verdict(Receipt { id, .. }) => {
                self.known.entry(id).or_default().owner = Some(owner);
            }
            _ => {}
        }
    }

    pub fn resolve(&mut self, post: &mut Post<V>) {
        take(&mut self.ballot).resolve(post, |writer, Write { id, change, .. }, post| {
            let Some(token) = self.tokens.get_mut(id) else { return false };
            let value = change.value().filter(|_| change.applies_to(&token.variable));
            if let Some(value) = value {
                token.variable.value.clone_from(value);
                token.stamp(post.now);
            }
            token.note_write(writer, self.host, post.layout.strategy.ownership());
            if token.is_unsettled() {
                unsettle(&mut self.unsettled, *id, post);
            }
            value.is_some()
        });
    }

    /// Pushes what has changed, and hands over the tokens that have an heir.
    pub fn settle(&mut self, post: &mut Post<V>) {
        let core = post.layout.core();
        let (mut pushes, mut handed, mut moves) = (Mail::new(), Mail::new(), Vec::new());
        for id in take(&mut self.unsettled) {
            let Some(token) = self.tokens.get_mut(&id) else { continue };
            if let Some(contributions) = self.contributions.remove(&id) {
                token.variable.value.absorb(&contributions);
                token.stamp(post.now);
            }
            let owner = token.heir.take().unwrap_or(self.host);
            let mut receivers = take(&mut token.joining);
            token.push_list.extend(&receivers);
            token.push_list.remove(&owner);
            if take(&mut token.has_changed) {
                receivers.extend(&token.push_list);
            }
            for receiver in receivers.into_iter().filter(|&receiver| receiver != owner) {
                pushes.entry(receiver).or_default().push((token.variable.clone(), owner));
            }
            if owner != self.host {
                handed.entry(owner).or_default().extend(self.tokens.remove(&id));
                self.known.entry(id).or_default().owner = Some(owner);
                moves.push((id, owner));
            }
        }
        for (receiver, values) in pushes {
            post.traffic.pushes += values.len() as u64;
            post.send_host(receiver, Signal::Property(Notice::Pushes(values)));
        }
        for (heir, tokens) in handed {
            post.send_host(heir, Signal::Property(Notice::Tokens(tokens)));
        }
        post.traffic.migrations += moves.len() as u64;
        post.traffic.upkeep += moves.len() as u64;
        if self.host != core && !moves.is_empty() {
            post.traffic.upkeep += moves.len() as u64;
            post.send_host(core, Signal::Property(Notice::Owners(moves)));
        }
    }

    pub fn heed(&mut self, notice: &Notice<V>, post: &mut Post<V>) {
        match notice {
            Notice::Pushes(values) => {
                for (variable, owner) in values {
                    let known = self.known.entry(variable.id).or_default();
                    known.owner = Some(*owner);
                    if !known.take_push(variable, post.steps(), pushing(variable.id, post)) {
                        // By that phase the token has arrived.
                        let leave = Signal::Property(Notice::Leave(variable.id, self.host));
                        post.outlet.post(post.layout.host_lp(*owner), Delay::ZERO, REVIEW, leave);
                        post.traffic.upkeep += 1;
                    }
                }
            }
            Notice::Tokens(tokens) => {
                for token in tokens {
                    self.known.entry(token.variable.id).or_default().copy = None;
                    self.tokens.insert(token.variable.id, token.clone());
                }
            }
            Notice::Owners(moves) => {
                for &(id, owner) in moves {
                    self.known.entry(id).or_default().owner = Some(owner);
                }
            }
            Notice::Leave(id, host) => {
                if let Some(token) = self.tokens.get_mut(id) {
                    token.push_list.remove(host);
                }
            }
            Notice::Contributions(parts) => {
                Merge::merge(&mut self.contributions, parts);
                parts.keys().for_each(|&id| unsettle(&mut self.unsettled, id, post));
            }
        }
    }
}

fn pushing<V: Value>(id: VariableId, post: &Post<V>) -> Pushing {
    if id.home == Home::Replicated { Pushing::Fixed } else { post.layout.strategy.pushing() }
}

fn unsettle<V: Value>(unsettled: &mut BTreeSet<VariableId>, id: VariableId, post: &mut Post<V>) {
    if unsettled.is_empty() {
        post.remind(SETTLE, Signal::Settle);
    }
    unsettled.insert(id);
}
