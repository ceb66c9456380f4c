//! Runs a region. It gathers all of an instant's actions before it applies any, so their order
//! depends on the agents' ranks alone.

use rewarp_kernel::{Context, Delay, LpId};
use serde::{Deserialize, Serialize};

use crate::member::{EVOLVE, LEARN, Layout, Member, RESOLVE, Signal, THINK};
use crate::{Agent, Region, agent::Action};

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct RegionLp<A: Agent> {
    pub region: A::Region,
    /// Each with its agent. Empty between instants.
    gathered: Vec<(LpId, Action<A>)>,
}

impl<A: Agent> RegionLp<A> {
    pub fn new(region: A::Region) -> Self {
        Self { region, gathered: Vec::new() }
    }

    pub fn handle(&mut self, signal: &Signal<A>, layout: Layout, cx: &mut Context<Member<A>>) {
        match signal {
            Signal::Query { slot, query } => {
                let answer = Signal::Answer { slot: *slot, answer: self.region.answer(query) };
                cx.send_in_phase(cx.sender(), Delay::ZERO, THINK, answer);
            }
            Signal::Action(action) => {
                if self.gathered.is_empty() {
                    cx.send_in_phase(cx.id(), Delay::ZERO, RESOLVE, Signal::Resolve);
                }
                self.gathered.push((cx.sender(), action.clone()));
            }
            Signal::Resolve => {
                // The sort is stable, which keeps each agent's actions in its own order.
                self.gathered.sort_by_key(|&(agent, _)| (cx.rank_of(agent), agent.index()));
                for (agent, action) in self.gathered.drain(..) {
                    let receipt = self.region.apply(layout.agent_id(agent), &action, cx);
                    cx.send_in_phase(agent, Delay::ZERO, LEARN, Signal::Receipt(receipt));
                }
            }
            Signal::Evolve => {
                self.region.evolve(cx);
                cx.send_in_phase(cx.id(), layout.step, EVOLVE, Signal::Evolve);
            }
            _ => unreachable!("only agents are sent this"),
        }
    }
}
