//! One group's properties: those that it owns, its copies of others, and where it thinks the rest
//! are.
//!
//! Tokens move and values are pushed only after an instant's writes. So while requests travel, the
//! core's list of owners is exact and every copy is current. A request that reaches a former owner
//! goes on to the core.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;

use rewarp_kernel::Delay;
use serde::{Deserialize, Serialize};

use crate::ids::GroupId;
use crate::property::{Names, PropertyMap, Pushing, ReaderState, Token, Usage};
use crate::protocol::phase::{POLL, SETTLE};
use crate::protocol::{
    Messenger, PropertyNotice, Request, Response, Signal, Slot, Write, WriteArbiter,
};
use crate::variable::Storage;
use crate::{AccessRecording, Merge, Receipt, Value, Variable, VariableId};

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct PropertyStore<V: Value> {
    pub group: GroupId,
    pub names: Names,
    tokens: PropertyMap<Token<V>>,
    known: PropertyMap<ReaderState<V>>,
    arbiter: WriteArbiter<V>,
    contributions: BTreeMap<VariableId, V::Summary>,
    /// The properties that must be pushed or handed over at the end of this instant.
    unsettled: BTreeSet<VariableId>,
}

/// Things to send, by the group that they go to.
type ByGroup<T> = BTreeMap<GroupId, Vec<T>>;

impl<V: Value> PropertyStore<V> {
    pub fn new(group: GroupId, names: Names) -> Self {
        let (tokens, known, arbiter, contributions, unsettled) = Default::default();
        Self { group, names, tokens, known, arbiter, contributions, unsettled }
    }

    /// Gives the core a variable at the start. Its `start` handler then sends out the tokens and
    /// copies that are planned here.
    pub fn add_initial(&mut self, variable: Variable<V>, recording: Option<&AccessRecording>) {
        let (id, mut token) = (variable.id, Token::new(variable));
        if id.storage == Storage::Replicated {
            token.joining.extend(0..self.group);
        } else if let Some((owner, pushed)) = recording.and_then(|it| it.plan(id, self.group)) {
            token.next_owner = Some(owner);
            token.joining.extend(pushed);
        }
        self.unsettled.insert(id);
        self.tokens.insert(id, token);
    }

    pub fn owned(&self) -> impl Iterator<Item = &Variable<V>> {
        self.tokens.in_order().map(|(_, token)| &token.variable)
    }

    pub fn usage(&self) -> impl Iterator<Item = (VariableId, Usage)> {
        self.known.in_order().map(|(id, known)| (id, known.usage))
    }

    /// Sends the requests of this group's own agents, and returns how many replies it awaits.
    pub fn send_requests(
        &mut self,
        mut requests: Vec<(Slot, Request<V>)>,
        messenger: &mut Messenger<V>,
    ) -> u64 {
        let (step, mut awaited) = (messenger.steps(), 0);
        messenger.traffic.accesses += requests.len() as u64;
        for (_, request) in &mut requests {
            awaited += if let Request::Reduce(ids) = request { ids.len() as u64 } else { 1 };
            match *request {
                Request::Write(Write { id, .. }) => self.known.get_or_default(id).usage.writes += 1,
                Request::Read(id) => {
                    let known = self.known.get_or_default(id);
                    if known.count_read(step, pushing(id, messenger)) {
                        *request = Request::Subscribe(id);
                    }
                }
                _ => {}
            }
        }
        self.serve(self.group, requests, messenger);
        awaited
    }

    pub fn contribute(
        &self,
        parts: BTreeMap<VariableId, V::Summary>,
        messenger: &mut Messenger<V>,
    ) {
        if !parts.is_empty() {
            messenger.traffic.remote_accesses += parts.len() as u64;
            messenger.send_group(
                messenger.layout.core(),
                Signal::Property(PropertyNotice::Contributions(parts)),
            );
        }
    }

