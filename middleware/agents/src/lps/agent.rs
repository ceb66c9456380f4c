//! An agent's LP, which runs its turns: sense, think, act.
//!
//! An agent gets all its answers in one event. So the costly part of a turn is rolled back only if
//! an answer really changes.

use rewarp_kernel::{Context, Delay, Process};
use serde::{Deserialize, Serialize};

use crate::access::Update;
use crate::ids::GroupId;
use crate::protocol::phase::{HEAR, SENSE, THINK};
use crate::protocol::{Event, Signal, SignalContext, WorldLayout};
use crate::turn::NextTurn;
use crate::{Actions, Agent, AgentIndex, Answer, Queries};

/// A variable that an agent adds is numbered with a count in this many low bits, and with the
/// agent's index above them.
const SERIAL_BITS: u32 = 32;

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct AgentLp<A: Agent> {
    pub agent: A,
    pub group: GroupId,
    /// How many variables it has added.
    added: u32,
}

impl<A: Agent> AgentLp<A> {
    pub fn new(agent: A, group: GroupId) -> Self {
        Self { agent, group, added: 0 }
    }

    /// Returns whether the agent has released its turns.
    pub fn handle(
        &mut self,
        event: &Event<A::Value, A::Message>,
        layout: &WorldLayout,
        cx: &mut Context<impl Process<Event = Event<A::Value, A::Message>>>,
    ) -> Result<bool, String> {
        match event {
            Event::Signal(Signal::Turn) => {
                let mut queries = Queries(Vec::new());
                self.agent.sense(&mut queries, cx);
                if queries.0.is_empty() {
                    return self.think_and_act(&[], layout, cx);
                }
                cx.send_signal(
                    layout.group_lp(self.group),
                    Delay::ZERO,
                    SENSE,
                    Signal::Ask(queries.0),
                );
            }
            Event::Signal(Signal::Answers(answers)) => {
                return self.think_and_act(answers, layout, cx);
            }
            Event::Signal(Signal::Receipts(receipts)) => {
                receipts.iter().for_each(|&receipt| self.agent.learn(receipt, cx));
            }
            Event::Message(message) => self.agent.hear(AgentIndex::of(cx.sender()), message, cx),
            Event::Signal(_) => unreachable!("no agent is sent this"),
        }
        Ok(false)
    }

    fn think_and_act(
        &mut self,
        answers: &[Answer<A::Value>],
        layout: &WorldLayout,
        cx: &mut Context<impl Process<Event = Event<A::Value, A::Message>>>,
    ) -> Result<bool, String> {
        let decision = self.agent.think(answers, cx);
        let first_number = (cx.id().index() as u64 + 1) << SERIAL_BITS;
        let mut actions = Actions {
            updates: Vec::new(),
            messages: Vec::new(),
            next_turn: NextTurn::After(layout.step),
            next_number: first_number + u64::from(self.added),
            leaf: layout.tree.leaf(self.group),
        };
        self.agent.act(decision, &mut actions, cx);
        let Actions { updates, messages, next_turn, next_number, .. } = actions;
        self.added = u32::try_from(next_number - first_number)
            .map_err(|_| "an agent can add at most 2^32 variables")?;

        updates.iter().try_for_each(Update::check)?;
        if !updates.is_empty() {
            cx.send_signal(
                layout.group_lp(self.group),
                Delay::ZERO,
                THINK,
                Signal::Submit(updates),
            );
        }
        for (agent, message) in messages {
            if agent.0 >= layout.agents {
                return Err(format!(
                    "there is no agent {}; the world has {}",
                    agent.0, layout.agents
                ));
            }
            cx.send_in_phase(agent.lp(), Delay::ZERO, HEAR, Event::Message(message));
        }
        match next_turn {
            NextTurn::After(Delay::ZERO) => {
                return Err("an agent's next turn must be later".to_owned());
            }
            NextTurn::After(pause) => cx.send_signal(cx.id(), pause, SENSE, Signal::Turn),
            NextTurn::OnMessage | NextTurn::Never => {}
        }
        Ok(next_turn == NextTurn::OnMessage)
    }
}
