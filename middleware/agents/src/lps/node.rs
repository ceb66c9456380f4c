//! A node of the tree: it serves requests from its own variables, and passes them on.
//!
//! Variables move and routes change only after an instant's writes, so a request never meets a
//! route that is out of date. No request goes back through the port that it came by.

use std::collections::BTreeMap;
use std::mem::take;

use rewarp_kernel::Delay;
use serde::{Deserialize, Serialize};

use crate::ids::GroupId;
use crate::protocol::phase::{POLL, SETTLE, SETUP, SWITCH};
use crate::protocol::{
    Messenger, Request, Response, Signal, Slot, TreeNotice, Write, WriteArbiter,
};
use crate::topology::{NodeId, PORTS, Port};
use crate::tree::{
    CopyOnWrite, Load, PagedMap, RoutingChoice, RoutingTable, Store, StoredVariable, TRIAL_STEPS,
};
use crate::variable::{Operation, Storage};
use crate::{Routing, Tree, Value, Variable, VariableId, Window};

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Node<V: Value> {
    id: NodeId,
    store: Store<V>,
    routing_table: CopyOnWrite<RoutingTable>,
    /// The port by which each variable last left. Following these from its birthplace leads to a
    /// variable.
    forwarding: PagedMap<VariableId, Port>,
    arbiter: WriteArbiter<V>,
    leaving: BTreeMap<VariableId, Port>,
    will_settle: bool,
    by_range: bool,
    /// Since the last poll.
    load: Load,
    routing_choice: RoutingChoice,
}

impl<V: Value> Node<V> {
    pub fn new(id: NodeId, tree: &Tree) -> Self {
        Self {
            id,
            store: Store::new(),
            routing_table: CopyOnWrite::default(),
            forwarding: PagedMap::default(),
            arbiter: WriteArbiter::default(),
            leaving: BTreeMap::new(),
            will_settle: false,
            by_range: tree.routing != Routing::Address,
            load: Load::default(),
            routing_choice: RoutingChoice::default(),
        }
    }

    pub fn variables(&self) -> impl Iterator<Item = &Variable<V>> {
        self.store.variables()
    }

    pub fn insert(&mut self, variable: Variable<V>, tree: &Tree) {
        self.put(StoredVariable::new(variable, false), tree);
    }

    fn put(&mut self, stored: StoredVariable<V>, tree: &Tree) {
        self.routing_table.edit().count(&stored.variable, 1, tree);
        self.store.insert(stored, &tree.space);
    }

    fn take(&mut self, id: VariableId, tree: &Tree) -> Option<StoredVariable<V>> {
        self.store
            .remove(id)
            .inspect(|stored| self.routing_table.edit().count(&stored.variable, -1, tree))
    }

    pub fn start(&mut self, messenger: &mut Messenger<V>) {
        self.send_route_updates(messenger);
    }

    pub fn handle(&mut self, signal: &Signal<V>, messenger: &mut Messenger<V>) {
        match signal {
            Signal::Request { origin, requests } => self.serve(*origin, requests, messenger),
            Signal::Resolve => self.resolve(messenger),
            Signal::Settle => self.settle(messenger),
            Signal::Tree(notice) => self.handle_notice(notice, messenger),
            _ => unreachable!("no node is sent this"),
        }
    }

    fn serve(
        &mut self,
        origin: GroupId,
        requests: &[(Slot, Request<V>)],
        messenger: &mut Messenger<V>,
    ) {
        let tree = &messenger.layout.tree;
        let leaf = tree.leaf(origin);
        let entry = self.id.port_toward(leaf);
        // Only a request that came from another node can make a variable move.
        let may_migrate = tree.migration && leaf != self.id;
        let mut responses = Vec::with_capacity(requests.len());
        let mut onward = [const { Vec::new() }; PORTS];
        let mut awaited = self.id.reply_hash().wrapping_neg();
        for (slot, request) in requests {
            let (response, ports) = match request {
                Request::Range { kind, window } => {
                    self.search(*kind, window, (entry, may_migrate), tree)
                }
                Request::Read(id) => match self.touch(*id, (entry, may_migrate)) {
                    Some(variable) => (Response::One(variable.clone()), [false; PORTS]),
                    None => (Response::Nothing, self.toward(*id, tree)),
                },
                Request::Write(Write { id, operation: Operation::Add(value), .. }) => {
                    let variable =
                        Variable { id: *id, value: value.clone(), written: Some(messenger.now) };
                    self.insert(variable, tree);
                    self.settle_later(messenger);
                    continue;
                }
                Request::Write(write) if self.touch(write.id, (entry, may_migrate)).is_some() => {
                    self.arbiter.add(origin, *slot, write.clone(), messenger);
                    awaited = awaited.wrapping_add(1);
                    continue;
                }
                Request::Write(write) => (Response::Nothing, self.toward(write.id, tree)),
                _ => unreachable!("this is for the owners of properties"),
            };
            responses.push((*slot, response));
            for port in (0..PORTS).filter(|&port| ports[port] && port != entry) {
                onward[port].push((*slot, request.clone()));
                self.load.messages += 2;
            }
        }
        for (port, next) in self.id.neighbours(tree.depth) {
            if !onward[port].is_empty() {
                awaited = awaited.wrapping_add(next.reply_hash());
                messenger
                    .send_node(next, Signal::Request { origin, requests: take(&mut onward[port]) });
            }
        }
        messenger.send_group(origin, Signal::Reply { awaited, responses: responses.into() });

        if leaf == self.id {
            self.load.requests += requests.len() as u64;
        }
        if !self.leaving.is_empty() {
            self.settle_later(messenger);
        }
        self.start_polling(messenger);
    }

