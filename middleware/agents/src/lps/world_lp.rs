//! The one type of all the LPs of a world.

use rewarp_kernel::{Context, Delay, Process};
use serde::{Deserialize, Serialize};

use super::{AgentLp, GroupLp, Node};
use crate::protocol::phase::SENSE;
use crate::protocol::{Event, Messenger, Signal, SignalContext, WorldLayout};
use crate::{Agent, Traffic, Variable};

/// An LP of a [`World`](crate::World): an agent, or a holder of variables.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct WorldLp<A: Agent> {
    pub(crate) layout: WorldLayout,
    pub(crate) role: Role<A>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) enum Role<A: Agent> {
    Agent(AgentLp<A>),
    Group(Box<(GroupLp<A::Value>, Traffic)>),
    Node(Box<(Node<A::Value>, Traffic)>),
    /// An agent that waits for a message. A flag in `AgentLp` would change the stored format.
    Released(AgentLp<A>),
}

impl<A: Agent> WorldLp<A> {
    /// The agent, if this is one.
    pub fn agent(&self) -> Option<&A> {
        match &self.role {
            Role::Agent(lp) | Role::Released(lp) => Some(&lp.agent),
            Role::Group(_) | Role::Node(_) => None,
        }
    }

    /// The variables that this LP owns. Between instants, each variable has exactly one owner.
    pub fn variables(&self) -> impl Iterator<Item = &Variable<A::Value>> {
        let node = if let Role::Node(node) = &self.role { Some(&node.0) } else { None };
        let named = self.group().into_iter().flat_map(|group| group.properties.owned());
        named.chain(node.into_iter().flat_map(Node::variables))
    }

    pub(crate) fn group(&self) -> Option<&GroupLp<A::Value>> {
        if let Role::Group(group) = &self.role { Some(&group.0) } else { None }
    }

    pub(crate) fn traffic(&self) -> Option<&Traffic> {
        match &self.role {
            Role::Agent(_) | Role::Released(_) => None,
            Role::Group(group) => Some(&group.1),
            Role::Node(node) => Some(&node.1),
        }
    }
}

fn messenger<'a, A: Agent>(
    layout: &'a WorldLayout,
    traffic: &'a mut Traffic,
    cx: &'a mut Context<WorldLp<A>>,
) -> Messenger<'a, A::Value> {
    let (me, sender, now, phase) = (cx.id(), cx.sender(), cx.now(), cx.phase());
    Messenger { cx, layout, traffic, me, sender, now, phase }
}

impl<A: Agent> Process for WorldLp<A> {
    type Event = Event<A::Value, A::Message>;

    /// Stored checkpoints hold this text, so it must not follow the name of this type.
    fn stored_name() -> String {
        format!("Member<{}>", A::stored_name())
    }

    fn start(&mut self, cx: &mut Context<Self>) {
        match &mut self.role {
            Role::Agent(_) => cx.send_signal(cx.id(), Delay::ZERO, SENSE, Signal::Turn),
            Role::Group(group) => {
                group.0.properties.settle(&mut messenger(&self.layout, &mut group.1, cx))
            }
            Role::Node(node) => node.0.start(&mut messenger(&self.layout, &mut node.1, cx)),
            Role::Released(_) => unreachable!("an agent is released only in a turn"),
        }
    }

    fn handle(&mut self, event: &Self::Event, cx: &mut Context<Self>) {
        match (&mut self.role, event) {
            (Role::Agent(lp) | Role::Released(lp), _) => {
                match lp.handle(event, &self.layout, cx) {
                    Ok(true) => self.role = Role::Released(lp.clone()),
                    Ok(false) => {}
                    Err(fault) => cx.fail(fault),
                }
                if let (Role::Released(lp), Event::Message(_)) = (&self.role, event) {
                    self.role = Role::Agent(lp.clone());
                    cx.send_signal(cx.id(), self.layout.step, SENSE, Signal::Turn);
                }
            }
            (Role::Group(group), Event::Signal(signal)) => {
                group.0.handle(signal, &mut messenger(&self.layout, &mut group.1, cx));
            }
            (Role::Node(node), Event::Signal(signal)) => {
                node.0.handle(signal, &mut messenger(&self.layout, &mut node.1, cx));
            }
            (_, Event::Message(_)) => unreachable!("only agents are told anything"),
        }
    }
}
