//! What the tests share: an agent that follows a script, and the values of its world.

use std::cell::RefCell;

use rewarp_agents::{
    Actions, Agent, AgentIndex, Answer, Point, Queries, Receipt, Sum, Value, Variable, VariableId,
    Window, World, WorldLp,
};
use rewarp_cache::Shared;
use rewarp_kernel::{Context, Delay, Engine, Outcome, Process, Simulation, Time};
use serde::{Deserialize, Serialize};

thread_local! {
    /// Who has thought in which turn on this thread, whether or not that was undone.
    pub static THOUGHTS: RefCell<Vec<(usize, usize)>> = RefCell::default();
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Item {
    pub kind: u8,
    pub at: Point,
    pub worth: f64,
}

pub fn worth(worth: f64) -> Item {
    Item { worth, ..Item::default() }
}

impl Value for Item {
    type Summary = Sum;

    fn kind(&self) -> u8 {
        self.kind
    }

    fn position(&self) -> Point {
        self.at
    }

    fn summarise(&self, sum: &mut Sum) {
        *sum += self.worth;
    }

    fn absorb(&mut self, sum: &Sum) {
        self.worth += sum.value();
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Step {
    Read(VariableId),
    Range(u8, Point, Point),
    Matching(String),
    Reduce(String),
    Add(Item),
    Write(VariableId, Item),
    Remove(VariableId),
    /// These act on the first variable of the turn's first answer, and keep its kind.
    Swap(Item),
    Snatch,
    Contribute(VariableId, f64),
    Tell(u32),
    Pause(Delay),
    Release,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub rank: u64,
    pub answers: Vec<(Vec<Variable<Item>>, Option<f64>)>,
    pub added: Vec<VariableId>,
    pub receipts: Vec<Receipt>,
}

/// Does one list of steps in each turn, and then finishes.
#[derive(Clone, Serialize, Deserialize)]
pub struct Actor {
    pub script: Shared<Vec<Vec<Step>>>,
    pub diary: Vec<Entry>,
    pub heard: Vec<(AgentIndex, usize, Time)>,
}

impl Actor {
    pub fn new(script: Vec<Vec<Step>>) -> Self {
        Self { script: script.into(), diary: Vec::new(), heard: Vec::new() }
    }
}

impl Agent for Actor {
    type Value = Item;
    type Message = usize;
    type Decision = Option<Variable<Item>>;

    fn sense(&self, queries: &mut Queries, _: &mut Context<impl Process>) {
        for step in &self.script[self.diary.len()] {
            match step {
                Step::Read(id) => queries.read(*id),
                Step::Range(kind, low, high) => queries.range(*kind, Window::new(*low, *high)),
                Step::Matching(pattern) => queries.matching(pattern),
                Step::Reduce(pattern) => queries.reduce(pattern),
                _ => {}
            }
        }
    }

    fn think(
        &mut self,
        answers: &[Answer<Item>],
        cx: &mut Context<impl Process>,
    ) -> Self::Decision {
        THOUGHTS.with_borrow_mut(|thoughts| thoughts.push((cx.id().index(), self.diary.len())));
        let noted = |it: &Answer<Item>| (it.variables().to_vec(), it.summary().map(Sum::value));
        let (rank, noted) = (cx.rank_of(cx.id()), answers.iter().map(noted).collect());
        self.diary.push(Entry { rank, answers: noted, ..Entry::default() });
        answers.first()?.variables().first().cloned()
    }

    fn act(
        &mut self,
        seen: Self::Decision,
        actions: &mut Actions<Item, usize>,
        _: &mut Context<impl Process>,
    ) {
        let turn = self.diary.len() - 1;
        for step in &self.script[turn] {
            match (step, &seen) {
                (&Step::Add(item), _) => self.diary[turn].added.push(actions.add(item)),
                (&Step::Write(id, item), _) => actions.write(id, item),
                (&Step::Remove(id), _) => actions.remove(id),
                (&Step::Swap(item), Some(seen)) if seen.value.kind != REPLICATED => {
                    actions.write_if_unchanged(seen, Item { kind: seen.value.kind, ..item });
                }
                (Step::Snatch, Some(seen)) if seen.id.kind().is_some() => {
                    actions.remove_if_unchanged(seen);
                }
                (&Step::Contribute(id, part), _) => actions.contribute(id, part),
                (&Step::Tell(agent), _) => actions.tell(AgentIndex(agent), turn),
                (&Step::Pause(delay), _) => actions.next_turn_in(delay),
                (Step::Release, _) => actions.release(),
                _ => {}
            }
        }
        if self.diary.len() == self.script.len() {
            actions.finish();
        }
    }

    fn learn(&mut self, receipt: Receipt, _: &mut Context<impl Process>) {
        self.diary.last_mut().unwrap().receipts.push(receipt);
    }

    fn hear(&mut self, from: AgentIndex, &turn: &usize, cx: &mut Context<impl Process>) {
        self.heard.push((from, turn, cx.now()));
    }
}

/// The kind by which actors tell replicated data, which they cannot write.
pub const REPLICATED: u8 = 9;

pub fn sequential(world: World<Actor>) -> Simulation<WorldLp<Actor>> {
    let limit = std::time::Duration::from_secs(120);
    world.simulation().unwrap().engine(Engine::Sequential).wall_limit(limit)
}

pub fn actors(outcome: &Outcome<WorldLp<Actor>>) -> Vec<&Actor> {
    outcome.states().filter_map(|(_, lp)| lp.agent()).collect()
}
