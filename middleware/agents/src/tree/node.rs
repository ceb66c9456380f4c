//! A node of the tree: it serves requests from its own variables, and passes them on.
//!
//! Variables move and routes change only after an instant's writes, so a request never meets a
//! route that is out of date. No request goes back through the port that it came by.

use std::collections::BTreeMap;
use std::mem::take;

use rewarp_kernel::Delay;
use serde::{Deserialize, Serialize};

use super::bitmap::Bitmap;
use super::pages::Pages;
use super::place::{PORTS, Port};
use super::review::{Load, Review, TRIAL_STEPS};
use super::seldom::SeldomChanged;
use super::signposts::{Signposts, Topic};
use super::store::{Held, Store};
use super::{Place, Routing, Tree};
use crate::ballot::Ballot;
use crate::post::Post;
use crate::signal::{Errand, Finding, HostId, REVIEW, SETTLE, SETUP, SWITCH, Signal, Slot, Write};
use crate::variable::{Change, Home};
use crate::{Value, Variable, VariableId, Window};

/// What nodes tell each other.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Notice<V> {
    Signs {
        from: Place,
        news: Vec<(Topic, Bitmap)>,
    },
    Arrivals(Vec<Variable<V>>),
    /// These have been removed, so their trails can go.
    Forget {
        from: Place,
        ids: Vec<VariableId>,
    },
    Poll,
    Report(Load),
    Judge,
    Switch,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Node<V: Value> {
    place: Place,
    store: Store<V>,
    signposts: SeldomChanged<Signposts>,
    /// The port by which each variable last left. With its birthplace, that makes its address.
    trails: Pages<VariableId, Port>,
    ballot: Ballot<V>,
    leaving: BTreeMap<VariableId, Port>,
    will_settle: bool,
    by_range: bool,
    /// Since the last poll.
    load: Load,
    review: Review,
}

impl<V: Value> Node<V> {
    pub fn new(place: Place, tree: &Tree) -> Self {
        Self {
            place,
            store: Store::new(),
            signposts: SeldomChanged::default(),
            trails: Pages::default(),
            ballot: Ballot::default(),
            leaving: BTreeMap::new(),
            will_settle: false,
            by_range: tree.routing != Routing::Address,
            load: Load::default(),
            review: Review::default(),
        }
    }

    pub fn variables(&self) -> impl Iterator<Item = &Variable<V>> {
        self.store.variables()
    }

    pub fn insert(&mut self, variable: Variable<V>, tree: &Tree) {
        self.put(Held::new(variable, false), tree);
    }

    fn put(&mut self, held: Held<V>, tree: &Tree) {
        self.signposts.edit().count(&held.variable, 1, tree);
        self.store.insert(held, &tree.space);
    }

    fn take(&mut self, id: VariableId, tree: &Tree) -> Option<Held<V>> {
        self.store.remove(id).inspect(|held| self.signposts.edit().count(&held.variable, -1, tree))
    }

    pub fn start(&mut self, post: &mut Post<V>) {
        self.spread_news(post);
    }

    pub fn handle(&mut self, signal: &Signal<V>, post: &mut Post<V>) {
        match signal {
            Signal::Request { origin, errands } => self.serve(*origin, errands, post),
            Signal::Resolve => self.resolve(post),
            Signal::Settle => self.settle(post),
            Signal::Tree(notice) => self.heed(notice, post),
            _ => unreachable!("no node is sent this"),
        }
    }

