//! The experiment of Chen and others, "Data Access in Distributed Simulations of Multi-agent
//! Systems" (PDES-MAS): agents walk on a torus and query the objects near them.
//!
//! As in the paper, an object is two variables, its x and its y, so every query is about one axis.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use rewarp_agents::{
    Actions, Agent, Answer, Point, Queries, Routing, Traffic, Tree, Value, VariableId,
    VariableSpace, Window, World, WorldLp,
};
use rewarp_kernel::{Context, Delay, LpId, Outcome, Process, Simulation, Time};
use rewarp_model::{Canvas, InputError, Model, Scale, parameters};
use serde::{Deserialize, Serialize};

use crate::normal::normal;

parameters! {
    /// Agents walk on a torus and query the objects near them, as in the PDES-MAS paper.
    pub struct RangeWalk: non_exhaustive {
        /// Agents
        pub agents: u32 = 64, range(0..=100_000), initial;
        /// Objects, each of which is two variables
        pub objects: u32 = 6_200, range(0..=5_000_000), initial;
        /// Types of object
        pub types: u8 = 8, range(1..=128), initial;
        /// Side of the torus
        pub size: f64 = 100.0, range(1.0..=1e9), initial;
        /// Steps, of one second each
        pub steps: u32 = 300, range(0..=1_000_000_000), initial;
        /// Depth of the tree
        pub depth: u8 = 4, range(0..=Tree::MAX_DEPTH), initial;
        /// How requests find variables: address, range or auto
        pub routing: Routing = Routing::Auto, initial;
        /// Whether variables move toward the agents that use them
        pub migration: bool = true, initial;
        /// Segments into which routing cuts the values, and the ids
        pub segments: u32 = 100, range(1..=Tree::MAX_SEGMENTS), initial;
        /// Root imbalance: 0 spreads the variables evenly, and 1 puts all at the root
        pub imbalance: f64 = 0.0, range(0.0..=1.0), initial;
        /// Greatest share of the torus that a node's first values of one type span
        pub fluctuation: f64 = 1.0, range(0.0..=1.0), initial;
        /// Whether the values lie around three peaks instead of uniformly
        pub peaks: bool = false, initial;
        /// Standard deviation of the values around a peak
        pub spread: f64 = 5.0, range(0.0..=1e9), initial;
        /// Requests of an agent in a step
        pub requests: u32 = 8, range(0..=1_000);
        /// Chance that a request updates a variable that the agent sees
        pub updates: f64 = 0.1, range(0.0..=1.0);
        /// Most that an update moves a value
        pub offset: f64 = 1.0, range(0.0..=1e9);
        /// Chance that any other request reads, by id, a variable seen a step before
        pub lookups: f64 = 0.1, range(0.0..=1.0);
        /// Width of an agent's range of interest
        pub interest: f64 = 2.0, range(0.0..=1e9);
        /// Mean step along each axis
        pub step_size: f64 = 2.0, range(0.0..=1e9);
        /// Standard deviation of the step
        pub step_deviation: f64 = 1.0, range(0.0..=1e9);
        /// Mean steps to an agent's next target
        pub target_distance: f64 = 5.0, range(1.0..=1e6);
        /// Standard deviation of those steps
        pub target_deviation: f64 = 2.0, range(0.0..=1e6);
    }
}

/// The x or the y of an object. Its kind is twice the object's type, plus 1 for a y.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Coordinate {
    kind: u8,
    value: f64,
}

impl Value for Coordinate {
    type Summary = ();

    fn kind(&self) -> u8 {
        self.kind
    }

    fn position(&self) -> Point {
        [self.value, 0.0]
    }
}

/// An agent of [`RangeWalk`].
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Walker {
    position: Point,
    stride: Point,
    steps_to_target: u32,
    /// A few of the variables that it saw last.
    remembered: Vec<VariableId>,
    findings: QueryTotals,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct QueryTotals {
    queries: u64,
    found: u64,
    updates: u64,
    /// A checksum of the ids and values in every answer.
    checksum: u32,
}

impl QueryTotals {
    fn of<'a>(states: impl Iterator<Item = (LpId, &'a WorldLp<Walker>)>) -> Self {
        let walkers = states.filter_map(|(_, lp)| lp.agent());
        walkers.fold(Self::default(), |all, Walker { findings, .. }| Self {
            queries: all.queries + findings.queries,
            found: all.found + findings.found,
            updates: all.updates + findings.updates,
            checksum: all.checksum.wrapping_add(findings.checksum),
        })
    }
}

#[derive(Serialize)]
struct Requests {
    queries: u64,
    found: u64,
    updates: u64,
}

impl Walker {
    fn walk(&mut self, rules: &RangeWalk, rng: &mut impl RngExt) {
        if self.steps_to_target == 0 {
            let steps = normal(rules.target_distance, rules.target_deviation, rng);
            self.steps_to_target = steps.round().max(1.0) as u32;
            self.stride = [(); 2].map(|()| {
                let direction = if rng.random() { 1.0 } else { -1.0 };
                direction * normal(rules.step_size, rules.step_deviation, rng)
            });
        }
        self.steps_to_target -= 1;
        self.position =
            [0, 1].map(|axis| (self.position[axis] + self.stride[axis]).rem_euclid(rules.size));
    }
}

impl Agent for Walker {
    type Value = Coordinate;
    type Message = ();
    type Decision = Vec<(VariableId, Coordinate)>;

