//! Turns regions and agents into a simulation.

use rewarp_kernel::{Delay, Simulation};

use crate::member::{Layout, Member, Role};
use crate::{Agent, agent_lp::AgentLp, region_lp::RegionLp};

/// The regions and agents at time zero.
pub struct World<A: Agent> {
    regions: Vec<A::Region>,
    agents: Vec<A>,
    step: Delay,
}

impl<A: Agent> World<A> {
    /// A world whose step is one second.
    pub fn new(
        regions: impl IntoIterator<Item = A::Region>,
        agents: impl IntoIterator<Item = A>,
    ) -> Self {
        let (regions, agents) = (regions.into_iter().collect(), agents.into_iter().collect());
        Self { regions, agents, step: Delay::from_secs(1.0) }
    }

    /// Sets the time between an agent's turns, and between a region's own changes.
    ///
    /// # Panics
    /// If the step is zero.
    #[must_use]
    pub fn step(self, step: Delay) -> Self {
        assert!(step > Delay::ZERO, "a world's step must not be zero");
        Self { step, ..self }
    }

    /// The simulation of this world. Regions evolve for ever, so give it an end time or stop it.
    pub fn simulation(self) -> Simulation<Member<A>> {
        let Self { regions, agents, step } = self;
        let (region_count, agent_count) = (regions.len(), agents.len());
        let narrow = |count| u32::try_from(count).expect("a world has fewer than 2^32 members");
        let layout = Layout { regions: narrow(region_count), agents: narrow(agent_count), step };
        let regions = regions.into_iter().map(|region| Role::Region(RegionLp::new(region)));
        let agents = agents.into_iter().map(|agent| Role::Agent(AgentLp::new(agent)));
        let mut members = regions.chain(agents).map(|role| Member { layout, role });
        Simulation::new(region_count + agent_count, |_| members.next().expect("one for each LP"))
            // Dealing both kinds out in turn gives every worker its share of each.
            .group(|index| index)
            // A late query changes no other answer, so it must disturb no other agent.
            .lazy(move |index| index < region_count)
    }
}