    /// Serves the requests that it can, and passes the others on.
    pub fn serve(
        &mut self,
        origin: GroupId,
        requests: Vec<(Slot, Request<V>)>,
        messenger: &mut Messenger<V>,
    ) {
        let core = messenger.layout.core();
        let (mut responses, mut done, mut onward) = (Vec::new(), 0u64, ByGroup::new());
        for (slot, request) in requests {
            let id = match request {
                Request::Write(write) if self.tokens.get(write.id).is_some() => {
                    self.arbiter.add(origin, slot, write, messenger);
                    continue;
                }
                Request::Write(Write { id, .. }) => id,
                Request::Read(id) | Request::Subscribe(id) => {
                    let joins = matches!(request, Request::Subscribe(_));
                    if let Some(variable) = self.read(id, origin, joins, messenger) {
                        responses.push((slot, Response::One(variable)));
                        done += 1;
                        continue;
                    }
                    id
                }
                Request::Reduce(ids) => {
                    let (mut summary, mut rest) = (V::Summary::default(), ByGroup::new());
                    for id in ids {
                        if let Some(token) = self.tokens.get(id) {
                            token.variable.value.summarise(&mut summary);
                            done += 1;
                        } else {
                            // Only the core is sure to know who owns the rest.
                            rest.entry(self.next_hop(id, false, core)).or_default().push(id);
                        }
                    }
                    responses.push((slot, Response::Summary(summary)));
                    for (next, ids) in rest {
                        onward.entry(next).or_default().push((slot, Request::Reduce(ids)));
                    }
                    continue;
                }
                Request::Range { .. } => unreachable!("this is for the tree"),
            };
            let next = self.next_hop(id, origin == self.group, core);
            onward.entry(next).or_default().push((slot, request));
        }
        for (next, requests) in onward {
            messenger.traffic.remote_accesses += requests.len() as u64;
            messenger.send_group(next, Signal::Request { origin, requests });
        }
        if !responses.is_empty() {
            messenger.send_group(
                origin,
                Signal::Reply { awaited: done.wrapping_neg(), responses: responses.into() },
            );
        }
    }

    fn next_hop(&self, id: VariableId, trusts_memory: bool, core: GroupId) -> GroupId {
        let remembered = || self.known.get(id)?.owner;
        match self.group == core {
            true => remembered().expect("a property's id comes from the world that has it"),
            false => trusts_memory.then(remembered).flatten().unwrap_or(core),
        }
    }

    fn read(
        &mut self,
        id: VariableId,
        reader: GroupId,
        joins: bool,
        messenger: &mut Messenger<V>,
    ) -> Option<Variable<V>> {
        let Some(token) = self.tokens.get_mut(id) else {
            return self.known.get(id).filter(|_| reader == self.group)?.copy.clone();
        };
        token.count_read(reader, messenger.layout.strategy.ownership());
        if joins && reader != self.group {
            token.joining.insert(reader);
        }
        if token.is_unsettled() {
            unsettle(&mut self.unsettled, id, messenger);
        }
        Some(token.variable.clone())
    }

    /// Remembers that `owner` replied, so that the next request goes straight there.
    pub fn remember_owner(&mut self, owner: GroupId, response: &Response<V>) {
        match *response {
            _ if owner == self.group => {}
            Response::One(Variable { id, written, .. }) => {
                let known = self.known.get_or_default(id);
                known.owner = Some(owner);
                known.count_reply(written);
            }
            Response::Verdict(Receipt { id, .. }) => {
                self.known.get_or_default(id).owner = Some(owner);
            }
            _ => {}
        }
    }

    pub fn resolve(&mut self, messenger: &mut Messenger<V>) {
        take(&mut self.arbiter).resolve(
            messenger,
            |writer, Write { id, operation, .. }, messenger| {
                let Some(token) = self.tokens.get_mut(*id) else { return false };
                let value = operation.value().filter(|_| operation.applies_to(&token.variable));
                if let Some(value) = value {
                    token.variable.value.clone_from(value);
                    token.stamp(messenger.now);
                }
                token.count_write(writer, self.group, messenger.layout.strategy.ownership());
                if token.is_unsettled() {
                    unsettle(&mut self.unsettled, *id, messenger);
                }
                value.is_some()
            },
        );
    }

