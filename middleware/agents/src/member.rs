//! The LPs of a world and the events between them. Regions have the first ids, agents the rest.

use rewarp_kernel::{Context, Delay, LpId, Phase, Process};
use serde::{Deserialize, Serialize};

use crate::agent::{Action, Answer, Query, Receipt};
use crate::{Agent, AgentId, RegionId, agent_lp::AgentLp, region_lp::RegionLp};

pub(crate) const SENSE: Phase = Phase(0);
pub(crate) const THINK: Phase = Phase(1);
pub(crate) const GATHER: Phase = Phase(2);
pub(crate) const RESOLVE: Phase = Phase(3);
pub(crate) const EVOLVE: Phase = Phase(4);
pub(crate) const LEARN: Phase = Phase(5);
pub(crate) const HEAR: Phase = Phase(6);

/// An LP of a [`World`](crate::World): an agent or a region.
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
    Region(RegionLp<A>),
}

impl<A: Agent> Member<A> {
    /// The agent, if this is one.
    pub fn agent(&self) -> Option<&A> {
        match &self.role {
            Role::Agent(lp) => Some(&lp.agent),
            Role::Region(_) => None,
        }
    }

    /// The region, if this is one.
    pub fn region(&self) -> Option<&A::Region> {
        match &self.role {
            Role::Region(lp) => Some(&lp.region),
            Role::Agent(_) => None,
        }
    }
}

/// What every member knows of the whole.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Layout {
    pub regions: u32,
    pub agents: u32,
    pub step: Delay,
}

impl Layout {
    pub fn region_lp(self, RegionId(region): RegionId) -> Result<LpId, String> {
        (region < self.regions)
            .then(|| LpId::from_index(region as usize))
            .ok_or_else(|| format!("there is no region {region}; the world has {}", self.regions))
    }

    pub fn agent_lp(self, AgentId(agent): AgentId) -> Result<LpId, String> {
        (agent < self.agents)
            .then(|| LpId::from_index(self.regions as usize + agent as usize))
            .ok_or_else(|| format!("there is no agent {agent}; the world has {}", self.agents))
    }

    pub fn agent_id(self, lp: LpId) -> AgentId {
        AgentId(lp.index() as u32 - self.regions)
    }
}

/// An event between members. Users cannot name it, so their contexts cannot send one.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub enum Signal<A: Agent> {
    Turn,
    /// `slot` is the query's position in its turn.
    Query {
        slot: u32,
        query: Query<A>,
    },
    Answer {
        slot: u32,
        answer: Answer<A>,
    },
    Action(Action<A>),
    Resolve,
    Evolve,
    Receipt(Receipt<A>),
    Message(A::Message),
}

impl<A: Agent> Process for Member<A> {
    type Event = Signal<A>;

    fn start(&mut self, cx: &mut Context<Self>) {
        match self.role {
            Role::Agent(_) => cx.send_in_phase(cx.id(), Delay::ZERO, SENSE, Signal::Turn),
            Role::Region(_) => cx.send_in_phase(cx.id(), Delay::ZERO, EVOLVE, Signal::Evolve),
        }
    }

    fn handle(&mut self, signal: &Signal<A>, cx: &mut Context<Self>) {
        match &mut self.role {
            Role::Region(lp) => lp.handle(signal, self.layout, cx),
            Role::Agent(lp) => {
                if let Err(fault) = lp.handle(signal, self.layout, cx) {
                    cx.fail(fault);
                }
            }
        }
    }
}
