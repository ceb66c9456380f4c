//! Each group's totals of messages, which Farm's meta-agents publish as properties (section 3.3).

use rewarp_agents::{Actions, Agent, AgentIndex, Answer, VariableId};
use rewarp_kernel::{Context, Process};
use serde::{Deserialize, Serialize};

use super::{Message, PropertyValue};

pub(super) const PATTERNS: [&str; 2] = ["Host*:Sent", "Host*:Received"];

/// The agent that counts the messages that leave and reach one group's agents.
#[derive(Clone, Serialize, Deserialize)]
pub struct Counter {
    properties: [VariableId; 2],
    /// The messages sent, and those received.
    totals: [u64; 2],
}

impl Counter {
    pub(super) fn new(properties: [VariableId; 2]) -> Self {
        Self { properties, totals: [0; 2] }
    }
}

impl Agent for Counter {
    type Value = PropertyValue;
    type Message = Message;
    type Decision = ();

    fn think(&mut self, _: &[Answer<PropertyValue>], _: &mut Context<impl Process>) {}

    fn act(
        &mut self,
        (): (),
        actions: &mut Actions<PropertyValue, Message>,
        _: &mut Context<impl Process>,
    ) {
        for (id, total) in self.properties.into_iter().zip(self.totals) {
            actions.write(id, PropertyValue::Figure(total as f64));
        }
    }

    fn hear(&mut self, _: AgentIndex, message: &Message, _: &mut Context<impl Process>) {
        self.totals[usize::from(matches!(message, Message::Received))] += 1;
    }
}

/// The totals of all groups, as a row of the table `messages`.
#[derive(Serialize)]
pub(super) struct Row {
    sent: u64,
    received: u64,
}

impl Row {
    pub fn of(sent: &Answer<PropertyValue>, received: &Answer<PropertyValue>) -> Self {
        let total =
            |answer: &Answer<PropertyValue>| answer.values().map(|it| it.figure() as u64).sum();
        Self { sent: total(sent), received: total(received) }
    }
}
