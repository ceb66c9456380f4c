use rewarp_agents::{Actions, Agent, AgentId, Member, Queries, Region, RegionId, World};
use rewarp_kernel::{Context, Delay, Engine, Process, Simulation, Time};
use serde::{Deserialize, Serialize};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Shelf {
    pub label: u32,
    pub taken: bool,
    /// Every attempt, as it was applied.
    pub attempts: Vec<(AgentId, u8)>,
}

impl Region for Shelf {
    type Query = ();
    /// The label, and the attempts so far.
    type Answer = (u32, usize);
    type Action = u8;
    type Receipt = bool;

    fn answer(&self, (): &()) -> (u32, usize) {
        (self.label, self.attempts.len())
    }

    fn apply(&mut self, agent: AgentId, &hand: &u8, _: &mut Context<impl Process>) -> bool {
        self.attempts.push((agent, hand));
        !std::mem::replace(&mut self.taken, true)
    }

    fn evolve(&mut self, _: &mut Context<impl Process>) {
        self.taken = false;
    }
}

/// Asks its shelves, grabs at shelf 0 with both hands, and tells a friend its turn's number.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Shopper {
    pub asks: Vec<u32>,
    pub friend: u32,
    pub pause: Option<Delay>,
    pub last_turn: Option<usize>,
    pub seen: Vec<Vec<(u32, usize)>>,
    pub wins: u32,
    pub heard: Vec<(AgentId, usize, Time)>,
}

impl Agent for Shopper {
    type Region = Shelf;
    type Decision = usize;
    type Message = usize;

    fn sense(&self, queries: &mut Queries<Self>, _: &mut Context<impl Process>) {
        self.asks.iter().for_each(|&shelf| queries.ask(RegionId(shelf), ()));
    }

    fn think(&mut self, answers: &[(u32, usize)], _: &mut Context<impl Process>) -> usize {
        self.seen.push(answers.to_vec());
        self.seen.len()
    }

    fn act(&mut self, turn: usize, actions: &mut Actions<Self>, _: &mut Context<impl Process>) {
        actions.attempt(RegionId(0), 1);
        actions.attempt(RegionId(0), 2);
        actions.tell(AgentId(self.friend), turn);
        self.pause.into_iter().for_each(|pause| actions.next_turn_in(pause));
        if self.last_turn == Some(turn) {
            actions.finish();
        }
    }

    fn learn(&mut self, &won: &bool, _: &mut Context<impl Process>) {
        self.wins += u32::from(won);
    }

    fn hear(&mut self, from: AgentId, &turn: &usize, cx: &mut Context<impl Process>) {
        self.heard.push((from, turn, cx.now()));
    }
}

/// Three shelves and these shoppers, on the sequential engine.
pub fn shop(shoppers: Vec<Shopper>, seconds: f64) -> Simulation<Member<Shopper>> {
    let shelves = (0..3).map(|label| Shelf { label, ..Shelf::default() });
    let simulation = World::new(shelves, shoppers).simulation().until(Time::from_secs(seconds));
    simulation.engine(Engine::Sequential).wall_limit(std::time::Duration::from_secs(120))
}
