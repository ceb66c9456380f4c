//! A group's LP: it sends its agents' queries and writes to the tree and to the owners of
//! properties, hands the results back, and keeps the group's own properties.
//!
//! Results are handed back by an event that the group sends itself, never by the reply that
//! completes them. When a late write changes a reply, that event runs again and cancels lazily. So
//! an agent whose results come out the same is not rolled back.

use std::collections::BTreeMap;
use std::mem::take;

use rewarp_kernel::{Delay, Time};
use serde::{Deserialize, Serialize};

use super::PropertyStore;
use super::exchange::{Exchange, RequestKind};
use crate::access::{Query, Update};
use crate::ids::GroupId;
use crate::protocol::phase::{FETCH, LEARN, THINK, WRITE};
use crate::protocol::{Messenger, Request, Response, Signal, Slot, Write};
use crate::{AgentIndex, Answer, Merge, Receipt, Value, VariableId};

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct GroupLp<V: Value> {
    pub properties: PropertyStore<V>,
    /// These are flat lists, which are cheap to copy, since the state may be saved once for every
    /// agent that adds to them.
    queries: Vec<(AgentIndex, Query)>,
    updates: Vec<(AgentIndex, Update<V>)>,
    exchange: Exchange<V>,
    /// The time of the dispatch that it has scheduled a step ahead. If the first agent to ask
    /// caused each dispatch, a rollback of that one agent would undo the turns of all the others.
    next_dispatch: Option<Time>,
}

/// The requests of one exchange, by where they go.
struct Outgoing<V: Value> {
    to_tree: Vec<(Slot, Request<V>)>,
    to_owners: Vec<(Slot, Request<V>)>,
}

impl<V: Value> GroupLp<V> {
    pub fn new(properties: PropertyStore<V>) -> Self {
        Self {
            properties,
            queries: Vec::new(),
            updates: Vec::new(),
            exchange: Exchange::default(),
            next_dispatch: None,
        }
    }

    pub fn id(&self) -> GroupId {
        self.properties.group
    }

    pub fn handle(&mut self, signal: &Signal<V>, messenger: &mut Messenger<V>) {
        match signal {
            Signal::Ask(queries) => {
                if self.queries.is_empty() && self.next_dispatch != Some(messenger.now) {
                    messenger.send_self(FETCH, Signal::Dispatch);
                }
                self.queries.extend(
                    queries.iter().map(|it| (AgentIndex::of(messenger.sender), it.clone())),
                );
            }
            Signal::Submit(updates) => {
                if self.updates.is_empty() {
                    messenger.send_self(WRITE, Signal::Dispatch);
                }
                self.updates.extend(
                    updates.iter().map(|it| (AgentIndex::of(messenger.sender), it.clone())),
                );
            }
            Signal::Dispatch if messenger.phase == FETCH => self.dispatch_queries(messenger),
            Signal::Dispatch => self.dispatch_updates(messenger),
            Signal::Reply { awaited, responses } => self.collect(*awaited, responses, messenger),
            Signal::Deliver => self.deliver(messenger),
            Signal::Request { origin, requests } => {
                self.properties.serve(*origin, requests.clone(), messenger)
            }
            Signal::Resolve => self.properties.resolve(messenger),
            Signal::Settle => self.properties.settle(messenger),
            Signal::Property(notice) => self.properties.handle_notice(notice, messenger),
            _ => unreachable!("no group is sent this"),
        }
    }

    fn dispatch_queries(&mut self, messenger: &mut Messenger<V>) {
        if self.queries.is_empty() {
            return;
        }
        messenger.send_self(THINK, Signal::Deliver);
        if self.next_dispatch.is_none_or(|next_dispatch| next_dispatch <= messenger.now) {
            self.next_dispatch = messenger.now.checked_add(messenger.layout.step);
            messenger.cx.send_signal(messenger.me, messenger.layout.step, FETCH, Signal::Dispatch);
        }
        let mut out = Outgoing { to_tree: Vec::new(), to_owners: Vec::new() };
        let mut ranges = BTreeMap::new();
        for (agent, query) in take(&mut self.queries) {
            let slot = match query {
                // Agents that look at the same window share one query.
                Query::Range { kind, window } => *ranges
                    .entry((kind, window.bits()))
                    .or_insert_with(|| self.ask(query, &mut out)),
                _ => self.ask(query, &mut out),
            };
            self.exchange.clients.push((agent, slot));
        }
        self.send(out, messenger);
    }

