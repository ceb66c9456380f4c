//! Runs an agent's turn. It gets all its answers in one event, so the costly part of a turn is
//! undone only if one of them changes.

use rewarp_kernel::{Context, Delay};
use serde::{Deserialize, Serialize};

use crate::member::{Event, Member};
use crate::post::{Layout, Outlet};
use crate::signal::{Deed, HEAR, HostId, SENSE, Signal, THINK};
use crate::{Actions, Agent, AgentId, Answer, Queries};

/// The low bits of the number of a variable that an agent adds. The others say which agent.
const SERIAL_BITS: u32 = 32;

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct AgentLp<A: Agent> {
    pub agent: A,
    pub host: HostId,
    /// How many variables it has added.
    added: u32,
}

impl<A: Agent> AgentLp<A> {
    pub fn new(agent: A, host: HostId) -> Self {
        Self { agent, host, added: 0 }
    }

    pub fn handle(
        &mut self,
        event: &Event<A::Value, A::Message>,
        layout: &Layout,
        cx: &mut Context<Member<A>>,
    ) -> Result<(), String> {
        match event {
            Event::Signal(Signal::Turn) => {
                let mut queries = Queries(Vec::new());
                self.agent.sense(&mut queries, cx);
                if queries.0.is_empty() {
                    return self.think_and_act(&[], layout, cx);
                }
                cx.post(layout.host_lp(self.host), Delay::ZERO, SENSE, Signal::Ask(queries.0));
            }
            Event::Signal(Signal::Answers(answers)) => self.think_and_act(answers, layout, cx)?,
            Event::Signal(Signal::Receipts(receipts)) => {
                receipts.iter().for_each(|&receipt| self.agent.learn(receipt, cx));
            }
            Event::Message(message) => self.agent.hear(AgentId::of(cx.sender()), message, cx),
            Event::Signal(_) => unreachable!("no agent is sent this"),
        }
        Ok(())
    }

    fn think_and_act(
        &mut self,
        answers: &[Answer<A::Value>],
        layout: &Layout,
        cx: &mut Context<Member<A>>,
    ) -> Result<(), String> {
        let decision = self.agent.think(answers, cx);
        let first_number = (cx.id().index() as u64 + 1) << SERIAL_BITS;
        let mut actions = Actions {
            deeds: Vec::new(),
            told: Vec::new(),
            pause: Some(layout.step),
            next_number: first_number + u64::from(self.added),
            leaf: layout.tree.leaf(self.host),
        };
        self.agent.act(decision, &mut actions, cx);
        let Actions { deeds, told, pause, next_number, .. } = actions;
        self.added = u32::try_from(next_number - first_number)
            .map_err(|_| "an agent can add at most 2^32 variables")?;

        deeds.iter().try_for_each(Deed::check)?;
        if !deeds.is_empty() {
            cx.post(layout.host_lp(self.host), Delay::ZERO, THINK, Signal::Submit(deeds));
        }
        for (agent, message) in told {
            if agent.0 >= layout.agents {
                return Err(format!(
                    "there is no agent {}; the world has {}",
                    agent.0, layout.agents
                ));
            }
            cx.send_in_phase(agent.lp(), Delay::ZERO, HEAR, Event::Message(message));
        }
        match pause {
            Some(Delay::ZERO) => return Err("an agent's next turn must be later".to_owned()),
            Some(pause) => cx.post(cx.id(), pause, SENSE, Signal::Turn),
            None => {}
        }
        Ok(())
    }
}
