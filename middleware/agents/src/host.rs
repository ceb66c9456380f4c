//! A host: it takes its agents' queries and writes to the tree and the owners, and keeps its own
//! properties.
//!
//! Results go out from an event of the host's own, never from the reply that completes them. A
//! late write replaces a reply, the host cancels lazily, and so an agent whose results come out
//! the same is not disturbed.

use std::collections::BTreeMap;
use std::mem::take;

use rewarp_kernel::{Delay, Time};
use serde::{Deserialize, Serialize};

use crate::post::Post;
use crate::property::Shelf;
use crate::round::{Account, Round};
use crate::signal::{
    CARRY, Deed, Errand, FETCH, Finding, HostId, LEARN, Query, Signal, Slot, THINK, Write,
};
use crate::{AgentId, Answer, Merge, Receipt, Value, VariableId};

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Host<V: Value> {
    pub shelf: Shelf<V>,
    /// These are flat, since the state may be copied for every agent that adds to them.
    queries: Vec<(AgentId, Query)>,
    deeds: Vec<(AgentId, Deed<V>)>,
    round: Round<V>,
    /// When it will dispatch queries without being asked to. Were each dispatch caused by the first
    /// agent to ask, that agent's rollback would undo all the others.
    beat: Option<Time>,
}

/// The errands of one round.
struct Outgoing<V: Value> {
    to_tree: Vec<(Slot, Errand<V>)>,
    to_owners: Vec<(Slot, Errand<V>)>,
}

impl<V: Value> Host<V> {
    pub fn new(shelf: Shelf<V>) -> Self {
        Self { shelf, queries: Vec::new(), deeds: Vec::new(), round: Round::default(), beat: None }
    }

    pub fn id(&self) -> HostId {
        self.shelf.host
    }

    pub fn handle(&mut self, signal: &Signal<V>, post: &mut Post<V>) {
        match signal {
            Signal::Ask(queries) => {
                if self.queries.is_empty() && self.beat != Some(post.now) {
                    post.remind(FETCH, Signal::Dispatch);
                }
                self.queries
                    .extend(queries.iter().map(|it| (AgentId::of(post.sender), it.clone())));
            }
            Signal::Submit(deeds) => {
                if self.deeds.is_empty() {
                    post.remind(CARRY, Signal::Dispatch);
                }
                self.deeds.extend(deeds.iter().map(|it| (AgentId::of(post.sender), it.clone())));
            }
            Signal::Dispatch if post.phase == FETCH => self.dispatch_queries(post),
            Signal::Dispatch => self.dispatch_deeds(post),
            Signal::Reply { owed, findings } => self.collect(*owed, findings, post),
            Signal::Deliver => self.deliver(post),
            Signal::Request { origin, errands } => self.shelf.serve(*origin, errands.clone(), post),
            Signal::Resolve => self.shelf.resolve(post),
            Signal::Settle => self.shelf.settle(post),
            Signal::Property(notice) => self.shelf.heed(notice, post),
            _ => unreachable!("no host is sent this"),
        }
    }

    fn dispatch_queries(&mut self, post: &mut Post<V>) {
        if self.queries.is_empty() {
            return;
        }
        post.remind(THINK, Signal::Deliver);
        if self.beat.is_none_or(|beat| beat <= post.now) {
            self.beat = post.now.checked_add(post.layout.step);
            post.outlet.post(post.me, post.layout.step, FETCH, Signal::Dispatch);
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
            self.round.clients.push((agent, slot));
        }
        self.send_off(out, post);
    }

    fn ask(&mut self, query: Query, out: &mut Outgoing<V>) -> Slot {
        match query {
            Query::Read(id) => self.open(id, Account::Reads, Errand::Read(id), out),
            Query::Range { kind, window } => {
                let slot = self.round.open(Account::Ranges);
                out.to_tree.push((slot, Errand::Range { kind, window }));
                slot
            }
            Query::Matching(pattern) => {
                let slot = self.round.open(Account::Properties);
                let ids = self.shelf.names.matching(pattern);
                out.to_owners.extend(ids.iter().map(|&id| (slot, Errand::Read(id))));
                slot
            }
            Query::Reduce(pattern) => {
                let slot = self.round.open(Account::Properties);
                self.round.tallies[slot as usize].summary = Some(V::Summary::default());
                let ids = self.shelf.names.matching(pattern);
                out.to_owners.push((slot, Errand::Reduce(ids.to_vec())));
                slot
            }
        }
    }