    fn sense(&self, queries: &mut Queries, cx: &mut Context<impl Process>) {
        let &RangeWalk { requests, updates, lookups, types, interest, .. } = cx.params();
        let rng = cx.rng();
        for _ in 0..requests {
            if rng.random_bool(updates) {
                continue;
            }
            if let Some(&id) = self.remembered.choose(rng).filter(|_| rng.random_bool(lookups)) {
                queries.read(id);
            } else {
                let kind = rng.random_range(0..=2 * (types - 1) + 1);
                let low = self.position[usize::from(kind % 2)] - interest / 2.0;
                queries.range(kind, Window::interval(low, low + interest));
            }
        }
    }

    fn think(
        &mut self,
        answers: &[Answer<Coordinate>],
        cx: &mut Context<impl Process>,
    ) -> Self::Decision {
        let rules = cx.params::<RangeWalk>().clone();
        let rng = cx.rng();
        let seen: Vec<_> = answers.iter().flat_map(Answer::variables).collect();
        self.findings.queries += answers.len() as u64;
        self.findings.found += seen.len() as u64;
        for variable in &seen {
            let bits = variable.id.number() ^ variable.value.value.to_bits();
            let before = self.findings.checksum.wrapping_mul(31);
            self.findings.checksum = before.wrapping_add((bits ^ bits >> 32) as u32);
        }
        let sample = (0..rules.requests).filter_map(|_| Some(seen.choose(rng)?.id));
        self.remembered = sample.collect();
        self.walk(&rules, rng);

        let update = |_| {
            let variable = seen.choose(rng)?;
            let moved = variable.value.value + rules.offset * rng.random_range(-1.0..=1.0);
            Some((
                variable.id,
                Coordinate { value: moved.rem_euclid(rules.size), ..variable.value },
            ))
        };
        (answers.len()..rules.requests as usize).filter_map(update).collect()
    }

    fn act(
        &mut self,
        updates: Self::Decision,
        actions: &mut Actions<Coordinate, ()>,
        _: &mut Context<impl Process>,
    ) {
        self.findings.updates += updates.len() as u64;
        updates.into_iter().for_each(|(id, value)| actions.write(id, value));
    }

    fn stored_name() -> String {
        "Walker".into()
    }
}

impl RangeWalk {
    fn scatter(&self, world: &mut World<Walker>, tree: &Tree, rng: &mut impl RngExt) {
        let kinds = 2 * usize::from(self.types);
        let slack = self.size * (1.0 - self.fluctuation);
        let lows: Vec<_> = (0..tree.nodes() * kinds).map(|_| slack * rng.random::<f64>()).collect();
        for index in 0..2 * self.objects as usize {
            let (kind, anywhere) = (index % kinds, rng.random_range(0..tree.nodes()));
            let node = if rng.random::<f64>() < self.imbalance { 0 } else { anywhere };
            let peak = self.size * ((index / kinds % 3) as f64 + 0.5) / 3.0;
            let drawn = match self.peaks {
                true => normal(peak, self.spread, rng).rem_euclid(self.size),
                false => self.size * rng.random::<f64>(),
            };
            let value = lows[node * kinds + kind] + self.fluctuation * drawn;
            world.add_variable(node, Coordinate { kind: kind as u8, value });
        }
    }
}

impl Model for RangeWalk {
    const NAME: &'static str = "range-walk";
    type Process = WorldLp<Walker>;

    #[inline]
    fn build(&self, seed: u64) -> Result<Simulation<Self::Process>, InputError> {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let tree = Tree::new(VariableSpace::line(self.size).toroidal(), self.depth);
        let tree = tree.segments(self.segments).routing(self.routing).migration(self.migration);
        let mut world = World::new().tree(tree);
        for index in 0..self.agents as usize {
            let position = [(); 2].map(|()| self.size * rng.random::<f64>());
            world.add_agent(index % tree.leaves(), Walker { position, ..Walker::default() });
        }
        self.scatter(&mut world, &tree, rng);
        let simulation = world.simulation()?.until(Time::from_secs(self.steps.into()));
        Ok(simulation
            .sample(Delay::from_secs(5.0), |sample| {
                let QueryTotals { queries, found, updates, .. } = QueryTotals::of(sample.states());
                sample.emit("requests", &Requests { queries, found, updates });
            })
            .sample_only_for_rows())
    }

    #[inline]
    fn draw(&self, states: &[(LpId, &Self::Process)], canvas: &mut Canvas) {
        const BINS: u32 = 25;
        let mut values: Vec<_> = states.iter().flat_map(|(_, lp)| lp.variables()).collect();
        values.sort_unstable_by_key(|variable| variable.id);
        let mut objects = vec![0.0; (BINS * BINS) as usize];
        for object in values.chunks_exact(2) {
            let bin = |axis: usize| {
                (object[axis].value.value / self.size * f64::from(BINS)) as u32 % BINS
            };
            objects[(bin(1) * BINS + bin(0)) as usize] += 1.0;
        }
        canvas.plane(self.size, self.size);
        let cells =
            (0..).zip(objects).map(|(bin, count)| ([bin % BINS as i32, bin / BINS as i32], count));
        canvas.cells([BINS; 2], Scale::quantity("objects in a square"), cells);
        canvas.scale(Scale::quantity("values found"));
        for (id, walker) in states.iter().filter_map(|(id, lp)| Some((id, lp.agent()?))) {
            canvas.mark(*id, walker.position, walker.findings.found as f64, walker);
        }
    }

    #[inline]
    fn results(&self, outcome: &Outcome<Self::Process>) -> impl Serialize {
        QueryTotals::of(outcome.states())
    }

    #[inline]
    fn traffic(&self, outcome: &Outcome<Self::Process>) -> impl Serialize {
        Traffic::of(outcome)
    }
}
