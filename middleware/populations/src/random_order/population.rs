//! A population between turns: how it is filled, read and drawn.

use rand::SeedableRng;
use rewarp_model::{Canvas, InputError, Scale};
use serde::{Deserialize, Serialize};

use super::choice;
use super::space::{Planar, Space};
use super::world::{AgentRef, Search, SearchBuffer, World};
use crate::{AgentId, AgentRng, Data};

/// Agents of the type `A` in a space `S`, with a `C` in each cell, and the globals `G`.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "S: Space, A: Data, C: Data, G: Data")]
pub struct Population<S: Space, A, C = (), G = ()> {
    pub(super) world: World<S, A, C>,
    pub(super) globals: G,
    /// How many agents have been added, which is the id of the next.
    added: u64,
    /// Each step seeds it anew, so it need not be stored.
    #[serde(skip, default = "unseeded")]
    pub(super) rng: AgentRng,
}

fn unseeded() -> AgentRng {
    AgentRng::seed_from_u64(0)
}

/// The types of a [`Population`], and of the rules that have one.
pub trait Types: 'static {
    type Space: Space;
    type Agent: Data;
    type Cell: Data;
    type Globals: Data;
}

impl<S: Space, A: Data, C: Data, G: Data> Types for Population<S, A, C, G> {
    type Space = S;
    type Agent = A;
    type Cell = C;
    type Globals = G;
}

pub(super) type PopulationOf<R> =
    Population<<R as Types>::Space, <R as Types>::Agent, <R as Types>::Cell, <R as Types>::Globals>;

impl<S: Space, A, C: Default, G: Default> Population<S, A, C, G> {
    /// No agents, and cells and globals with their default values. `seed` is for what is drawn at
    /// random before the run.
    ///
    /// # Errors
    /// If the space is empty or too large.
    pub fn new(space: S, seed: u64) -> Result<Self, InputError> {
        let world = World::new(space, |count| (0..count).map(|_| C::default()).collect())?;
        Ok(Self { world, globals: G::default(), added: 0, rng: AgentRng::seed_from_u64(seed) })
    }
}

impl<S: Space, A, C, G> Population<S, A, C, G> {
    /// Adds an agent.
    ///
    /// # Errors
    /// If the position is outside the space, or is a cell of an exclusive grid that is taken.
    pub fn add(&mut self, position: S::Position, agent: A) -> Result<AgentId, InputError> {
        let id = AgentId(self.added);
        self.world.add(id, position, agent)?;
        self.added += 1;
        Ok(id)
    }

    /// Adds `count` agents at random positions. `make` gets each one's number, counted from zero.
    ///
    /// # Errors
    /// If an exclusive grid has too few empty cells.
    pub fn scatter(
        &mut self,
        count: u32,
        mut make: impl FnMut(u32, &mut AgentRng) -> A,
    ) -> Result<(), InputError> {
        let (shape, is_exclusive) = (self.space().shape(), self.space().has_exclusive_cells());
        let empty = shape.cell_count().saturating_sub(self.len());
        if is_exclusive && count as usize > empty {
            return Err(InputError::new(format!(
                "{count} agents do not fit in {empty} empty cells"
            )));
        }
        for number in 0..count {
            let Self { world, rng, .. } = self;
            let vacancy = |index| {
                let position = world.space.position(shape.coordinates(index));
                world.room_at(position).map(|_| position)
            };
            let position = match is_exclusive {
                true => choice::by_rejection(rng, shape.cell_count() as u32, vacancy),
                false => Some(world.space.random_position(rng)),
            };
            let agent = make(number, rng);
            self.add(position.expect("an empty cell is left"), agent)?;
        }
        Ok(())
    }

    /// Sets every cell, row by row.
    pub fn fill_cells(&mut self, mut make: impl FnMut(S::Position, &mut AgentRng) -> C) {
        let mut rng = self.rng.clone();
        self.cells_mut().for_each(|(position, cell)| *cell = make(position, &mut rng));
        self.rng = rng;
    }