    /// Opens a slot for an errand about one variable.
    fn open(
        &mut self,
        id: VariableId,
        in_tree: Account,
        errand: Errand<V>,
        out: &mut Outgoing<V>,
    ) -> Slot {
        let (account, errands) = match id.kind() {
            Some(_) => (in_tree, &mut out.to_tree),
            None => (Account::Properties, &mut out.to_owners),
        };
        let slot = self.round.open(account);
        errands.push((slot, errand));
        slot
    }

    fn dispatch_deeds(&mut self, post: &mut Post<V>) {
        post.remind(LEARN, Signal::Deliver);
        let mut out = Outgoing { to_tree: Vec::new(), to_owners: Vec::new() };
        let mut contributions = BTreeMap::<VariableId, V::Summary>::new();
        for (agent, deed) in take(&mut self.deeds) {
            match deed {
                Deed::Contribute(id, part) => {
                    post.traffic.accesses += 1;
                    contributions.entry(id).or_default().merge(&part);
                }
                Deed::Change(id, change) => {
                    let has_receipt = change.has_receipt();
                    let write = Errand::Write(Write { agent, id, change });
                    let slot = self.open(id, Account::Writes, write, &mut out);
                    self.round.tallies[slot as usize].receipt = Some(Receipt { id, won: false });
                    self.round.clients.extend(has_receipt.then_some((agent, slot)));
                }
            }
        }
        self.shelf.contribute(contributions, post);
        self.send_off(out, post);
    }

    fn send_off(&mut self, Outgoing { to_tree, to_owners }: Outgoing<V>, post: &mut Post<V>) {
        self.round.owed = self.shelf.originate(to_owners, post);
        if !to_tree.is_empty() {
            let leaf = post.layout.tree.leaf(self.id());
            self.round.owed = self.round.owed.wrapping_add(leaf.debt());
            post.send_node(leaf, Signal::Request { origin: self.id(), errands: to_tree });
        }
    }

    fn collect(&mut self, owed: u64, findings: &[(Slot, Finding<V>)], post: &mut Post<V>) {
        self.round.owed = self.round.owed.wrapping_add(owed);
        let leaf = post.layout.tree.leaf(self.id());
        let replier = post.layout.replier(post.sender).map(|node| (node, leaf.distance(node)));
        for (slot, finding) in findings {
            // The reply to a round that has been undone may come ahead of its own cancellation.
            let Some(tally) = self.round.tallies.get_mut(*slot as usize) else { return };
            tally.take_in(finding);
            match replier {
                Ok((_, 0)) => {}
                Ok((node, distance)) => tally.reached(node, distance, finding),
                Err(owner) => self.shelf.hear_from(owner, finding),
            }
        }
    }

    fn deliver(&mut self, post: &mut Post<V>) {
        let Round { clients, mut tallies, owed } = take(&mut self.round);
        if owed != 0 {
            // A reply is on its way from another worker, and will undo this event.
            return;
        }
        let leaf = post.layout.tree.leaf(self.id());
        tallies.iter_mut().for_each(|tally| tally.charge(leaf, post.traffic));
        let answers: Vec<_> = match post.phase {
            THINK => tallies.drain(..).map(|it| Answer::new(it.variables, it.summary)).collect(),
            _ => Vec::new(),
        };
        for client in clients.chunk_by(|a, b| a.0 == b.0) {
            let (agent, slots) = (client[0].0, client.iter().map(|&(_, slot)| slot as usize));
            let results = match post.phase {
                THINK => Signal::Answers(slots.map(|slot| answers[slot].clone()).collect()),
                _ => Signal::Receipts(slots.filter_map(|slot| tallies[slot].receipt).collect()),
            };
            post.outlet.post(agent.lp(), Delay::ZERO, post.phase, results);
        }
    }
}
