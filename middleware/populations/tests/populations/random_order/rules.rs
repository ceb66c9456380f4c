//! Rules that do random things, and log them. All that an agent learns goes into its state.

use std::marker::PhantomData;
use std::sync::{Arc, Mutex};

use rewarp_populations::random_order::prelude::*;
use rewarp_populations::random_order::{AgentRng, PopulationLp};

use super::log::{Entry, Point, Seen};
use super::plain::{Contents, Kind, Layout, REACH};
use super::spaces::{Handle, TestSpace};

pub const STEPS: u32 = 8;

#[derive(Clone, Serialize)]
#[serde(bound = "")]
pub struct RandomRules<S> {
    pub layout: Layout,
    pub agents: u32,
    /// In this step some turns go anywhere, which no earlier step has hinted at.
    pub far_step: u32,
    /// In this step some turns panic.
    pub bad_step: Option<u32>,
    #[serde(skip)]
    log: Arc<Mutex<Vec<Entry>>>,
    space: PhantomData<S>,
}

#[cacheable]
fn mix(state: u64, news: u64) -> u64 {
    (state ^ news).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(23)
}

impl<S: TestSpace> RandomRules<S> {
    pub fn new(layout: Layout, agents: u32) -> Self {
        let (log, space) = (Arc::default(), PhantomData);
        Self { layout, agents, far_step: 4, bad_step: None, log, space }
    }

    pub fn simulation(&self, seed: u64) -> Simulation<PopulationLp<Self>> {
        let simulation = PopulationLp::simulation(self, seed).unwrap();
        simulation.engine(Engine::Sequential).wall_limit(std::time::Duration::from_secs(120))
    }

    pub fn take_log(&self) -> Vec<Entry> {
        std::mem::take(&mut self.log.lock().unwrap())
    }

    pub fn contents(&self, population: &Population<S, u64, u64>) -> Contents {
        let agents = population.agents().map(|it| (it.id().0, S::point(it.position()), *it));
        let cells = population.cells().map(|(at, cell)| (self.layout.cell(S::point(at)), *cell));
        Contents {
            agents: agents.map(|(id, at, state)| (id, Seen { id, at, state })).collect(),
            cells: cells.collect(),
            edges: population.space().edges().into_iter().collect(),
        }
    }

    fn log(&self, entry: Entry) {
        self.log.lock().unwrap().push(entry);
    }

    /// A point up to `far` away along each axis, which may lie outside a space that is no network.
    /// Quarters keep the arithmetic of a continuous space exact.
    fn around(&self, mut point: Point, far: i32, rng: &mut AgentRng) -> Point {
        let Layout { kind, size, .. } = self.layout;
        let parts = if kind == Kind::Continuous { 4 } else { 1 };
        for axis in (0..3).filter(|&axis| size[axis] > 0) {
            point[axis] +=
                f64::from(rng.random_range(-far * parts..=far * parts)) / f64::from(parts);
        }
        if kind == Kind::Network {
            point[0] = point[0].rem_euclid(size[0].into());
        }
        point
    }

    fn pick(&self, turn: &mut Turn<Self>) -> Option<Handle<S>> {
        let other = turn.random_neighbour(|state| state % 2 == 1);
        self.log(Entry::Picked { distance: self.reach(), id: other.map(|it| it.id().0) });
        other
    }

    fn reach(&self) -> u32 {
        if self.layout.kind == Kind::Network { 1 } else { REACH }
    }

    fn do_something(&self, state: &mut u64, turn: &mut Turn<Self>) -> Option<Entry> {
        let goes_far = turn.step() == self.far_step && turn.rng().random_bool(0.2);
        let here = S::point(turn.position());
        let toward = self.around(here, if goes_far { 100 } else { 1 }, turn.rng());
        Some(match turn.rng().random_range(0..40) {
            _ if goes_far && state.is_multiple_of(3) => S::jump(turn)?,
            0..8 => {
                let distance = turn.rng().random_range(0..=if goes_far { 5 } else { REACH });
                // One search may begin while another is under way.
                let again = || turn.neighbours_within(S::way(distance)).count();
                let count = again();
                assert!(turn.neighbours_within(S::way(distance)).take(2).all(|_| again() == count));
                let found = turn.neighbours_within(S::way(distance));
                let found =
                    found.map(|it| Seen { id: it.id().0, at: S::point(it.position()), state: *it });
                let found = Vec::from_iter(found);
                assert_eq!(found.len(), count);
                *state = found.iter().fold(*state, |state, it| mix(state, it.state));
                Entry::Saw { distance, found }
            }
            8..16 => Entry::Moved { toward, has_moved: turn.move_to(S::at(toward)) },
            16..20 => S::walk(turn)?,
            20..25 => {
                let other = self.pick(turn)?;
                let new = mix(*state, 1);
                let old = std::mem::replace(turn.agent_mut(other).unwrap(), new);
                *state = mix(*state, old);
                Entry::Changed { id: other.id().0, old, new }
            }
            25 => {
                let other = self.pick(turn)?;
                let entry = Entry::Removed { id: other.id().0, state: turn.remove(other).unwrap() };
                assert!(turn.remove(other).is_none() && turn.agent_mut(other).is_none());
                entry
            }
            26 => {
                turn.die();
                Entry::Died
            }
            27..29 => {
                let id = turn.spawn(S::at(toward), !*state).map(|it| it.0);
                Entry::Spawned { toward, state: !*state, id }
            }
            29..36 => {
                let new = *state;
                let old = turn.cell_at_mut(S::at(toward)).map(|it| std::mem::replace(it, new));
                *state = mix(*state, old.unwrap_or(2));
                Entry::WroteCell { at: toward, old, new }
            }
            _ => S::rewire(turn)?,
        })
    }

    fn act(&self, state: &mut u64, turn: &mut Turn<Self>) {
        let (id, at) = (turn.id().0, S::point(turn.position()));
        self.log(Entry::Began(Seen { id, at, state: *state }));
        assert!(Some(turn.step()) != self.bad_step || !state.is_multiple_of(5), "bad agent {id}");
        for _ in 0..2 {
            self.do_something(state, turn).into_iter().for_each(|entry| self.log(entry));
        }
        self.log(Entry::Ended { state: *state });
    }
}

impl<S: TestSpace> Rules for RandomRules<S> {
    type Population = Population<S, u64, u64>;

    fn populate(&self, seed: u64) -> Result<Self::Population, InputError> {
        let mut population = Population::new(S::of(self.layout), seed)?;
        let middle = self.layout.size.map(|it| f64::from(it / 2));
        while population.len() < self.agents as usize {
            let at = S::at(self.around(middle, 40, population.rng()));
            let state = population.rng().random();
            population.add(at, state).ok();
        }
        population.fill_cells(|_, rng| rng.random());
        Ok(population)
    }

    fn steps(&self) -> u32 {
        STEPS
    }

    fn step(&self, step: &mut Step<Self>) {
        self.log(Entry::Stage(None));
        step.activate(|state, turn| self.act(state, turn));
        step.record("between", |it| row([("odd", it.count(|state| state % 2 == 1))]));
        self.log(Entry::Stage(Some(1)));
        step.activate_if(|state| state % 2 == 1, |state, turn| self.act(state, turn));
        step.update_cells(|cell| *cell /= 2);
        self.log(Entry::HalvedCells);
    }
}