    fn search(
        &mut self,
        kind: u8,
        window: &Window,
        (entry, may_migrate): (Port, bool),
        tree: &Tree,
    ) -> (Response<V>, [bool; PORTS]) {
        let (mut found, mut ports) = (Vec::new(), [false; PORTS]);
        tree.space.pieces(window).for_each(|piece| {
            let (is_here, beyond) = self.routing_table.toward_piece(kind, &piece, entry, tree);
            ports = std::array::from_fn(|port| ports[port] | beyond[port]);
            if !is_here {
                return;
            }
            self.store.search(kind, &piece, &tree.space, |variable, uses| {
                found.push(variable.clone());
                if uses.count(entry) && may_migrate {
                    self.leaving.insert(variable.id, entry);
                }
            });
        });
        (if found.is_empty() { Response::Nothing } else { Response::Several(found) }, ports)
    }

    /// Counts a use of a variable, if it is here.
    fn touch(
        &mut self,
        id: VariableId,
        (entry, may_migrate): (Port, bool),
    ) -> Option<&Variable<V>> {
        let (variable, uses) = self.store.get(id)?;
        if uses.count(entry) && may_migrate {
            self.leaving.insert(id, entry);
        }
        Some(variable)
    }

    /// The ports beyond which a variable that is not here may be.
    fn toward(&self, id: VariableId, tree: &Tree) -> [bool; PORTS] {
        let Storage::Tree { kind, birthplace } = id.storage else { return [false; PORTS] };
        if tree.routing == Routing::Range {
            return self.routing_table.toward_id(kind, id, tree);
        }
        let homeward = (birthplace != self.id).then(|| self.id.port_toward(birthplace));
        let way = self.forwarding.get(id).copied().or(homeward);
        std::array::from_fn(|port| Some(port) == way)
    }

    fn resolve(&mut self, messenger: &mut Messenger<V>) {
        let mut gone = Vec::new();
        take(&mut self.arbiter).resolve(messenger, |_, Write { id, operation, .. }, messenger| {
            let tree = &messenger.layout.tree;
            let Some(mut stored) = self.take(*id, tree) else { return false };
            let won = operation.applies_to(&stored.variable);
            match operation.value() {
                _ if !won => {}
                Some(value) => {
                    stored.variable =
                        Variable { id: *id, value: value.clone(), written: Some(messenger.now) };
                }
                None => {
                    gone.extend(stored.has_moved.then_some(*id));
                    return true;
                }
            }
            self.put(stored, tree);
            won
        });
        self.forward_removals(gone, self.id, messenger);
        self.settle_later(messenger);
    }

    fn settle_later(&mut self, messenger: &mut Messenger<V>) {
        if !std::mem::replace(&mut self.will_settle, true) {
            messenger.send_self(SETTLE, Signal::Settle);
        }
    }

    fn settle(&mut self, messenger: &mut Messenger<V>) {
        self.will_settle = false;
        let (tree, leaving) = (&messenger.layout.tree, take(&mut self.leaving));
        for (port, next) in self.id.neighbours(tree.depth) {
            let ids = leaving.iter().filter(|&(_, &way)| way == port);
            let movers: Vec<_> =
                ids.filter_map(|(&id, _)| Some(self.take(id, tree)?.variable)).collect();
            movers.iter().for_each(|mover| self.forwarding.insert(mover.id, port));
            messenger.traffic.migrations += movers.len() as u64;
            notify(next, movers.len(), TreeNotice::Arrivals(movers), messenger);
        }
        self.send_route_updates(messenger);
    }

