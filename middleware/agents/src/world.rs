//! Turns agents and variables into a simulation.

use std::collections::BTreeSet;

use rewarp_cache::Shared;
use rewarp_kernel::{Delay, Simulation};
use rewarp_model::{InputError, input};

use crate::lps::{AgentLp, GroupLp, Node, PropertyStore, Role};
use crate::property::Names;
use crate::protocol::WorldLayout;
use crate::topology::NodeId;
use crate::variable::Storage;
use crate::{
    AccessRecording, Agent, AgentIndex, Strategy, Traffic, Tree, Value, Variable, VariableId,
    WorldLp,
};

const MOST_GROUPS: usize = 65_536;

/// The agents and variables at time zero.
///
/// Each agent is in a *group*, numbered from 0. A group's LPs stay on one worker, and traffic
/// within it is free. Groups belong to the model, so its traffic does not depend on the threads or
/// hosts of a run. A run can use no more workers than there are groups.
pub struct World<A: Agent> {
    agents: Vec<(usize, A)>,
    variables: Vec<Variable<A::Value>>,
    names: Vec<(String, VariableId)>,
    step: Delay,
    tree: Tree,
    strategy: Strategy,
    recording: Option<AccessRecording>,
}

impl<A: Agent> Default for World<A> {
    fn default() -> Self {
        Self {
            agents: Vec::new(),
            variables: Vec::new(),
            names: Vec::new(),
            step: Delay::from_secs(1.0),
            tree: Tree::default(),
            strategy: Strategy::Auto,
            recording: None,
        }
    }
}

impl<A: Agent> World<A> {
    /// An empty world whose step is one second, and whose tree is a single node.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the time between an agent's turns.
    #[must_use]
    pub fn step(self, step: Delay) -> Self {
        Self { step, ..self }
    }

    /// Sets the tree that holds the variables with a position.
    #[must_use]
    pub fn tree(self, tree: Tree) -> Self {
        Self { tree, ..self }
    }

    /// Sets how properties get their owners and push lists.
    #[must_use]
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self { strategy, ..self }
    }

    /// Gives the earlier run that some strategies [need](Strategy::needs_recording).
    #[must_use]
    pub fn recording(self, recording: AccessRecording) -> Self {
        Self { recording: Some(recording), ..self }
    }

    /// Adds an agent to a group. Agents are numbered from 0 as they are added.
    pub fn add_agent(&mut self, group: usize, agent: impl Into<A>) -> AgentIndex {
        self.agents.push((group, agent.into()));
        AgentIndex(self.agents.len() as u32 - 1)
    }

    /// Adds a variable to a node of the tree. Node 0 is the root; see also [`Tree::leaf_of`].
    pub fn add_variable(&mut self, node: usize, value: A::Value) -> VariableId {
        self.add(Storage::Tree { kind: value.kind(), birthplace: NodeId::from_index(node) }, value)
    }

    /// Adds a property: a variable that is found by name, and kept by one of the groups.
    pub fn add_property(&mut self, name: impl Into<String>, value: A::Value) -> VariableId {
        let id = self.add(Storage::Property, value);
        self.names.push((name.into(), id));
        id
    }

    /// Adds replicated data: a variable of which every group has a copy, and which changes only by
    /// [contributions](crate::Actions::contribute).
    pub fn add_replicated(&mut self, value: A::Value) -> VariableId {
        self.add(Storage::Replicated, value)
    }

    fn add(&mut self, storage: Storage, value: A::Value) -> VariableId {
        let id = VariableId { number: self.variables.len() as u64, storage };
        self.variables.push(Variable { id, value, written: None });
        id
    }

    fn check(&self) -> Result<(), String> {
        self.tree.check()?;
        if self.step == Delay::ZERO {
            return Err("a world's step must not be zero".to_owned());
        }
        if self.strategy.needs_recording() && self.recording.is_none() {
            return Err(format!("the strategy {} needs a recorded run", self.strategy));
        }
        if self.agents.iter().any(|&(group, _)| group >= MOST_GROUPS) {
            return Err(format!("a world has at most {MOST_GROUPS} groups"));
        }
        let mut seen = BTreeSet::new();
        if let Some((name, _)) = self.names.iter().find(|(name, _)| !seen.insert(name)) {
            return Err(format!("two properties are named {}", input::quoted(name)));
        }
        self.variables.iter().try_for_each(|Variable { id, value, .. }| match id.storage {
            Storage::Tree { birthplace, .. } if birthplace.index() >= self.tree.nodes() => {
                let (number, last) = (id.number, self.tree.nodes() - 1);
                Err(format!("variable {number} is put beyond the tree's last node, {last}"))
            }
            _ => id.admit(value),
        })
    }

    /// The simulation of this world. It goes on until no agent has a turn to come.
    ///
    /// # Errors
    /// If a setting is out of range, two properties have one name, a variable has no valid place,
    /// or the strategy lacks its recording.
    pub fn simulation(mut self) -> Result<Simulation<WorldLp<A>>, InputError> {
        let in_tree = self.variables.iter().filter(|variable| variable.id.kind().is_some());
        self.tree = self.tree.fitted(in_tree.count());
        self.check().map_err(InputError::new)?;
        let Self { agents, variables, names, step, tree, strategy, recording } = self;
        let groups = agents.iter().map(|&(group, _)| group as u32 + 1).max().unwrap_or(0);
        let layout = WorldLayout { agents: agents.len() as u32, groups, step, tree, strategy };

        let names = Names::new(Shared::new(names));
        let mut stores: Vec<_> =
            (0..=groups).map(|group| PropertyStore::new(group, names.clone())).collect();
        let node_ids = (0..tree.nodes()).map(NodeId::from_index);
        let mut nodes: Vec<_> = node_ids.clone().map(|node| Node::new(node, &tree)).collect();
        let recording = recording.filter(|_| strategy.needs_recording());
        for variable in variables {
            match variable.id.storage {
                Storage::Tree { birthplace, .. } => {
                    nodes[birthplace.index()].insert(variable, &tree)
                }
                _ => stores[groups as usize].add_initial(variable, recording.as_ref()),
            }
        }

        let group_of: Vec<_> = (agents.iter().map(|&(group, _)| group))
            .chain(0..=groups as usize)
            .chain(node_ids.map(|node| tree.nearest_group(node)))
            .collect();
        let agents = agents.into_iter().map(|(group, it)| AgentLp::new(it, group as u32));
        let groups = stores.into_iter().map(|it| Box::new((GroupLp::new(it), Traffic::default())));
        let nodes = nodes.into_iter().map(|node| Box::new((node, Traffic::default())));
        let mut roles =
            agents.map(Role::Agent).chain(groups.map(Role::Group)).chain(nodes.map(Role::Node));
        let lp = |_| WorldLp { layout, role: roles.next().expect("one for each LP") };
        Ok(Simulation::new(group_of.len(), lp)
            .group(|index| group_of[index])
            // With lazy cancellation, a late write rolls back only the agents whose answers it
            // changes.
            .lazy(|index| index >= layout.agents as usize))
    }
}
