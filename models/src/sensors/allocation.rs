//! The agents that allocate sensors to targets. Each deals with its messages in its next thought.
//!
//! A unit of work is a message read, or a sensor weighed.

use std::mem::{replace, take};

use rand::seq::IndexedRandom;
use rewarp_agents::{Actions, Agent, AgentId, Answer, Queries, VariableId};
use rewarp_kernel::{Context, Process, Random};
use rewarp_populations::Work;
use serde::{Deserialize, Serialize};

use super::{Fact, Scheme, Sensors};
use crate::mind::{Letters, Mind, Wordy};

/// The sensors that fix a target's position. More add nothing.
pub(super) const ENOUGH: usize = 3;
/// The thoughts after which a tracker that hears nothing takes its requests for lost.
const PATIENCE: u32 = 10;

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

impl Wordy for Message {}

/// The property's new value, if it has one.
type Change = Option<Vec<AgentId>>;
/// The messages that arrive, and what a finished thought has decided.
type Plan = (Letters<Message>, Option<Change>);

fn carry_out((messages, change): Plan, id: VariableId, actions: &mut Actions<Fact, Message>) {
    change.flatten().into_iter().for_each(|agents| actions.write(id, Fact::Agents(agents)));
    messages.into_iter().for_each(|(agent, message)| actions.tell(agent, message));
}

/// The agent of one sensor.
#[derive(Clone, Serialize, Deserialize)]
pub struct Sensor {
    focus: VariableId,
    duty: Duty,
    inbox: Letters<Message>,
    pub(super) mind: Mind<Change, Message>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Duty {
    tracker: Option<AgentId>,
    /// How many sensors that tracker has.
    its_sensors: usize,
}

impl Sensor {
    pub(super) fn tracker(&self) -> Option<AgentId> {
        self.duty.tracker
    }

    pub(super) fn new(agent: usize, focus: VariableId) -> Self {
        Self { focus, duty: Duty::default(), inbox: Vec::new(), mind: Mind::new(agent) }
    }
}

impl Duty {
    fn answer(&mut self, inbox: Letters<Message>, work: &mut Work) -> (Letters<Message>, Change) {
        work.charge(inbox.len() as u64);
        let (before, mut replies) = (self.tracker, Vec::new());
        for (from, message) in inbox {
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
}

impl Agent for Sensor {
    type Value = Fact;
    type Message = Message;
    type Decision = Plan;

    fn think(&mut self, _: &[Answer<Fact>], cx: &mut Context<impl Process>) -> Plan {
        let pace = cx.params::<Sensors>().pace();
        self.mind.pulse(&pace, cx, |work, _| self.duty.answer(take(&mut self.inbox), work))
    }

    fn act(
        &mut self,
        plan: Plan,
        actions: &mut Actions<Fact, Message>,
        _: &mut Context<impl Process>,
    ) {
        carry_out(plan, self.focus, actions);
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
    team: Team,
    pub(super) mind: Mind<Change, Message>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Team {
    held: Vec<AgentId>,
    published: Vec<AgentId>,
    /// The sensors that have yet to answer a request.
    asked: Vec<AgentId>,
    /// The thoughts for which it has waited on them, since it last heard any.
    waited: u32,
}

impl Tracker {
    pub(super) fn new(agent: usize, in_range: VariableId, allocation: VariableId) -> Self {
        Self { in_range, allocation, team: Team::default(), mind: Mind::new(agent) }
    }
}

impl Team {
    fn recruit(
        &mut self,
        in_range: &[AgentId],
        scheme: Scheme,
        work: &mut Work,
        rng: &mut Random,
    ) -> (Letters<Message>, Change) {
        self.waited += u32::from(!self.asked.is_empty());
        if self.waited > PATIENCE {
            (self.asked, self.waited) = Default::default();
        }
        let lost = self.held.extract_if(.., |sensor| !in_range.contains(sensor));
        let mut messages: Vec<_> = lost.map(|sensor| (sensor, Message::Release)).collect();

        let is_new =
            |sensor: &&AgentId| !self.held.contains(sensor) && !self.asked.contains(sensor);
        let candidates: Vec<_> = in_range.iter().filter(is_new).copied().collect();
        let wanted = ENOUGH.saturating_sub(self.held.len() + self.asked.len());
        let negotiates = scheme == Scheme::Negotiate;
        // Only a negotiator weighs the sensors that it might ask.
        let weighed = if negotiates && wanted > 0 { in_range.len() } else { wanted };
        work.charge((messages.len() + weighed) as u64);
        for &sensor in candidates.sample(rng, wanted) {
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
        let model = cx.params::<Sensors>();
        let (pace, scheme) = (model.pace(), model.scheme);
        self.mind.pulse(&pace, cx, |work, rng| self.team.recruit(in_range, scheme, work, rng))
    }

    fn act(
        &mut self,
        plan: Plan,
        actions: &mut Actions<Fact, Message>,
        _: &mut Context<impl Process>,
    ) {
        carry_out(plan, self.allocation, actions);
    }

    fn hear(&mut self, sensor: AgentId, message: &Message, _: &mut Context<impl Process>) {
        let Team { held, asked, waited, .. } = &mut self.team;
        asked.retain(|&asked| asked != sensor);
        held.retain(|&held| held != sensor);
        held.extend(matches!(message, Message::Grant).then_some(sensor));
        *waited = 0;
    }
}
