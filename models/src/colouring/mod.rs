//! The graph-colouring domain of Horling, Mailler and Lesser's Farm. Each node is an agent, which
//! agrees on a colour with its neighbours by messages, under one of Yokoo's three protocols for
//! distributed constraint satisfaction.
//!
//! No node declares success. Only the analysis agent does, after it has checked every edge.

mod agents;
mod backtracking;
mod breakout;
mod commitment;
mod drawing;
mod graph;
mod protocol;
mod search;

use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
use rewarp_agents::{Strategy, Traffic, World, WorldLp, roles};
use rewarp_kernel::{Delay, LpId, Outcome, Simulation};
use rewarp_model::{Canvas, InputError, InputFile, Model, parameters};
use rewarp_populations::Timing;
use serde::Serialize;

use crate::deliberation::{Limits, MAX_TRANSIT};
use crate::farm::{self, MAX_GROUPS, MAX_PULSES};
use agents::Solution;
use agents::{Analysis, Display, Painter, PropertyValue, TaggedMessage};
pub use graph::Graph;
use graph::MAX_NODES;
pub use protocol::Protocol;

const MAX_COLOURS: u16 = 4_096;
const GENERATED_COLOURS: u16 = 3;

parameters! {
    /// An agent for each node of a graph finds a colour that no neighbour has.
    pub struct Colouring: non_exhaustive {
        /// A DIMACS graph file; without one, a graph that can be coloured is generated
        pub graph: Option<InputFile> = None, initial;
        /// Nodes of a generated graph
        pub agents: u32 = 80, range(0..=MAX_NODES), initial;
        /// Edges for each node of a generated graph
        pub density: f64 = 2.0, range(0.0..=1_000.0), initial;
        /// Colours; 0 means 3 for a generated graph, and for a file as few as the search can find
        pub colours: u16 = 0, range(0..=MAX_COLOURS), initial;
        /// How the nodes agree: abt, awc or breakout
        pub protocol: Protocol = Protocol::Breakout, initial;
        /// Groups of nodes (Farm's machines); the analysis and the display have one more each
        pub hosts: u32 = 10, range(1..=MAX_GROUPS), initial;
        /// How properties are owned and pushed: C, LW, FR, FW, LWP, FRP, FWP, S, FRAP, FWAP, SAP or auto
        pub strategy: Strategy = Strategy::Auto, initial;
        /// Fewest pulses, of one second each; a search that has not ended by then goes on
        pub pulses: u32 = 100, range(0..=MAX_PULSES);
        /// Most pulses
        pub limit: u32 = 10_000, range(0..=MAX_PULSES), initial;
        /// Pulses after which a search for the fewest colours takes one more
        pub patience: u32 = 1_500, range(1..=MAX_PULSES);
        /// Work that an agent can do in a pulse
        pub budget: u64 = 1_000_000, range(1..=1_000_000_000_000);
        /// How work is counted: declared, measured, or the file of a measured run's charges
        pub timing: Timing = Timing::default();
        /// Longest that a word of a message takes to arrive
        pub transit: Delay = Delay::ZERO, range(Delay::ZERO..=MAX_TRANSIT);
        /// Chance that a message is lost
        pub loss: f64 = 0.0, range(0.0..=1.0);
    }
}

roles! {
    /// An agent of [`Colouring`]. The nodes have the first ids.
    pub enum Participant as "Participant": PropertyValue, TaggedMessage {
        /// Chooses one node's colour.
        Painter(Painter),
        /// Checks the colouring.
        Analysis(Analysis),
        /// Writes the table `progress`.
        Display(Display),
    }
}

impl Colouring {
    fn limits(&self) -> Limits {
        Limits::new(self.budget, &self.timing, self.transit, self.loss).expect("they are in range")
    }

    /// The graph, and the colours to begin with.
    #[inline]
    fn problem(&self, seed: u64) -> Result<(Graph, u16), InputError> {
        let given = Some(self.colours).filter(|&colours| colours > 0);
        if let Some(file) = &self.graph {
            let graph = Graph::parse(file)?.0;
            let colours = given.unwrap_or_else(|| graph.clique().min(MAX_COLOURS.into()) as u16);
            return Ok((graph, colours));
        }
        let colours = given.unwrap_or(GENERATED_COLOURS);
        let edges = (self.density * f64::from(self.agents)).round() as u32;
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let graph = Graph::generate(self.agents, edges, colours, rng);
        Ok((graph.map_err(|error| error.about("density"))?, colours))
    }

    #[inline]
    fn world(&self, graph: &Graph, colours: u16) -> World<Participant> {
        let (mut world, groups) = (World::new(), self.hosts as usize);
        let palette = world.add_property("Analysis:Palette", PropertyValue::Number(colours.into()));
        let conflicts = world.add_property("Analysis:Conflicts", PropertyValue::Number(0));
        for (index, neighbours) in graph.neighbours().into_iter().enumerate() {
            let mut add =
                |name, fact| world.add_property(format!("Node{}:{name}", index + 1), fact);
            let neighbours = add("Neighbours", PropertyValue::Nodes(neighbours));
            let state =
                ["Colour", "Sent", "Refuted"].map(|name| add(name, PropertyValue::Number(0)));
            world.add_agent(index % groups, Painter::new(index, palette, neighbours, state));
        }
        let analysis = Analysis {
            palette,
            conflicts,
            may_add_colours: self.graph.is_some() && self.colours == 0,
            pulse: 0,
            pulses_with_palette: 0,
            verdict: Solution {
                colours,
                conflicts: graph.edges().len(),
                assignment: vec![1; graph.nodes() as usize],
                ..Solution::default()
            },
        };
        world.add_agent(groups, analysis);
        world.add_agent(groups + 1, Display::default());
        world
    }
}

impl Model for Colouring {
    const NAME: &'static str = "colouring";
    type Process = WorldLp<Participant>;

    #[inline]
    fn build(&self, seed: u64) -> Result<Simulation<Self::Process>, InputError> {
        let (graph, colours) = self.problem(seed)?;
        farm::simulation(self, (seed, self.limit, self.strategy), || self.world(&graph, colours))
    }

    #[inline]
    fn draw(&self, states: &[(LpId, &Self::Process)], canvas: &mut Canvas) {
        drawing::draw(states, canvas);
    }

    #[inline]
    fn results(&self, outcome: &Outcome<Self::Process>) -> impl Serialize {
        farm::agents(outcome).find_map(|agent| match agent {
            Participant::Analysis(analysis) => Some(analysis.verdict.clone()),
            _ => None,
        })
    }

    #[inline]
    fn traffic(&self, outcome: &Outcome<Self::Process>) -> impl Serialize {
        Traffic::of(outcome)
    }

    #[inline]
    fn warnings(&self) -> Vec<String> {
        let read = self.graph.as_ref().and_then(|file| Graph::parse(file).ok());
        read.into_iter().flat_map(|(_, warnings)| warnings).chain(self.timing.warning()).collect()
    }
}