    fn ask(&mut self, query: Query, out: &mut Outgoing<V>) -> Slot {
        match query {
            Query::Read(id) => self.open(id, RequestKind::Reads, Request::Read(id), out),
            Query::Range { kind, window } => {
                let slot = self.exchange.open(RequestKind::Ranges);
                out.to_tree.push((slot, Request::Range { kind, window }));
                slot
            }
            Query::Matching(pattern) => {
                let slot = self.exchange.open(RequestKind::Properties);
                let ids = self.properties.names.matching(pattern);
                out.to_owners.extend(ids.iter().map(|&id| (slot, Request::Read(id))));
                slot
            }
            Query::Reduce(pattern) => {
                let slot = self.exchange.open(RequestKind::Properties);
                self.exchange.pending_requests[slot as usize].summary = Some(V::Summary::default());
                let ids = self.properties.names.matching(pattern);
                out.to_owners.push((slot, Request::Reduce(ids.to_vec())));
                slot
            }
        }
    }

    /// Opens a slot for a request about one variable.
    fn open(
        &mut self,
        id: VariableId,
        in_tree: RequestKind,
        request: Request<V>,
        out: &mut Outgoing<V>,
    ) -> Slot {
        let (counted_as, requests) = match id.kind() {
            Some(_) => (in_tree, &mut out.to_tree),
            None => (RequestKind::Properties, &mut out.to_owners),
        };
        let slot = self.exchange.open(counted_as);
        requests.push((slot, request));
        slot
    }

    fn dispatch_updates(&mut self, messenger: &mut Messenger<V>) {
        messenger.send_self(LEARN, Signal::Deliver);
        let mut out = Outgoing { to_tree: Vec::new(), to_owners: Vec::new() };
        let mut contributions = BTreeMap::<VariableId, V::Summary>::new();
        for (agent, update) in take(&mut self.updates) {
            match update {
                Update::Contribute(id, part) => {
                    messenger.traffic.accesses += 1;
                    contributions.entry(id).or_default().merge(&part);
                }
                Update::Change(id, operation) => {
                    let has_receipt = operation.has_receipt();
                    let write = Request::Write(Write { agent, id, operation });
                    let slot = self.open(id, RequestKind::Writes, write, &mut out);
                    self.exchange.pending_requests[slot as usize].receipt =
                        Some(Receipt { id, won: false });
                    self.exchange.clients.extend(has_receipt.then_some((agent, slot)));
                }
            }
        }
        self.properties.contribute(contributions, messenger);
        self.send(out, messenger);
    }

    fn send(&mut self, Outgoing { to_tree, to_owners }: Outgoing<V>, messenger: &mut Messenger<V>) {
        self.exchange.awaited = self.properties.send_requests(to_owners, messenger);
        if !to_tree.is_empty() {
            let leaf = messenger.layout.tree.leaf(self.id());
            self.exchange.awaited = self.exchange.awaited.wrapping_add(leaf.reply_hash());
            messenger.send_node(leaf, Signal::Request { origin: self.id(), requests: to_tree });
        }
    }

    fn collect(
        &mut self,
        awaited: u64,
        responses: &[(Slot, Response<V>)],
        messenger: &mut Messenger<V>,
    ) {
        self.exchange.awaited = self.exchange.awaited.wrapping_add(awaited);
        let leaf = messenger.layout.tree.leaf(self.id());
        let replier =
            messenger.layout.replier(messenger.sender).map(|node| (node, leaf.distance(node)));
        for (slot, response) in responses {
            // A reply to an exchange that has been rolled back may arrive before its anti-message
            // does.
            let Some(pending) = self.exchange.pending_requests.get_mut(*slot as usize) else {
                return;
            };
            pending.take_in(response);
            match replier {
                Ok((_, 0)) => {}
                Ok((node, distance)) => pending.reached(node, distance, response),
                Err(owner) => self.properties.remember_owner(owner, response),
            }
        }
    }

    fn deliver(&mut self, messenger: &mut Messenger<V>) {
        let Exchange { clients, mut pending_requests, awaited } = take(&mut self.exchange);
        if awaited != 0 {
            // A reply is still on its way from another worker. It will roll this event back.
            return;
        }
        let leaf = messenger.layout.tree.leaf(self.id());
        pending_requests.iter_mut().for_each(|pending| pending.charge(leaf, messenger.traffic));
        let answers: Vec<_> = match messenger.phase {
            THINK => {
                pending_requests.drain(..).map(|it| Answer::new(it.variables, it.summary)).collect()
            }
            _ => Vec::new(),
        };
        for client in clients.chunk_by(|a, b| a.0 == b.0) {
            let (agent, slots) = (client[0].0, client.iter().map(|&(_, slot)| slot as usize));
            let results = match messenger.phase {
                THINK => Signal::Answers(slots.map(|slot| answers[slot].clone()).collect()),
                _ => Signal::Receipts(
                    slots.filter_map(|slot| pending_requests[slot].receipt).collect(),
                ),
            };
            messenger.cx.send_signal(agent.lp(), Delay::ZERO, messenger.phase, results);
        }
    }
}
