//! Turns agents and variables into a simulation.

use std::collections::BTreeSet;

use rewarp_cache::Shared;
use rewarp_kernel::{Delay, Simulation};
use rewarp_model::{InputError, input};

use crate::member::{Member, Role};
use crate::property::{Names, Shelf};
use crate::tree::{Node, Place};
use crate::variable::Home;
use crate::{Agent, AgentId, Recording, Strategy, Traffic, Tree, Value, Variable, VariableId};
use crate::{agent_lp::AgentLp, host::Host, post::Layout};

const MOST_HOSTS: usize = 65_536;

/// The agents and variables at time zero.
///
/// Each agent is on a *host*, numbered from 0. A host is a group of LPs that stays on one worker,
/// and traffic within it is free. Hosts belong to the model, so its traffic does not depend on the
/// threads or machines of a run; but a run can use no more workers than there are hosts.
pub struct World<A: Agent> {
    agents: Vec<(usize, A)>,
    variables: Vec<Variable<A::Value>>,
    names: Vec<(String, VariableId)>,
    step: Delay,
    tree: Tree,
    strategy: Strategy,
    recording: Option<Recording>,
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
    pub fn recording(self, recording: Recording) -> Self {
        Self { recording: Some(recording), ..self }
    }

    /// Adds an agent to a host. Agents are numbered from 0 as they are added.
    pub fn add_agent(&mut self, host: usize, agent: impl Into<A>) -> AgentId {
        self.agents.push((host, agent.into()));
        AgentId(self.agents.len() as u32 - 1)
    }

    /// Adds a variable to a node of the tree. Node 0 is the root; see also [`Tree::leaf_of`].
    pub fn add_variable(&mut self, node: usize, value: A::Value) -> VariableId {
        self.add(Home::Tree { kind: value.kind(), birthplace: Place::from_index(node) }, value)
    }

    /// Adds a property: a variable that is found by name, and kept by one of the hosts.
    pub fn add_property(&mut self, name: impl Into<String>, value: A::Value) -> VariableId {
        let id = self.add(Home::Property, value);
        self.names.push((name.into(), id));
        id
    }

    /// Adds replicated data: a variable of which every host has a copy, and which changes only by
    /// [contributions](crate::Actions::contribute).
    pub fn add_replicated(&mut self, value: A::Value) -> VariableId {
        self.add(Home::Replicated, value)
    }

    fn add(&mut self, home: Home, value: A::Value) -> VariableId {
        let id = VariableId { number: self.variables.len() as u64, home };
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
        if self.agents.iter().any(|&(host, _)| host >= MOST_HOSTS) {
            return Err(format!("a world has at most {MOST_HOSTS} hosts"));
        }
        let mut seen = BTreeSet::new();
        if let Some((name, _)) = self.names.iter().find(|(name, _)| !seen.insert(name)) {
            return Err(format!("two properties are named {}", input::quoted(name)));
        }
        self.variables.iter().try_for_each(|Variable { id, value, .. }| match id.home {
            Home::Tree { birthplace, .. } if birthplace.index() >= self.tree.nodes() => {
                let (number, last) = (id.number, self.tree.nodes() - 1);
                Err(format!("variable {number} is put beyond the tree's last node, {last}"))
            }
            _ => id.admit(value),
        })
    }

    /// The simulation of this world. It goes on until every agent has finished.
    ///
    /// # Errors
    /// If a setting is out of range, two properties have one name, a variable has no valid place,
    /// or the strategy lacks its recording.
    pub fn simulation(mut self) -> Result<Simulation<Member<A>>, InputError> {
        let in_tree = self.variables.iter().filter(|variable| variable.id.kind().is_some());
        self.tree = self.tree.fitted(in_tree.count());
        self.check().map_err(InputError::new)?;
        let Self { agents, variables, names, step, tree, strategy, recording } = self;
        let hosts = agents.iter().map(|&(host, _)| host as u32 + 1).max().unwrap_or(0);
        let layout = Layout { agents: agents.len() as u32, hosts, step, tree, strategy };

        let names = Names::new(Shared::new(names));
        let mut shelves: Vec<_> = (0..=hosts).map(|host| Shelf::new(host, names.clone())).collect();
        let places = (0..tree.nodes()).map(Place::from_index);
        let mut nodes: Vec<_> = places.clone().map(|place| Node::new(place, &tree)).collect();
        let recording = recording.filter(|_| strategy.needs_recording());
        for variable in variables {
            match variable.id.home {
                Home::Tree { birthplace, .. } => nodes[birthplace.index()].insert(variable, &tree),
                _ => shelves[hosts as usize].stock(variable, recording.as_ref()),
            }
        }

        let groups: Vec<_> = (agents.iter().map(|&(host, _)| host))
            .chain(0..=hosts as usize)
            .chain(places.map(|place| tree.nearest_host(place)))
            .collect();
        let agents = agents.into_iter().map(|(host, it)| AgentLp::new(it, host as u32));
        let hosts = shelves.into_iter().map(|it| Box::new((Host::new(it), Traffic::default())));
        let nodes = nodes.into_iter().map(|node| Box::new((node, Traffic::default())));
        let mut roles =
            agents.map(Role::Agent).chain(hosts.map(Role::Host)).chain(nodes.map(Role::Node));
        let member = |_| Member { layout, role: roles.next().expect("one for each LP") };
        Ok(Simulation::new(groups.len(), member)
            .group(|index| groups[index])
            // A late write must disturb no agent whose answer it leaves as it was.
            .lazy(|index| index >= layout.agents as usize))
    }
}