    /// Pushes the values that have changed, and hands over the tokens that have a new owner.
    pub fn settle(&mut self, messenger: &mut Messenger<V>) {
        let core = messenger.layout.core();
        let (mut pushes, mut handed, mut moves) = (ByGroup::new(), ByGroup::new(), Vec::new());
        for id in take(&mut self.unsettled) {
            let Some(token) = self.tokens.get_mut(id) else { continue };
            if let Some(contributions) = self.contributions.remove(&id) {
                token.variable.value.absorb(&contributions);
                token.stamp(messenger.now);
            }
            let owner = token.next_owner.take().unwrap_or(self.group);
            let mut receivers = take(&mut token.joining);
            token.push_list.extend(&receivers);
            token.push_list.remove(&owner);
            if take(&mut token.has_changed) {
                receivers.extend(&token.push_list);
            }
            for receiver in receivers.into_iter().filter(|&receiver| receiver != owner) {
                pushes.entry(receiver).or_default().push((token.variable.clone(), owner));
            }
            if owner != self.group {
                handed.entry(owner).or_default().extend(self.tokens.remove(id));
                self.known.get_or_default(id).owner = Some(owner);
                moves.push((id, owner));
            }
        }
        for (receiver, values) in pushes {
            messenger.traffic.pushes += values.len() as u64;
            messenger.send_group(receiver, Signal::Property(PropertyNotice::Pushes(values)));
        }
        for (next_owner, tokens) in handed {
            messenger.send_group(next_owner, Signal::Property(PropertyNotice::Tokens(tokens)));
        }
        messenger.traffic.migrations += moves.len() as u64;
        messenger.traffic.upkeep += moves.len() as u64;
        if self.group != core && !moves.is_empty() {
            messenger.traffic.upkeep += moves.len() as u64;
            messenger.send_group(core, Signal::Property(PropertyNotice::Owners(moves)));
        }
    }

    pub fn handle_notice(&mut self, notice: &PropertyNotice<V>, messenger: &mut Messenger<V>) {
        match notice {
            PropertyNotice::Pushes(values) => {
                for (variable, owner) in values {
                    let known = self.known.get_or_default(variable.id);
                    known.owner = Some(*owner);
                    if !known.take_push(
                        variable,
                        messenger.steps(),
                        pushing(variable.id, messenger),
                    ) {
                        // This goes in a later phase, so that the token reaches its new owner
                        // first.
                        let leave =
                            Signal::Property(PropertyNotice::Leave(variable.id, self.group));
                        messenger.cx.send_signal(
                            messenger.layout.group_lp(*owner),
                            Delay::ZERO,
                            POLL,
                            leave,
                        );
                        messenger.traffic.upkeep += 1;
                    }
                }
            }
            PropertyNotice::Tokens(tokens) => {
                for token in tokens {
                    self.known.get_or_default(token.variable.id).copy = None;
                    self.tokens.insert(token.variable.id, token.clone());
                }
            }
            PropertyNotice::Owners(moves) => {
                for &(id, owner) in moves {
                    self.known.get_or_default(id).owner = Some(owner);
                }
            }
            PropertyNotice::Leave(id, group) => {
                if let Some(token) = self.tokens.get_mut(*id) {
                    token.push_list.remove(group);
                }
            }
            PropertyNotice::Contributions(parts) => {
                Merge::merge(&mut self.contributions, parts);
                parts.keys().for_each(|&id| unsettle(&mut self.unsettled, id, messenger));
            }
        }
    }
}

fn pushing<V: Value>(id: VariableId, messenger: &Messenger<V>) -> Pushing {
    if id.storage == Storage::Replicated {
        Pushing::Fixed
    } else {
        messenger.layout.strategy.pushing()
    }
}

fn unsettle<V: Value>(
    unsettled: &mut BTreeSet<VariableId>,
    id: VariableId,
    messenger: &mut Messenger<V>,
) {
    if unsettled.is_empty() {
        messenger.send_self(SETTLE, Signal::Settle);
    }
    unsettled.insert(id);
}
