//! The ids of a world's LPs, and how they send each other signals.
//!
//! Agents have the first ids, so that their ranks and random streams do not depend on the number of
//! groups or nodes. Then come the groups, the core, and the nodes of the tree.

use rewarp_kernel::{Context, Delay, LpId, Phase, Process, Time};
use serde::{Deserialize, Serialize};

use super::{Event, Signal};
use crate::ids::GroupId;
use crate::topology::NodeId;
use crate::{AgentIndex, Strategy, Traffic, Tree, Value};

/// What every LP knows of the whole world.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct WorldLayout {
    pub agents: u32,
    pub groups: u32,
    pub step: Delay,
    pub tree: Tree,
    pub strategy: Strategy,
}

impl WorldLayout {
    /// The core, as Farm calls it: a group with no agents, which knows every property's owner and
    /// owns those that no other group does.
    pub fn core(&self) -> GroupId {
        self.groups
    }

    pub fn group_lp(&self, group: GroupId) -> LpId {
        LpId::from_index(self.agents as usize + group as usize)
    }

    pub fn node_lp(&self, node: NodeId) -> LpId {
        LpId::from_index(self.group_lp(self.core()).index() + 1 + node.index())
    }

    /// Who sent a reply: a node of the tree, or else a group.
    pub fn replier(&self, lp: LpId) -> Result<NodeId, GroupId> {
        match lp.index().checked_sub(self.node_lp(NodeId::ROOT).index()) {
            Some(index) => Ok(NodeId::from_index(index)),
            None => Err(lp.index() as u32 - self.agents),
        }
    }
}

/// The kernel's context without the type of the agents.
pub(crate) trait SignalContext<V: Value> {
    fn send_signal(&mut self, to: LpId, delay: Delay, phase: Phase, signal: Signal<V>);
    fn rank(&self, agent: AgentIndex) -> u64;
}

impl<V: Value, M, P: Process<Event = Event<V, M>>> SignalContext<V> for Context<P> {
    fn send_signal(&mut self, to: LpId, delay: Delay, phase: Phase, signal: Signal<V>) {
        self.send_in_phase(to, delay, phase, Event::Signal(signal));
    }

    fn rank(&self, agent: AgentIndex) -> u64 {
        self.rank_of(agent.lp())
    }
}

/// What a group or a node can see and do while it handles a signal.
pub(crate) struct Messenger<'a, V: Value> {
    pub cx: &'a mut dyn SignalContext<V>,
    pub layout: &'a WorldLayout,
    pub traffic: &'a mut Traffic,
    pub me: LpId,
    pub sender: LpId,
    pub now: Time,
    pub phase: Phase,
}

impl<V: Value> Messenger<'_, V> {
    pub fn send_group(&mut self, group: GroupId, signal: Signal<V>) {
        self.cx.send_signal(self.layout.group_lp(group), Delay::ZERO, self.phase, signal);
    }

    pub fn send_node(&mut self, node: NodeId, signal: Signal<V>) {
        self.cx.send_signal(self.layout.node_lp(node), Delay::ZERO, self.phase, signal);
    }

    /// Sends this LP a signal for a later phase of this instant.
    pub fn send_self(&mut self, phase: Phase, signal: Signal<V>) {
        self.cx.send_signal(self.me, Delay::ZERO, phase, signal);
    }

    /// How many whole steps have passed.
    pub fn steps(&self) -> u64 {
        self.now.ticks() / self.layout.step.ticks()
    }
}
