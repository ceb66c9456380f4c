//! The agents that allocate sensors to targets. Each deals with its messages in its next pulse.

use std::mem::{replace, take};

use rand::seq::IndexedRandom;
use rewarp_agents::{Actions, Agent, AgentId, Answer, Queries, VariableId};
use rewarp_kernel::{Context, Process};
use serde::{Deserialize, Serialize};

use super::{Fact, Scheme, Sensors};

/// The sensors that fix a target's position. More add nothing.
pub(super) const ENOUGH: usize = 3;

/// What trackers and sensors tell each other.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Message {
    /// Watch my target, whatever you are doing.
    Command,
    /// Will you watch my target? I would then have this many sensors.
    Request(usize),
    /// I now have this many sensors.
    Holding(usize),
    /// I need you no longer.
    Release,
    /// I watch your target.
    Grant,
    /// I do not, or no longer do.
    Denial,
}

/// The messages to send, and the property's new value if it has one.
type Plan = (Vec<(AgentId, Message)>, Option<Vec<AgentId>>);

/// Returns the number of messages.
fn carry_out(
    (messages, agents): Plan,
    id: VariableId,
    actions: &mut Actions<Fact, Message>,
) -> u64 {
    agents.into_iter().for_each(|agents| actions.write(id, Fact::Agents(agents)));
    messages.iter().for_each(|&(agent, message)| actions.tell(agent, message));
    messages.len() as u64
}

/// The agent of one sensor.
#[derive(Clone, Serialize, Deserialize)]
pub struct Sensor {
    focus: VariableId,
    tracker: Option<AgentId>,
    /// How many sensors that tracker has.
    its_sensors: usize,
    inbox: Vec<(AgentId, Message)>,
    pub(super) sent: u64,
}

impl Sensor {
    pub(super) fn new(focus: VariableId) -> Self {
        Self { focus, tracker: None, its_sensors: 0, inbox: Vec::new(), sent: 0 }
    }
}

impl Agent for Sensor {
    type Value = Fact;
    type Message = Message;
    type Decision = Plan;

    fn think(&mut self, _: &[Answer<Fact>], _: &mut Context<impl Process>) -> Plan {
        let (before, mut replies) = (self.tracker, Vec::new());
        for (from, message) in take(&mut self.inbox) {
            match message {
                Message::Command => self.tracker = Some(from),
                Message::Request(sensors)
                    if self.tracker.is_none() || sensors < self.its_sensors =>
                {
                    replies
                        .extend(self.tracker.replace(from).map(|loser| (loser, Message::Denial)));
                    replies.push((from, Message::Grant));
                    self.its_sensors = sensors;
                }
                Message::Request(_) => replies.push((from, Message::Denial)),
                Message::Holding(sensors) if self.tracker == Some(from) => {
                    self.its_sensors = sensors
                }
                Message::Release if self.tracker == Some(from) => self.tracker = None,
                _ => {}
            }
        }
        (replies, (self.tracker != before).then(|| Vec::from_iter(self.tracker)))
    }

    fn act(
        &mut self,
        plan: Plan,
        actions: &mut Actions<Fact, Message>,
        _: &mut Context<impl Process>,
    ) {
        self.sent += carry_out(plan, self.focus, actions);
    }

    fn hear(&mut self, from: AgentId, message: &Message, _: &mut Context<impl Process>) {
        self.inbox.push((from, *message));
    }
}

/// The agent of one target.
#[derive(Clone, Serialize, Deserialize)]
pub struct Tracker {
    in_range: VariableId,
    allocation: VariableId,
    held: Vec<AgentId>,
    published: Vec<AgentId>,
    /// The sensors that have yet to answer a request.
    asked: Vec<AgentId>,
    pub(super) sent: u64,
}

impl Tracker {
    pub(super) fn new(in_range: VariableId, allocation: VariableId) -> Self {
        let (held, published, asked) = Default::default();
        Self { in_range, allocation, held, published, asked, sent: 0 }
    }
}

impl Agent for Tracker {
    type Value = Fact;
    type Message = Message;
    type Decision = Plan;

    fn sense(&self, queries: &mut Queries, _: &mut Context<impl Process>) {
        queries.read(self.in_range);
    }

    fn think(&mut self, answers: &[Answer<Fact>], cx: &mut Context<impl Process>) -> Plan {
        let in_range = answers[0].value().map_or(&[][..], Fact::agents);
        let lost = self.held.extract_if(.., |sensor| !in_range.contains(sensor));
        let mut messages: Vec<_> = lost.map(|sensor| (sensor, Message::Release)).collect();

        let is_new =
            |sensor: &&AgentId| !self.held.contains(sensor) && !self.asked.contains(sensor);
        let candidates: Vec<_> = in_range.iter().filter(is_new).copied().collect();
        let wanted = ENOUGH.saturating_sub(self.held.len() + self.asked.len());
        let negotiates = cx.params::<Sensors>().scheme == Scheme::Negotiate;
        for &sensor in candidates.sample(cx.rng(), wanted) {
            if negotiates {
                self.asked.push(sensor);
                messages.push((sensor, Message::Request(self.held.len() + self.asked.len())));
            } else {
                self.held.push(sensor);
                messages.push((sensor, Message::Command));
            }
        }

        let before = replace(&mut self.published, self.held.clone());
        if negotiates && before != self.held {
            messages.extend(self.held.iter().map(|&it| (it, Message::Holding(self.held.len()))));
        }
        (messages, (before != self.held).then(|| self.held.clone()))
    }

    fn act(
        &mut self,
        plan: Plan,
        actions: &mut Actions<Fact, Message>,
        _: &mut Context<impl Process>,
    ) {
        self.sent += carry_out(plan, self.allocation, actions);
    }

    fn hear(&mut self, sensor: AgentId, message: &Message, _: &mut Context<impl Process>) {
        self.asked.retain(|&asked| asked != sensor);
        self.held.retain(|&held| held != sensor);
        self.held.extend(matches!(message, Message::Grant).then_some(sensor));
    }
}
