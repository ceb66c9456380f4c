//! The sensor network of Horling, Mailler and Lesser's Farm: fixed sensors are allocated to moving
//! targets.
//!
//! A driver moves the targets and lists the sensors in range of each. A tracker for each target
//! gets sensors by messages. An analysis and a display read the state from properties.

mod allocation;
mod drawing;
mod field;
mod grid;
mod totals;

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use rewarp_agents::{AgentIndex, Point, Strategy, Traffic, Value, World, WorldLp, roles};
use rewarp_cache::Shared;
use rewarp_kernel::{Delay, LpId, Outcome, Simulation};
use rewarp_model::{Canvas, InputError, Model, choices, parameters};
use rewarp_populations::Timing;
use serde::{Deserialize, Serialize};

use crate::deliberation::{Limits, MAX_TRANSIT, Thinking};
use crate::farm::{self, MAX_GROUPS, MAX_PULSES};
use allocation::{Message, Sensor, Tracker};
use field::Target;
use field::{Analysis, Display, Driver};
use totals::Counter;

choices! {
    /// How trackers get their sensors.
    #[non_exhaustive]
    pub enum Scheme: "scheme" {
        /// A sensor goes to the tracker that has fewest, which takes messages and time.
        Negotiate = "negotiate",
        /// A tracker commands random sensors, and a sensor obeys the latest command.
        Random = "random",
    }
}

parameters! {
    /// Fixed sensors track moving targets, negotiating or choosing at random.
    pub struct Sensors: non_exhaustive {
        /// Agents: one in five tracks a target, and the others each control a sensor
        pub agents: u32 = 40, range(0..=20_000), initial;
        /// Groups of agents (Farm's machines); the driver, analysis and display have one more each
        pub hosts: u32 = 6, range(1..=MAX_GROUPS), initial;
        /// How properties are owned and pushed: C, LW, FR, FW, LWP, FRP, FWP, S, FRAP, FWAP, SAP or auto
        pub strategy: Strategy = Strategy::Auto, initial;
        /// Pulses, of one second each
        pub pulses: u32 = 500, range(0..=MAX_PULSES), initial;
        /// How trackers get their sensors: negotiate or random
        pub scheme: Scheme = Scheme::Negotiate, initial;
        /// How far a target moves in a pulse; the field has a unit of area for each sensor
        pub speed: f64 = 0.05, range(0.0..=1_000.0);
        /// How far a sensor sees
        pub range: f64 = 1.5, range(0.0..=1_000.0);
        /// Work that an agent can do in a pulse
        pub budget: u64 = 1_000_000, range(1..=1_000_000_000_000);
        /// How work is counted: declared, measured, or the file of a measured run's charges
        pub timing: Timing = Timing::default();
        /// Longest that a word of a message takes to arrive
        pub transit: Delay = Delay::ZERO, range(Delay::ZERO..=MAX_TRANSIT);
        /// Chance that a message is lost
        pub loss: f64 = 0.0, range(0.0..=1.0);
        /// Whether an idle sensor takes no turns, and gets no budget, until a message arrives
        pub release: bool = false;
        /// Whether each group publishes its totals of messages in every pulse, for the analysis
        pub totals: bool = false, initial;
    }
}

/// What a property of [`Sensors`] holds.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
// Digests hash the serialised name of a value that is held in a `Shared`, so it must not change.
#[serde(rename = "Fact")]
pub enum PropertyValue {
    /// Where a sensor or a target is.
    Location(Point),
    /// The sensors in range of a target, those that a tracker counts on, or a sensor's tracker.
    Agents(Vec<AgentIndex>),
    /// A number that the analysis or a counter publishes.
    Figure(f64),
}

impl Value for PropertyValue {
    type Summary = ();
}

impl PropertyValue {
    fn agents(&self) -> &[AgentIndex] {
        if let Self::Agents(agents) = self { agents } else { &[] }
    }

    fn figure(&self) -> f64 {
        if let Self::Figure(figure) = *self { figure } else { 0.0 }
    }
}

roles! {
    /// An agent of [`Sensors`]. The sensors have the first ids, and the trackers the next.
    pub enum Participant as "Participant": PropertyValue, Message {
        /// Watches one target at a time.
        Sensor(Sensor),
        /// Gets sensors for one target.
        Tracker(Tracker),
        /// Moves the targets.
        Driver(Driver),
        /// Scores the allocation.
        Analysis(Analysis),
        /// Writes the table `tracking`.
        Display(Display),
        /// Publishes one group's totals of messages.
        Counter(Counter),
    }
}

