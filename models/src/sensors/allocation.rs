//! The agents that allocate sensors to targets. Each handles its messages in its next deliberation.
//!
//! Reading a message and evaluating a sensor each cost one unit of work.

use std::mem::{replace, take};

use rand::seq::IndexedRandom;
use rewarp_agents::{Actions, Agent, AgentIndex, Answer, Queries, VariableId};
use rewarp_kernel::{Context, Process, Random};
use rewarp_populations::Work;
use serde::{Deserialize, Serialize};

use super::{PropertyValue, Scheme, Sensors};
use crate::deliberation::{Deliberation, MessageLength, Messages};

/// The number of sensors needed to triangulate a target. More add no utility.
pub(super) const SENSORS_PER_TARGET: usize = 3;
/// After this many deliberations without a reply, a tracker assumes that its requests were lost.
const REPLY_TIMEOUT: u32 = 10;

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
    /// To a group's counter: one of its agents has sent a message.
    Sent,
    /// To a group's counter: one of its agents has received a message.
    Received,
}

impl MessageLength for Message {}

/// The property's new value, if it has one.
type Change = Option<Vec<AgentIndex>>;
/// The messages that are due, and the result of a deliberation if one has finished.
type Plan = (Messages<Message>, Option<Change>);

#[inline]
fn apply(
    (messages, change): Plan,
    id: VariableId,
    actions: &mut Actions<PropertyValue, Message>,
    cx: &Context<impl Process>,
) {
    change
        .flatten()
        .into_iter()
        .for_each(|agents| actions.write(id, PropertyValue::Agents(agents)));
    for (agent, message) in messages {
        actions.tell(agent, message);
        let model = cx.params::<Sensors>();
        if model.totals {
            actions.tell(model.counter_of(cx.id().index() as u32), Message::Sent);
            actions.tell(model.counter_of(agent.0), Message::Received);
        }
    }
}

/// The agent of one sensor.
#[derive(Clone, Serialize, Deserialize)]
pub struct Sensor {
    focus: VariableId,
    duty: Assignment,
    inbox: Messages<Message>,
    pub(super) mind: Deliberation<Change, Message>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Assignment {
    tracker: Option<AgentIndex>,
    /// How many sensors that tracker has.
    its_sensors: usize,
}

impl Sensor {
    pub(super) fn tracker(&self) -> Option<AgentIndex> {
        self.duty.tracker
    }

    pub(super) fn new(agent: usize, focus: VariableId) -> Self {
        Self {
            focus,
            duty: Assignment::default(),
            inbox: Vec::new(),
            mind: Deliberation::new(agent),
        }
    }
}

impl Assignment {
    #[inline]
    fn answer(&mut self, inbox: Messages<Message>, work: &mut Work) -> (Messages<Message>, Change) {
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
    type Value = PropertyValue;
    type Message = Message;
    type Decision = Plan;

    fn think(&mut self, _: &[Answer<PropertyValue>], cx: &mut Context<impl Process>) -> Plan {
        let limits = cx.params::<Sensors>().limits();
        self.mind.pulse(&limits, cx, |work, _| self.duty.answer(take(&mut self.inbox), work))
    }

    fn act(
        &mut self,
        plan: Plan,
        actions: &mut Actions<PropertyValue, Message>,
        cx: &mut Context<impl Process>,
    ) {
        apply(plan, self.focus, actions, cx);
        if cx.params::<Sensors>().release && self.inbox.is_empty() && self.mind.is_idle() {
            actions.release();
        }
    }

    fn hear(&mut self, from: AgentIndex, message: &Message, _: &mut Context<impl Process>) {
        self.inbox.push((from, *message));
    }
}

/// The agent of one target.
#[derive(Clone, Serialize, Deserialize)]
pub struct Tracker {
    in_range: VariableId,
    allocation: VariableId,
    team: Allocation,
    pub(super) mind: Deliberation<Change, Message>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Allocation {
    held: Vec<AgentIndex>,
    published: Vec<AgentIndex>,
    /// The sensors that have yet to answer a request.
    asked: Vec<AgentIndex>,
    /// The deliberations since the last reply, while requests are open.
    waited: u32,
}

impl Tracker {
    pub(super) fn new(agent: usize, in_range: VariableId, allocation: VariableId) -> Self {
        Self { in_range, allocation, team: Allocation::default(), mind: Deliberation::new(agent) }
    }
}

impl Allocation {
    #[inline]
    fn recruit(
        &mut self,
        in_range: &[AgentIndex],
        scheme: Scheme,
        work: &mut Work,
        rng: &mut Random,
    ) -> (Messages<Message>, Change) {
        self.waited += u32::from(!self.asked.is_empty());
        if self.waited > REPLY_TIMEOUT {
            (self.asked, self.waited) = Default::default();
        }
        let lost = self.held.extract_if(.., |sensor| !in_range.contains(sensor));
        let mut messages: Vec<_> = lost.map(|sensor| (sensor, Message::Release)).collect();

        let is_new =
            |sensor: &&AgentIndex| !self.held.contains(sensor) && !self.asked.contains(sensor);
        let candidates: Vec<_> = in_range.iter().filter(is_new).copied().collect();
        let wanted = SENSORS_PER_TARGET.saturating_sub(self.held.len() + self.asked.len());
        let negotiates = scheme == Scheme::Negotiate;
        // A negotiator pays to evaluate every sensor in range. Random choice pays only for those it
        // takes.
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
    type Value = PropertyValue;
    type Message = Message;
    type Decision = Plan;

    fn sense(&self, queries: &mut Queries, _: &mut Context<impl Process>) {
        queries.read(self.in_range);
    }

    fn think(&mut self, answers: &[Answer<PropertyValue>], cx: &mut Context<impl Process>) -> Plan {
        let in_range = answers[0].value().map_or(&[][..], PropertyValue::agents);
        let model = cx.params::<Sensors>();
        let (limits, scheme) = (model.limits(), model.scheme);
        self.mind.pulse(&limits, cx, |work, rng| self.team.recruit(in_range, scheme, work, rng))
    }

    fn act(
        &mut self,
        plan: Plan,
        actions: &mut Actions<PropertyValue, Message>,
        cx: &mut Context<impl Process>,
    ) {
        apply(plan, self.allocation, actions, cx);
    }

    fn hear(&mut self, sensor: AgentIndex, message: &Message, _: &mut Context<impl Process>) {
        let Allocation { held, asked, waited, .. } = &mut self.team;
        asked.retain(|&asked| asked != sensor);
        held.retain(|&held| held != sensor);
        held.extend(matches!(message, Message::Grant).then_some(sensor));
        *waited = 0;
    }
}
