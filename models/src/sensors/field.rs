//! The components around the agents: the driver, the analysis and the display.

use rand::RngExt;
use rewarp_agents::{Actions, Agent, AgentIndex, Answer, Point, Queries, Stats, VariableId};
use rewarp_cache::Shared;
use rewarp_kernel::{Context, Process};
use serde::{Deserialize, Serialize};

use super::allocation::SENSORS_PER_TARGET;
use super::grid::{SensorGrid, distance};
use super::{Message, PropertyValue, Sensors, totals};

/// What tracking a target is worth, by the sensors that watch it.
const UTILITY: [f64; SENSORS_PER_TARGET + 1] = [0.0, 0.5, 0.8, 1.0];

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Target {
    pub at: Point,
    pub goal: Point,
    pub seen_by: Vec<AgentIndex>,
    pub location: VariableId,
    pub in_range: VariableId,
}

/// The agent that moves each target from one random point to the next.
#[derive(Clone, Serialize, Deserialize)]
pub struct Driver {
    pub(super) side: f64,
    pub(super) sensors: Shared<Vec<Point>>,
    pub(super) targets: Vec<Target>,
}

impl Agent for Driver {
    type Value = PropertyValue;
    type Message = Message;
    type Decision = Vec<(VariableId, PropertyValue)>;

    fn think(
        &mut self,
        _: &[Answer<PropertyValue>],
        cx: &mut Context<impl Process>,
    ) -> Self::Decision {
        let &Sensors { speed, range, .. } = cx.params();
        let (mut writes, mut near) = (Vec::new(), Vec::new());
        let grid = SensorGrid::new(&self.sensors, self.side, range);
        for Target { at, goal, seen_by, location, in_range } in &mut self.targets {
            let left = distance(*at, *goal);
            if left <= speed {
                *at =
                    std::mem::replace(goal, [(); 2].map(|()| self.side * cx.rng().random::<f64>()));
            } else {
                *at = [0, 1].map(|axis| at[axis] + (goal[axis] - at[axis]) * speed / left);
            }
            writes.push((*location, PropertyValue::Location(*at)));
            grid.find_in_range(*at, &mut near);
            if near != *seen_by {
                seen_by.clone_from(&near);
                writes.push((*in_range, PropertyValue::Agents(near.clone())));
            }
        }
        writes
    }

    fn act(
        &mut self,
        writes: Self::Decision,
        actions: &mut Actions<PropertyValue, Message>,
        _: &mut Context<impl Process>,
    ) {
        writes.into_iter().for_each(|(id, fact)| actions.write(id, fact));
    }
}

/// The index of the target that a sensor watches, given the focus of every sensor.
#[inline]
fn target_of(sensor: usize, foci: &Answer<PropertyValue>) -> Option<usize> {
    let foci = foci.variables();
    Some(foci[sensor].value.agents().first()?.0 as usize - foci.len())
}

/// The agent that publishes three numbers: the utility, the utility that would be possible if no
/// two targets competed for a sensor, and the sensors that a tracker wrongly believes it holds.
#[derive(Clone, Serialize, Deserialize)]
pub struct Analysis {
    pub(super) figures: [VariableId; 3],
    pub(super) totals: [f64; 3],
}

impl Agent for Analysis {
    type Value = PropertyValue;
    type Message = Message;
    type Decision = [f64; 3];

    fn sense(&self, queries: &mut Queries, cx: &mut Context<impl Process>) {
        ["*:Focus", "*:InRange", "*:Allocation"].into_iter().for_each(|it| queries.matching(it));
        if cx.params::<Sensors>().totals {
            totals::PATTERNS.into_iter().for_each(|it| queries.matching(it));
        }
    }

    fn think(
        &mut self,
        answers: &[Answer<PropertyValue>],
        cx: &mut Context<impl Process>,
    ) -> [f64; 3] {
        if let [_, _, _, sent, received] = answers {
            cx.emit("messages", &totals::Row::of(sent, received));
        }
        let [mut utility, mut possible, mut conflicts] = [0.0; 3];
        for (target, (in_range, held)) in answers[1].values().zip(answers[2].values()).enumerate() {
            let watching = |sensors: &PropertyValue| {
                let watches =
                    |it: &&AgentIndex| target_of(it.0 as usize, &answers[0]) == Some(target);
                sensors.agents().iter().filter(watches).count()
            };
            utility += UTILITY[watching(in_range).min(SENSORS_PER_TARGET)];
            possible += UTILITY[in_range.agents().len().min(SENSORS_PER_TARGET)];
            conflicts += (held.agents().len() - watching(held)) as f64;
        }
        [utility, possible, conflicts]
    }

    fn act(
        &mut self,
        figures: [f64; 3],
        actions: &mut Actions<PropertyValue, Message>,
        _: &mut Context<impl Process>,
    ) {
        for (index, figure) in figures.into_iter().enumerate() {
            self.totals[index] += figure;
            actions.write(self.figures[index], PropertyValue::Figure(figure));
        }
    }
}

/// The agent that looks at the whole field in each pulse, as Farm's visualiser does.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Display {
    /// The distance from each busy sensor to its target, over all pulses.
    pub(super) distances: Stats,
}

#[derive(Serialize)]
struct Row {
    utility: f64,
    possible_utility: f64,
    conflicts: f64,
    busy_sensors: u64,
}

impl Agent for Display {
    type Value = PropertyValue;
    type Message = Message;
    type Decision = ();

    fn sense(&self, queries: &mut Queries, _: &mut Context<impl Process>) {
        for pattern in ["*:Focus", "Sensor*:Location", "Target*:Location", "Analysis:*"] {
            queries.matching(pattern);
        }
    }

    fn think(&mut self, answers: &[Answer<PropertyValue>], cx: &mut Context<impl Process>) {
        let before = self.distances.count();
        for (sensor, location) in answers[1].values().enumerate() {
            let target = target_of(sensor, &answers[0]).map(|it| &answers[2].variables()[it].value);
            if let (&PropertyValue::Location(from), Some(&PropertyValue::Location(to))) =
                (location, target)
            {
                self.distances += distance(from, to);
            }
        }
        let [utility, possible_utility, conflicts] =
            std::array::from_fn(|index| answers[3].variables()[index].value.figure());
        let busy_sensors = self.distances.count() - before;
        cx.emit("tracking", &Row { utility, possible_utility, conflicts, busy_sensors });
    }
}