impl Sensors {
    fn limits(&self) -> Limits {
        Limits::new(self.budget, &self.timing, self.transit, self.loss).expect("they are in range")
    }

    /// The counter in the group of a sensor or a tracker. Counters follow the driver, the analysis
    /// and the display.
    fn counter_of(&self, agent: u32) -> AgentIndex {
        let sensors = self.agents - self.agents / 5;
        let index = if agent < sensors { agent } else { agent - sensors };
        AgentIndex(self.agents + 3 + index % self.hosts)
    }

    #[inline]
    fn world(&self, seed: u64) -> World<Participant> {
        let (mut world, rng) = (World::new(), &mut Xoshiro256PlusPlus::seed_from_u64(seed));
        let (targets, groups) = (self.agents as usize / 5, self.hosts as usize);
        let side = f64::from(self.agents - targets as u32).sqrt();
        let mut anywhere = || [(); 2].map(|()| side * rng.random::<f64>());
        let nobody = || PropertyValue::Agents(Vec::new());

        let sensors: Vec<_> = (targets..self.agents as usize).map(|_| anywhere()).collect();
        for (index, &location) in sensors.iter().enumerate() {
            world
                .add_property(format!("Sensor{index}:Location"), PropertyValue::Location(location));
            let focus = world.add_property(format!("Sensor{index}:Focus"), nobody());
            world.add_agent(index % groups, Sensor::new(index, focus));
        }
        let target = |index| {
            let at = anywhere();
            let location =
                world.add_property(format!("Target{index}:Location"), PropertyValue::Location(at));
            let in_range = world.add_property(format!("Target{index}:InRange"), nobody());
            let allocation = world.add_property(format!("Target{index}:Allocation"), nobody());
            world.add_agent(
                index % groups,
                Tracker::new(sensors.len() + index, in_range, allocation),
            );
            Target { at, goal: anywhere(), seen_by: Vec::new(), location, in_range }
        };
        let targets = (0..targets).map(target).collect();
        world.add_agent(groups, Driver { side, sensors: Shared::new(sensors), targets });
        let figures = ["Utility", "Possible", "Conflicts"]
            .map(|name| world.add_property(format!("Analysis:{name}"), PropertyValue::Figure(0.0)));
        world.add_agent(groups + 1, Analysis { figures, totals: [0.0; 3] });
        world.add_agent(groups + 2, Display::default());
        for group in (0..groups).filter(|_| self.totals) {
            let properties = ["Sent", "Received"].map(|name| {
                world.add_property(format!("Host{group}:{name}"), PropertyValue::Figure(0.0))
            });
            world.add_agent(group, Counter::new(properties));
        }
        world
    }
}

#[derive(Default, Serialize)]
struct Results {
    utility: f64,
    possible_utility: f64,
    conflicts: f64,
    mean_distance: f64,
    agent_messages: u64,
    thinking: Thinking,
}

impl Model for Sensors {
    const NAME: &'static str = "sensors";
    type Process = WorldLp<Participant>;

    #[inline]
    fn build(&self, seed: u64) -> Result<Simulation<Self::Process>, InputError> {
        farm::simulation(self, (seed, self.pulses, self.strategy), || self.world(seed))
    }

    #[inline]
    fn draw(&self, states: &[(LpId, &Self::Process)], canvas: &mut Canvas) {
        drawing::draw(states, canvas);
    }

    #[inline]
    fn results(&self, outcome: &Outcome<Self::Process>) -> impl Serialize {
        let mut all = Results::default();
        for agent in farm::agents(outcome) {
            match agent {
                Participant::Sensor(Sensor { mind, .. })
                | Participant::Tracker(Tracker { mind, .. }) => {
                    all.agent_messages += mind.sent;
                    all.thinking.add(mind.account());
                }
                Participant::Analysis(analysis) => {
                    [all.utility, all.possible_utility, all.conflicts] = analysis.totals;
                }
                Participant::Display(display) => {
                    all.mean_distance = display.distances.mean().unwrap_or(0.0);
                }
                Participant::Driver(_) | Participant::Counter(_) => {}
            }
        }
        all
    }

    #[inline]
    fn traffic(&self, outcome: &Outcome<Self::Process>) -> impl Serialize {
        Traffic::of(outcome)
    }

    #[inline]
    fn warnings(&self) -> Vec<String> {
        Vec::from_iter(self.timing.warning())
    }
}
