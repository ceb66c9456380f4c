//! The addresses of a world's LPs, and their way of sending to each other.
//!
//! Agents have the first ids, so that their ranks and random streams depend on nothing else. Then
//! come the hosts, the core, and the nodes of the tree.

use rewarp_kernel::{Delay, LpId, Phase, Time};
use serde::{Deserialize, Serialize};

use crate::signal::{HostId, Signal};
use crate::tree::Place;
use crate::{AgentId, Strategy, Traffic, Tree, Value};

/// What every member knows of the whole.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Layout {
    pub agents: u32,
    pub hosts: u32,
    pub step: Delay,
    pub tree: Tree,
    pub strategy: Strategy,
}

impl Layout {
    /// The host that has no agents, keeps the directory, and owns what no other host owns.
    pub fn core(&self) -> HostId {
        self.hosts
    }

    pub fn host_lp(&self, host: HostId) -> LpId {
        LpId::from_index(self.agents as usize + host as usize)
    }

    pub fn node_lp(&self, place: Place) -> LpId {
        LpId::from_index(self.host_lp(self.core()).index() + 1 + place.index())
    }

    /// Who sent a reply: a node of the tree, or else a host.
    pub fn replier(&self, lp: LpId) -> Result<Place, HostId> {
        match lp.index().checked_sub(self.node_lp(Place::ROOT).index()) {
            Some(index) => Ok(Place::from_index(index)),
            None => Err(lp.index() as u32 - self.agents),
        }
    }
}

impl AgentId {
    pub(crate) fn lp(self) -> LpId {
        LpId::from_index(self.0 as usize)
    }

    pub(crate) fn of(lp: LpId) -> Self {
        Self(lp.index() as u32)
    }
}

/// The kernel's context without the type of the agents.
pub(crate) trait Outlet<V: Value> {
    fn post(&mut self, to: LpId, delay: Delay, phase: Phase, signal: Signal<V>);
    fn rank(&self, agent: AgentId) -> u64;
}

/// What a host or a node can see and do while it handles a signal.
pub(crate) struct Post<'a, V: Value> {
    pub outlet: &'a mut dyn Outlet<V>,
    pub layout: &'a Layout,
    pub traffic: &'a mut Traffic,
    pub me: LpId,
    pub sender: LpId,
    pub now: Time,
    pub phase: Phase,
}

impl<V: Value> Post<'_, V> {
    pub fn send_host(&mut self, host: HostId, signal: Signal<V>) {
        self.outlet.post(self.layout.host_lp(host), Delay::ZERO, self.phase, signal);
    }

    pub fn send_node(&mut self, place: Place, signal: Signal<V>) {
        self.outlet.post(self.layout.node_lp(place), Delay::ZERO, self.phase, signal);
    }

    /// Sends this LP a signal for a later phase of this instant.
    pub fn remind(&mut self, phase: Phase, signal: Signal<V>) {
        self.outlet.post(self.me, Delay::ZERO, phase, signal);
    }

    /// How many whole steps have passed.
    pub fn steps(&self) -> u64 {
        self.now.ticks() / self.layout.step.ticks()
    }
}