    /// A random stream for what belongs to no agent. In a step it depends on the seed and the step.
    pub fn rng(&mut self) -> &mut AgentRng {
        &mut self.rng
    }

    /// The space.
    pub fn space(&self) -> &S {
        &self.world.space
    }

    /// What every agent can read.
    pub fn globals(&self) -> &G {
        &self.globals
    }

    /// The globals, to change.
    pub fn globals_mut(&mut self) -> &mut G {
        &mut self.globals
    }

    /// The number of living agents.
    pub fn len(&self) -> usize {
        self.world.agent_count()
    }

    /// Whether no agent lives.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many agents meet a condition.
    pub fn count(&self, condition: impl Fn(&A) -> bool) -> usize {
        let states = self.world.strips.iter().flat_map(|strip| &strip.states);
        states.filter(|state| state.as_ref().is_some_and(&condition)).count()
    }

    /// The living agents, cell by cell.
    pub fn agents(&self) -> impl Iterator<Item = AgentRef<'_, S::Position, A>> {
        self.world.agents()
    }

    /// The means over all agents of the `values` that an agent and its neighbours give. A NaN is
    /// left out, and the mean of nothing is NaN.
    pub fn means<const N: usize>(&self, values: impl Fn(&A, &[&A]) -> [f64; N]) -> [f64; N] {
        let (view, buffer) = (self.world.view(), SearchBuffer::default());
        let (mut neighbours, mut sums) = (Vec::new(), [(0.0, 0.0); N]);
        for agent in self.agents() {
            let (from, distance) = (agent.position(), view.space.neighbourhood());
            let own = (view.locate(view.space.coordinates(from)), agent.handle().slot);
            let are_near = |to| S::are_near(view.space.periods(), [from, to], distance);
            let found =
                view.search(Search::new(view.space, from, distance, own), &buffer, are_near);
            neighbours.clear();
            neighbours.extend(found.map(AgentRef::state));
            for (value, (sum, count)) in values(&agent, &neighbours).into_iter().zip(&mut sums) {
                if !value.is_nan() {
                    (*sum, *count) = (*sum + value, *count + 1.0);
                }
            }
        }
        sums.map(|(sum, count)| sum / count)
    }

    /// Every cell with its position, row by row.
    pub fn cells(&self) -> impl Iterator<Item = (S::Position, &C)> {
        positions(self.space()).zip(self.world.strips.iter().flat_map(|strip| &strip.cells))
    }

    /// Every cell, to change.
    pub fn cells_mut(&mut self) -> impl Iterator<Item = (S::Position, &mut C)> {
        let World { space, strips, .. } = &mut self.world;
        positions(space).zip(strips.iter_mut().flat_map(|strip| &mut strip.cells))
    }

    /// Draws the space, and each agent in the colour of its `value`.
    pub fn draw_agents(&self, canvas: &mut Canvas, scale: Scale, value: impl Fn(&A) -> f64)
    where
        A: Serialize,
    {
        let place = self.space().set_up(canvas);
        canvas.scale(scale);
        self.agents().for_each(|it| canvas.mark(it.id(), place(it.position()), value(&it), &*it));
        self.space().draw_edges(canvas, &mut self.agents().map(|it| (it.id(), it.position())));
    }

    /// Draws each cell of a flat space in the colour of its `value`, or blank for a NaN.
    pub fn draw_cells(&self, canvas: &mut Canvas, scale: Scale, value: impl Fn(&C) -> f64)
    where
        S: Planar,
    {
        let (space, _) = (self.space(), self.space().set_up(canvas));
        let squares = self.cells().flat_map(|(position, cell)| {
            S::squares(space.coordinates(position)).zip(std::iter::repeat(value(cell)))
        });
        canvas.cells(space.picture_size(), scale, squares);
    }
}

fn positions<S: Space>(space: &S) -> impl Iterator<Item = S::Position> {
    let shape = space.shape();
    (0..shape.cell_count() as u32).map(move |index| space.position(shape.coordinates(index)))
}
