//! Runs an agent's turn. It thinks when its last answer arrives, never on some of them, so the
//! costly part of a turn is seldom speculative.

use rewarp_kernel::{Context, Delay};
use serde::{Deserialize, Serialize};

use crate::member::{GATHER, HEAR, Layout, Member, SENSE, Signal};
use crate::{Actions, Agent, Queries, agent::Answer};

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct AgentLp<A: Agent> {
    pub agent: A,
    asked: usize,
    /// Each with its query's slot. Empty between turns.
    answers: Vec<(u32, Answer<A>)>,
}

impl<A: Agent> AgentLp<A> {
    pub fn new(agent: A) -> Self {
        Self { agent, asked: 0, answers: Vec::new() }
    }

    pub fn handle(
        &mut self,
        signal: &Signal<A>,
        layout: Layout,
        cx: &mut Context<Member<A>>,
    ) -> Result<(), String> {
        match signal {
            Signal::Turn => self.sense(layout, cx)?,
            Signal::Answer { slot, answer } => self.answers.push((*slot, answer.clone())),
            Signal::Receipt(receipt) => {
                self.agent.learn(receipt, cx);
                return Ok(());
            }
            Signal::Message(message) => {
                self.agent.hear(layout.agent_id(cx.sender()), message, cx);
                return Ok(());
            }
            _ => unreachable!("only regions are sent this"),
        }
        if self.answers.len() == self.asked { self.think_and_act(layout, cx) } else { Ok(()) }
    }

    fn sense(&mut self, layout: Layout, cx: &mut Context<Member<A>>) -> Result<(), String> {
        let mut queries = Queries { regions: layout.regions, asked: Vec::new() };
        self.agent.sense(&mut queries, cx);
        self.asked = queries.asked.len();
        for (slot, (region, query)) in (0..).zip(queries.asked) {
            let query = Signal::Query { slot, query };
            cx.send_in_phase(layout.region_lp(region)?, Delay::ZERO, SENSE, query);
        }
        Ok(())
    }

    fn think_and_act(&mut self, layout: Layout, cx: &mut Context<Member<A>>) -> Result<(), String> {
        self.answers.sort_unstable_by_key(|&(slot, _)| slot);
        let answers: Vec<_> = self.answers.drain(..).map(|(_, answer)| answer).collect();
        let decision = self.agent.think(&answers, cx);

        let pause = Some(layout.step);
        let mut actions = Actions { attempted: Vec::new(), told: Vec::new(), pause };
        self.agent.act(decision, &mut actions, cx);
        for (region, action) in actions.attempted {
            let action = Signal::Action(action);
            cx.send_in_phase(layout.region_lp(region)?, Delay::ZERO, GATHER, action);
        }
        for (agent, message) in actions.told {
            cx.send_in_phase(layout.agent_lp(agent)?, Delay::ZERO, HEAR, Signal::Message(message));
        }
        match actions.pause {
            Some(Delay::ZERO) => return Err("an agent's next turn must be later".to_owned()),
            Some(pause) => cx.send_in_phase(cx.id(), pause, SENSE, Signal::Turn),
            None => {}
        }
        Ok(())
    }
}
