//! The agent's side of the API: sense, think, act.

use rewarp_kernel::{Context, Delay, Process};
use serde::{Deserialize, Serialize};

use crate::{Data, Region, RegionId};

/// An agent's position among those given to [`World::new`](crate::World::new).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct AgentId(pub u32);

pub(crate) type Query<A> = <<A as Agent>::Region as Region>::Query;
pub(crate) type Answer<A> = <<A as Agent>::Region as Region>::Answer;
pub(crate) type Action<A> = <<A as Agent>::Region as Region>::Action;
pub(crate) type Receipt<A> = <<A as Agent>::Region as Region>::Receipt;

/// An agent, which takes a turn at time zero and then once a step.
///
/// The context gives the time, the agent's random stream, the parameters and the output tables.
pub trait Agent: Data {
    /// The parts of the world that it lives in.
    type Region: Region;
    /// What [`think`](Self::think) hands to [`act`](Self::act).
    type Decision;
    /// What agents tell each other; `()` if nothing.
    type Message: Data;

    /// States this turn's queries.
    fn sense(&self, queries: &mut Queries<Self>, cx: &mut Context<impl Process>);

    /// Decides, given the answers in the order of the queries. Cacheable work belongs here.
    fn think(
        &mut self,
        answers: &[<Self::Region as Region>::Answer],
        cx: &mut Context<impl Process>,
    ) -> Self::Decision;

    /// Carries the decision out.
    fn act(
        &mut self,
        decision: Self::Decision,
        actions: &mut Actions<Self>,
        cx: &mut Context<impl Process>,
    );

    /// Learns what came of an action, in the instant in which it was attempted.
    fn learn(
        &mut self,
        _receipt: &<Self::Region as Region>::Receipt,
        _cx: &mut Context<impl Process>,
    ) {
    }

    /// Hears another agent's message, in the instant in which it was told.
    fn hear(&mut self, _from: AgentId, _message: &Self::Message, _cx: &mut Context<impl Process>) {}
}

/// The queries of one turn.
pub struct Queries<A: Agent> {
    pub(crate) regions: u32,
    pub(crate) asked: Vec<(RegionId, Query<A>)>,
}

impl<A: Agent> Queries<A> {
    /// Asks one region.
    pub fn ask(&mut self, region: RegionId, query: <A::Region as Region>::Query) {
        self.asked.push((region, query));
    }

    /// Asks every region, in the order of their ids.
    pub fn ask_all(&mut self, query: <A::Region as Region>::Query) {
        self.asked.extend((0..self.regions).map(|region| (RegionId(region), query.clone())));
    }
}

/// The actions and messages of one turn.
pub struct Actions<A: Agent> {
    pub(crate) attempted: Vec<(RegionId, Action<A>)>,
    pub(crate) told: Vec<(AgentId, A::Message)>,
    pub(crate) pause: Option<Delay>,
}

impl<A: Agent> Actions<A> {
    /// Attempts an action in a region. An agent's actions in one region apply in this order.
    pub fn attempt(&mut self, region: RegionId, action: <A::Region as Region>::Action) {
        self.attempted.push((region, action));
    }

    /// Sends a message to an agent.
    pub fn tell(&mut self, agent: AgentId, message: A::Message) {
        self.told.push((agent, message));
    }

    /// Takes the next turn after `delay`, which must not be zero, instead of after a step.
    pub fn next_turn_in(&mut self, delay: Delay) {
        self.pause = Some(delay);
    }

    /// Takes no more turns. The agent keeps its state, and still learns and hears.
    pub fn finish(&mut self) {
        self.pause = None;
    }
}
