//! What an agent asks, gets and does in one turn.

use rewarp_cache::Shared;
use rewarp_kernel::Delay;
use serde::{Deserialize, Serialize};

use crate::access::{Query, Update};
use crate::topology::NodeId;
use crate::variable::{Operation, Storage};
use crate::{AgentIndex, Value, Variable, VariableId, Window};

/// An answer with more variables than this is `Shared`, so that the kernel need not copy or hash
/// its content.
const FEW: usize = 32;

/// The queries of one turn. Each gets one [`Answer`].
pub struct Queries(pub(crate) Vec<Query>);

impl Queries {
    /// Reads one variable of any sort.
    pub fn read(&mut self, id: VariableId) {
        self.0.push(Query::Read(id));
    }

    /// Finds the tree's variables of one [`kind`](Value::kind) that lie in a window.
    pub fn range(&mut self, kind: u8, window: Window) {
        self.0.push(Query::Range { kind, window });
    }

    /// Reads the properties whose names match a pattern, in which `*` stands for any text.
    pub fn matching(&mut self, pattern: impl Into<String>) {
        self.0.push(Query::Matching(pattern.into()));
    }

    /// Has the owners [`summarise`](Value::summarise) the properties that match a pattern. Only
    /// the summaries travel.
    pub fn reduce(&mut self, pattern: impl Into<String>) {
        self.0.push(Query::Reduce(pattern.into()));
    }
}

/// The answer to one query.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Answer<V: Value>(Content<V>);

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
enum Content<V: Value> {
    Few(Vec<Variable<V>>),
    Many(Shared<Vec<Variable<V>>>),
    Summary(V::Summary),
}

impl<V: Value> Answer<V> {
    pub(crate) fn new(mut variables: Vec<Variable<V>>, summary: Option<V::Summary>) -> Self {
        variables.sort_unstable_by_key(|variable| variable.id.number);
        Self(match summary {
            Some(summary) => Content::Summary(summary),
            None if variables.len() <= FEW => Content::Few(variables),
            None => Content::Many(variables.into()),
        })
    }

    /// The variables that were found, sorted by id.
    pub fn variables(&self) -> &[Variable<V>] {
        match &self.0 {
            Content::Few(variables) => variables,
            Content::Many(variables) => variables,
            Content::Summary(_) => &[],
        }
    }

    /// Their values, in the same order.
    pub fn values(&self) -> impl ExactSizeIterator<Item = &V> + Clone {
        self.variables().iter().map(|variable| &variable.value)
    }

    /// The value that a read has found, unless the variable has been removed.
    pub fn value(&self) -> Option<&V> {
        self.values().next()
    }

    /// The variable with this id, if it is among those found.
    pub fn find(&self, id: VariableId) -> Option<&Variable<V>> {
        let variables = self.variables();
        Some(&variables[variables.binary_search_by_key(&id.number, |it| it.id.number).ok()?])
    }

    /// What a reduction has returned.
    pub fn summary(&self) -> Option<&V::Summary> {
        match &self.0 {
            Content::Summary(summary) => Some(summary),
            Content::Few(_) | Content::Many(_) => None,
        }
    }
}

/// What came of a conditional write or a removal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Receipt {
    /// The variable.
    pub id: VariableId,
    /// Whether the change was made.
    pub won: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum NextTurn {
    After(Delay),
    OnMessage,
    Never,
}

/// The writes and messages of one turn. An agent's writes apply in the order that it made them.
pub struct Actions<V: Value, M> {
    pub(crate) updates: Vec<Update<V>>,
    pub(crate) messages: Vec<(AgentIndex, M)>,
    pub(crate) next_turn: NextTurn,
    pub(crate) next_number: u64,
    pub(crate) leaf: NodeId,
}

impl<V: Value, M> Actions<V, M> {
    /// Adds a variable to the tree, at this agent's leaf.
    pub fn add(&mut self, value: V) -> VariableId {
        let storage = Storage::Tree { kind: value.kind(), birthplace: self.leaf };
        let id = VariableId { number: self.next_number, storage };
        self.next_number += 1;
        self.updates.push(Update::Change(id, Operation::Add(value)));
        id
    }

    /// Writes a variable, if it still exists. Of an instant's writes, the last in rank stays.
    pub fn write(&mut self, id: VariableId, value: V) {
        self.updates.push(Update::Change(id, Operation::Set(value)));
    }

    /// Writes a variable unless it has been written since it was `seen`. Of the agents that try
    /// this in one instant, only the first in rank wins. It has a [`Receipt`].
    pub fn write_if_unchanged(&mut self, seen: &Variable<V>, value: V) {
        self.updates.push(Update::Change(seen.id, Operation::SetIf(seen.written, value)));
    }

    /// Removes a variable from the tree. Only one agent can. It has a [`Receipt`].
    pub fn remove(&mut self, id: VariableId) {
        self.updates.push(Update::Change(id, Operation::Remove));
    }

    /// Removes a variable unless it has been written since it was `seen`. It has a [`Receipt`].
    pub fn remove_if_unchanged(&mut self, seen: &Variable<V>) {
        self.updates.push(Update::Change(seen.id, Operation::RemoveIf(seen.written)));
    }

    /// Contributes to replicated data, which will [`absorb`](Value::absorb) all of this instant's
    /// contributions at once.
    pub fn contribute(&mut self, id: VariableId, contribution: impl Into<V::Summary>) {
        self.updates.push(Update::Contribute(id, contribution.into()));
    }

    /// Sends a message to an agent.
    pub fn tell(&mut self, agent: AgentIndex, message: M) {
        self.messages.push((agent, message));
    }

    /// Takes the next turn after `delay`, which must not be zero, instead of after a step.
    pub fn next_turn_in(&mut self, delay: Delay) {
        self.next_turn = NextTurn::After(delay);
    }

    /// Takes no turn until the agent hears a message, and then the next one a step later. Meanwhile
    /// it costs its worker nothing. It still learns this turn's receipts.
    pub fn release(&mut self) {
        self.next_turn = NextTurn::OnMessage;
    }

    /// Takes no more turns. The agent keeps its state, and still learns and hears.
    pub fn finish(&mut self) {
        self.next_turn = NextTurn::Never;
    }
}