    fn serve(&mut self, origin: HostId, errands: &[(Slot, Errand<V>)], post: &mut Post<V>) {
        let tree = &post.layout.tree;
        let leaf = tree.leaf(origin);
        let entry = self.place.port_toward(leaf);
        // Only a request from another node can draw a variable anywhere.
        let draws = tree.migration && leaf != self.place;
        let mut findings = Vec::with_capacity(errands.len());
        let mut onward = [const { Vec::new() }; PORTS];
        let mut owed = self.place.debt().wrapping_neg();
        for (slot, errand) in errands {
            let (finding, ports) = match errand {
                Errand::Range { kind, window } => self.search(*kind, window, (entry, draws), tree),
                Errand::Read(id) => match self.touch(*id, (entry, draws)) {
                    Some(variable) => (Finding::One(variable.clone()), [false; PORTS]),
                    None => (Finding::Nothing, self.toward(*id, tree)),
                },
                Errand::Write(Write { id, change: Change::Add(value), .. }) => {
                    let variable =
                        Variable { id: *id, value: value.clone(), written: Some(post.now) };
                    self.insert(variable, tree);
                    self.settle_later(post);
                    continue;
                }
                Errand::Write(write) if self.touch(write.id, (entry, draws)).is_some() => {
                    self.ballot.cast(origin, *slot, write.clone(), post);
                    owed = owed.wrapping_add(1);
                    continue;
                }
                Errand::Write(write) => (Finding::Nothing, self.toward(write.id, tree)),
                _ => unreachable!("this is for the owners of properties"),
            };
            findings.push((*slot, finding));
            for port in (0..PORTS).filter(|&port| ports[port] && port != entry) {
                onward[port].push((*slot, errand.clone()));
                self.load.messages += 2;
            }
        }
        for (port, next) in self.place.neighbours(tree.depth) {
            if !onward[port].is_empty() {
                owed = owed.wrapping_add(next.debt());
                post.send_node(next, Signal::Request { origin, errands: take(&mut onward[port]) });
            }
        }
        post.send_host(origin, Signal::Reply { owed, findings: findings.into() });

        if leaf == self.place {
            self.load.requests += errands.len() as u64;
        }
        if !self.leaving.is_empty() {
            self.settle_later(post);
        }
        self.wake_review(post);
    }

    fn search(
        &mut self,
        kind: u8,
        window: &Window,
        (entry, draws): (Port, bool),
        tree: &Tree,
    ) -> (Finding<V>, [bool; PORTS]) {
        let (mut found, mut ports) = (Vec::new(), [false; PORTS]);
        tree.space.pieces(window).for_each(|piece| {
            let (is_here, beyond) = self.signposts.toward_piece(kind, &piece, entry, tree);
            ports = std::array::from_fn(|port| ports[port] | beyond[port]);
            if !is_here {
                return;
            }
            self.store.search(kind, &piece, &tree.space, |variable, uses| {
                found.push(variable.clone());
                if uses.draw(entry) && draws {
                    self.leaving.insert(variable.id, entry);
                }
            });
        });
        (if found.is_empty() { Finding::Nothing } else { Finding::Several(found) }, ports)
    }

    /// Counts a use of a variable, if it is here.
    fn touch(&mut self, id: VariableId, (entry, draws): (Port, bool)) -> Option<&Variable<V>> {
        let (variable, uses) = self.store.get(id)?;
        if uses.draw(entry) && draws {
            self.leaving.insert(id, entry);
        }
        Some(variable)
    }

    /// The ports beyond which a variable that is not here may be.
    fn toward(&self, id: VariableId, tree: &Tree) -> [bool; PORTS] {
        let Home::Tree { kind, birthplace } = id.home else { return [false; PORTS] };
        if tree.routing == Routing::Range {
            return self.signposts.toward_id(kind, id, tree);
        }
        let homeward = (birthplace != self.place).then(|| self.place.port_toward(birthplace));
        let way = self.trails.get(id).copied().or(homeward);
        std::array::from_fn(|port| Some(port) == way)
    }

    fn resolve(&mut self, post: &mut Post<V>) {
        let mut gone = Vec::new();
        take(&mut self.ballot).resolve(post, |_, Write { id, change, .. }, post| {
            let tree = &post.layout.tree;
            let Some(mut held) = self.take(*id, tree) else { return false };
            let won = change.applies_to(&held.variable);
            match change.value() {
                _ if !won => {}
                Some(value) => {
                    held.variable =
                        Variable { id: *id, value: value.clone(), written: Some(post.now) };
                }
                None => {
                    gone.extend(held.has_moved.then_some(*id));
                    return true;
                }
            }
            self.put(held, tree);
            won
        });
        self.pass_on_forgetting(gone, self.place, post);
        self.settle_later(post);
    }

    fn settle_later(&mut self, post: &mut Post<V>) {
        if !std::mem::replace(&mut self.will_settle, true) {
            post.remind(SETTLE, Signal::Settle);
        }
    }

    fn settle(&mut self, post: &mut Post<V>) {
        self.will_settle = false;
        let (tree, leaving) = (&post.layout.tree, take(&mut self.leaving));
        for (port, next) in self.place.neighbours(tree.depth) {
            let ids = leaving.iter().filter(|&(_, &way)| way == port);
            let movers: Vec<_> =
                ids.filter_map(|(&id, _)| Some(self.take(id, tree)?.variable)).collect();
            movers.iter().for_each(|mover| self.trails.insert(mover.id, port));
            post.traffic.migrations += movers.len() as u64;
            notify(next, movers.len(), Notice::Arrivals(movers), post);
        }
        self.spread_news(post);
    }

