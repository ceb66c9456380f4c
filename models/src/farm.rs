//! What the three domains of the Farm papers have in common: `sensors`, `colouring` and `bandit`. A
//! pulse is Farm's word for one step of every agent.

use rewarp_agents::{AccessRecording, Agent, Strategy, World, WorldLp};
use rewarp_kernel::{Engine, Outcome, Simulation, Time};
use rewarp_model::{InputError, Model};

pub const MAX_AGENTS: u32 = 100_000;
/// The limit of the parameter `hosts`. It counts groups of agents that stand for Farm's machines,
/// and has nothing to do with the hosts that a run is distributed over.
pub const MAX_GROUPS: u32 = 1_024;
pub const MAX_PULSES: u32 = 1_000_000_000;
/// The most pulses that are recorded for S and SAP.
const MAX_RECORDED_PULSES: u32 = 1_000;

/// The simulation of a world, ending after `pulses`. The strategies S and SAP need to know the
/// access pattern in advance, so for them it first records a run of the same world under C.
///
/// That run instantiates the engines for `A`, so every caller must be `#[inline]`.
pub fn simulation<A: Agent>(
    model: &impl Model,
    (seed, pulses, strategy): (u64, u32, Strategy),
    world: impl Fn() -> World<A>,
) -> Result<Simulation<WorldLp<A>>, InputError> {
    let lasting = |world: World<A>, pulses: u32| {
        Ok::<_, InputError>(world.simulation()?.until(Time::from_secs(pulses.into())))
    };
    let mut recording = AccessRecording::default();
    if strategy.needs_recording() {
        let training_run = lasting(world().strategy(Strategy::C), pulses.min(MAX_RECORDED_PULSES))?;
        let outcome =
            training_run.seed(seed).params(model.clone()).engine(Engine::Sequential).run();
        let failure = |error| InputError::new(error).about("the run to learn the strategy from");
        recording = AccessRecording::of(&outcome.map_err(failure)?);
    }
    lasting(world().strategy(strategy).recording(recording), pulses)
}

/// The agents of a run that has ended.
pub fn agents<A: Agent>(outcome: &Outcome<WorldLp<A>>) -> impl Iterator<Item = &A> {
    outcome.states().filter_map(|(_, lp)| lp.agent())
}
