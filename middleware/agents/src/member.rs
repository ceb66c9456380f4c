//! The LPs of a world: agents, hosts and the nodes of the tree.

use rewarp_kernel::{Context, Delay, LpId, Phase, Process};
use serde::{Deserialize, Serialize};

use crate::post::{Layout, Outlet, Post};
use crate::signal::{SENSE, Signal};
use crate::{Agent, AgentId, Traffic, Value, Variable};
use crate::{agent_lp::AgentLp, host::Host, tree::Node};

/// An LP of a [`World`](crate::World): an agent, or a holder of variables.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Member<A: Agent> {
    pub(crate) layout: Layout,
    pub(crate) role: Role<A>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) enum Role<A: Agent> {
    Agent(AgentLp<A>),
    Host(Box<(Host<A::Value>, Traffic)>),
    Node(Box<(Node<A::Value>, Traffic)>),
}

impl<A: Agent> Member<A> {
    /// The agent, if this is one.
    pub fn agent(&self) -> Option<&A> {
        match &self.role {
            Role::Agent(lp) => Some(&lp.agent),
            Role::Host(_) | Role::Node(_) => None,
        }
    }

    /// The variables that this LP owns. Between instants, each variable has exactly one owner.
    pub fn variables(&self) -> impl Iterator<Item = &Variable<A::Value>> {
        let node = if let Role::Node(node) = &self.role { Some(&node.0) } else { None };
        let named = self.host().into_iter().flat_map(|host| host.shelf.owned());
        named.chain(node.into_iter().flat_map(Node::variables))
    }

    pub(crate) fn host(&self) -> Option<&Host<A::Value>> {
        if let Role::Host(host) = &self.role { Some(&host.0) } else { None }
    }

    pub(crate) fn traffic(&self) -> Option<&Traffic> {
        match &self.role {
            Role::Agent(_) => None,
            Role::Host(host) => Some(&host.1),
            Role::Node(node) => Some(&node.1),
        }
    }
}

/// An event between members. Users cannot name it, so their contexts cannot send one.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound(serialize = "M: Serialize", deserialize = "M: Deserialize<'de>"))]
#[expect(private_interfaces, reason = "the type is public only as `Process::Event`")]
pub enum Event<V: Value, M> {
    Signal(Signal<V>),
    Message(M),
}

impl<A: Agent> Outlet<A::Value> for Context<Member<A>> {
    fn post(&mut self, to: LpId, delay: Delay, phase: Phase, signal: Signal<A::Value>) {
        self.send_in_phase(to, delay, phase, Event::Signal(signal));
    }

    fn rank(&self, agent: AgentId) -> u64 {
        self.rank_of(agent.lp())
    }
}

fn post<'a, A: Agent>(
    layout: &'a Layout,
    traffic: &'a mut Traffic,
    cx: &'a mut Context<Member<A>>,
) -> Post<'a, A::Value> {
    let (me, sender, now, phase) = (cx.id(), cx.sender(), cx.now(), cx.phase());
    Post { outlet: cx, layout, traffic, me, sender, now, phase }
}

impl<A: Agent> Process for Member<A> {
    type Event = Event<A::Value, A::Message>;

    /// Stored checkpoints hold this text, so it must not follow the name of this type.
    fn stored_name() -> String {
        format!("Member<{}>", A::stored_name())
    }

    fn start(&mut self, cx: &mut Context<Self>) {
        match &mut self.role {
            Role::Agent(_) => cx.post(cx.id(), Delay::ZERO, SENSE, Signal::Turn),
            Role::Host(host) => host.0.shelf.settle(&mut post(&self.layout, &mut host.1, cx)),
            Role::Node(node) => node.0.start(&mut post(&self.layout, &mut node.1, cx)),
        }
    }

    fn handle(&mut self, event: &Self::Event, cx: &mut Context<Self>) {
        match (&mut self.role, event) {
            (Role::Agent(lp), _) => {
                if let Err(fault) = lp.handle(event, &self.layout, cx) {
                    cx.fail(fault);
                }
            }
            (Role::Host(host), Event::Signal(signal)) => {
                host.0.handle(signal, &mut post(&self.layout, &mut host.1, cx));
            }
            (Role::Node(node), Event::Signal(signal)) => {
                node.0.handle(signal, &mut post(&self.layout, &mut node.1, cx));
            }
            (_, Event::Message(_)) => unreachable!("only agents are told anything"),
        }
    }
}