    fn send_route_updates(&mut self, messenger: &mut Messenger<V>) {
        if !self.routing_table.may_have_updates() {
            return;
        }
        let tree = &messenger.layout.tree;
        let ports: Vec<_> = self.id.neighbours(tree.depth).map(|(port, _)| port).collect();
        let mut updates = self.routing_table.edit().updates(&ports, self.by_range, tree);
        for (port, next) in self.id.neighbours(tree.depth) {
            let updates = take(&mut updates[port]);
            if messenger.phase == SETTLE {
                self.load.messages += updates.len() as u64;
            }
            notify(next, updates.len(), TreeNotice::Routes { from: self.id, updates }, messenger);
        }
    }

    fn forward_removals(&self, ids: Vec<VariableId>, source: NodeId, messenger: &mut Messenger<V>) {
        for (_, next) in self.id.neighbours(messenger.layout.tree.depth).filter(|it| it.1 != source)
        {
            notify(
                next,
                ids.len(),
                TreeNotice::Forget { from: self.id, ids: ids.clone() },
                messenger,
            );
        }
    }

    fn handle_notice(&mut self, notice: &TreeNotice<V>, messenger: &mut Messenger<V>) {
        match notice {
            TreeNotice::Routes { from, updates } => {
                self.routing_table.edit().receive(self.id.port_toward(*from), updates)
            }
            TreeNotice::Arrivals(variables) => {
                for variable in variables {
                    self.forwarding.remove(variable.id);
                    self.put(StoredVariable::new(variable.clone(), true), &messenger.layout.tree);
                }
            }
            TreeNotice::Forget { from, ids } => {
                let known = ids.iter().copied().filter(|id| self.forwarding.remove(*id).is_some());
                let known = known.collect();
                return self.forward_removals(known, *from, messenger);
            }
            TreeNotice::Poll => return self.report(messenger),
            TreeNotice::Report(load) => {
                self.routing_choice.polled.requests += load.requests;
                self.routing_choice.polled.messages += load.messages;
                return;
            }
            TreeNotice::Decide => return self.decide(messenger),
            TreeNotice::Switch => self.switch(messenger),
        }
        self.send_route_updates(messenger);
    }

    fn start_polling(&mut self, messenger: &mut Messenger<V>) {
        let tree = &messenger.layout.tree;
        let has_choice = tree.routing == Routing::Auto && tree.depth > 0;
        if self.id == NodeId::ROOT && has_choice && !self.routing_choice.is_due {
            self.poll_after(TRIAL_STEPS, messenger);
        }
    }

    fn poll_after(&mut self, steps: u64, messenger: &mut Messenger<V>) {
        let delay = Delay::from_ticks(messenger.layout.step.ticks().saturating_mul(steps));
        self.routing_choice.is_due = true;
        if messenger.now.checked_add(delay).is_some() {
            messenger.cx.send_signal(messenger.me, delay, POLL, Signal::Tree(TreeNotice::Poll));
        }
    }

    fn tell_children(&self, notice: &TreeNotice<V>, messenger: &mut Messenger<V>) {
        for (_, child) in self.id.neighbours(messenger.layout.tree.depth).filter(|it| it.0 != 0) {
            notify(child, 1, notice.clone(), messenger);
        }
    }

    fn report(&mut self, messenger: &mut Messenger<V>) {
        self.tell_children(&TreeNotice::Poll, messenger);
        if self.id == NodeId::ROOT {
            self.routing_choice.polled = take(&mut self.load);
            messenger.send_self(SWITCH, Signal::Tree(TreeNotice::Decide));
        } else {
            notify(NodeId::ROOT, 1, TreeNotice::Report(take(&mut self.load)), messenger);
        }
    }

    fn decide(&mut self, messenger: &mut Messenger<V>) {
        let (switches, steps) = self.routing_choice.decide();
        self.routing_choice.is_due = false;
        steps.into_iter().for_each(|steps| self.poll_after(steps, messenger));
        if switches {
            self.handle_notice(&TreeNotice::Switch, messenger);
        }
    }

    fn switch(&mut self, messenger: &mut Messenger<V>) {
        self.by_range = !self.by_range;
        self.routing_table.edit().mark_all_stale();
        self.tell_children(&TreeNotice::Switch, messenger);
    }
}

/// Sends a notice that counts as `messages`, unless that is 0. The routes at time zero are not
/// counted as traffic.
fn notify<V: Value>(
    to: NodeId,
    messages: usize,
    notice: TreeNotice<V>,
    messenger: &mut Messenger<V>,
) {
    if messages > 0 {
        messenger.traffic.upkeep += if messenger.phase == SETUP { 0 } else { messages as u64 };
        messenger.send_node(to, Signal::Tree(notice));
    }
}