    fn spread_news(&mut self, post: &mut Post<V>) {
        if !self.signposts.may_have_news() {
            return;
        }
        let tree = &post.layout.tree;
        let ports: Vec<_> = self.place.neighbours(tree.depth).map(|(port, _)| port).collect();
        let mut news = self.signposts.edit().news(&ports, self.by_range, tree);
        for (port, next) in self.place.neighbours(tree.depth) {
            let news = take(&mut news[port]);
            if post.phase == SETTLE {
                self.load.messages += news.len() as u64;
            }
            notify(next, news.len(), Notice::Signs { from: self.place, news }, post);
        }
    }

    fn pass_on_forgetting(&self, ids: Vec<VariableId>, source: Place, post: &mut Post<V>) {
        for (_, next) in self.place.neighbours(post.layout.tree.depth).filter(|it| it.1 != source) {
            notify(next, ids.len(), Notice::Forget { from: self.place, ids: ids.clone() }, post);
        }
    }

    fn heed(&mut self, notice: &Notice<V>, post: &mut Post<V>) {
        match notice {
            Notice::Signs { from, news } => {
                self.signposts.edit().hear(self.place.port_toward(*from), news)
            }
            Notice::Arrivals(variables) => {
                for variable in variables {
                    self.trails.remove(variable.id);
                    self.put(Held::new(variable.clone(), true), &post.layout.tree);
                }
            }
            Notice::Forget { from, ids } => {
                let known = ids.iter().copied().filter(|id| self.trails.remove(*id).is_some());
                let known = known.collect();
                return self.pass_on_forgetting(known, *from, post);
            }
            Notice::Poll => return self.report(post),
            Notice::Report(load) => {
                self.review.polled.requests += load.requests;
                self.review.polled.messages += load.messages;
                return;
            }
            Notice::Judge => return self.judge(post),
            Notice::Switch => self.switch(post),
        }
        self.spread_news(post);
    }

    fn wake_review(&mut self, post: &mut Post<V>) {
        let tree = &post.layout.tree;
        let has_choice = tree.routing == Routing::Auto && tree.depth > 0;
        if self.place == Place::ROOT && has_choice && !self.review.is_due {
            self.poll_after(TRIAL_STEPS, post);
        }
    }

    fn poll_after(&mut self, steps: u64, post: &mut Post<V>) {
        let delay = Delay::from_ticks(post.layout.step.ticks().saturating_mul(steps));
        self.review.is_due = true;
        if post.now.checked_add(delay).is_some() {
            post.outlet.post(post.me, delay, REVIEW, Signal::Tree(Notice::Poll));
        }
    }

    fn tell_children(&self, notice: &Notice<V>, post: &mut Post<V>) {
        for (_, child) in self.place.neighbours(post.layout.tree.depth).filter(|it| it.0 != 0) {
            notify(child, 1, notice.clone(), post);
        }
    }

    fn report(&mut self, post: &mut Post<V>) {
        self.tell_children(&Notice::Poll, post);
        if self.place == Place::ROOT {
            self.review.polled = take(&mut self.load);
            post.remind(SWITCH, Signal::Tree(Notice::Judge));
        } else {
            notify(Place::ROOT, 1, Notice::Report(take(&mut self.load)), post);
        }
    }

    fn judge(&mut self, post: &mut Post<V>) {
        let (switches, steps) = self.review.judge();
        self.review.is_due = false;
        steps.into_iter().for_each(|steps| self.poll_after(steps, post));
        if switches {
            self.heed(&Notice::Switch, post);
        }
    }

    fn switch(&mut self, post: &mut Post<V>) {
        self.by_range = !self.by_range;
        self.signposts.edit().doubt_all();
        self.tell_children(&Notice::Switch, post);
    }
}

/// Sends a notice that stands for `messages`, if there are any. The first routes are free.
fn notify<V: Value>(to: Place, messages: usize, notice: Notice<V>, post: &mut Post<V>) {
    if messages > 0 {
        post.traffic.upkeep += if post.phase == SETUP { 0 } else { messages as u64 };
        post.send_node(to, Signal::Tree(notice));
    }
}
