//! What an agent can see and do in one phase. Nothing that it does shows before the phase ends.

use std::ops::Deref;

use super::{CellList, Envelope, LocalAgent, is_used};
use crate::batch_filter::BatchFilter;
use crate::random::Salt;
use crate::schedule::{Moment, NEVER};
use crate::space::{Flat, Tiling};
use crate::{AgentId, AgentRng, Grid, Neighbour, Place, Position, Rules};

/// What the agents of a tile do in one phase, other than to themselves.
pub(crate) struct TurnEffects<R: Rules> {
    pub moment: Moment,
    pub salt: Salt,
    pub births: Vec<LocalAgent<R>>,
    pub envelopes: Vec<Envelope<R>>,
    pub summary: Option<R::Summary>,
    /// A copy of the tile's cells, from the first write on.
    pub cells: Vec<R::Cell>,
    pub written: Vec<u32>,
}

/// One agent's view of one phase. It is also the agent's [`Place`].
pub struct Turn<'a, R: Rules> {
    pub(crate) place: Place<'a, R>,
    pub(crate) cell_list: &'a CellList<R>,
    pub(crate) effects: &'a mut TurnEffects<R>,
    pub(crate) inbox: &'a [Envelope<R>],
    pub(crate) id: AgentId,
    pub(crate) rng: Option<AgentRng>,
    /// How many agents it has spawned and messages it has sent in this turn.
    pub(crate) serial: u32,
    pub(crate) destination: Position<R>,
    pub(crate) wake: u32,
    pub(crate) is_alive: bool,
}

impl<'a, R: Rules> Deref for Turn<'a, R> {
    type Target = Place<'a, R>;

    #[inline]
    fn deref(&self) -> &Place<'a, R> {
        &self.place
    }
}

impl<'a, R: Rules> Turn<'a, R> {
    /// The agent's id.
    #[inline]
    pub fn id(&self) -> AgentId {
        self.id
    }

    /// The step, counted from zero.
    #[inline]
    pub fn step(&self) -> u32 {
        self.effects.moment.step
    }

    /// The phase, counted from zero.
    #[inline]
    pub fn phase(&self) -> u8 {
        self.effects.moment.stage - 1
    }

    /// The agent's own random stream, which depends on the seed, its id, the step and the phase.
    #[inline]
    pub fn rng(&mut self) -> &mut AgentRng {
        self.rng.get_or_insert_with(|| self.effects.salt.stream(self.id))
    }

    /// The other agents within reach, cell by cell and then by id. `for_each`, `fold` and `count`
    /// go through them faster than a `for` loop.
    #[inline]
    pub fn neighbours(&self) -> impl Iterator<Item = &'a Neighbour<R>> + use<'a, R> {
        let (&Place { scene, position, slot }, cell_list, id) =
            (&self.place, self.cell_list, self.id);
        let runs = scene.space.around(scene.patch, slot);
        let is_neighbour =
            move |it: &Neighbour<R>| scene.space.is_near(position, it.position) & (it.id != id);
        runs.flat_map(move |run| BatchFilter::new(cell_list.in_slots(run), is_neighbour))
    }

    /// The messages of the step before, by sender and then as they were sent. They are there in a
    /// step's first phase only.
    pub fn inbox(&self) -> impl Iterator<Item = (AgentId, &'a R::Message)> + use<'a, R> {
        self.inbox.iter().map(|envelope| (envelope.from, &envelope.message))
    }

    /// Sends a message to any agent, for its next step. It wakes an agent that sleeps, and is lost
    /// if the receiver is dead.
    pub fn tell(&mut self, to: AgentId, message: R::Message) {
        const { assert!(is_used::<R::Message>(), "a model that tells needs a `Message` with data") }
        let serial = (self.effects.moment.stage, self.next_serial());
        self.effects.envelopes.push(Envelope { to, from: self.id, serial, message });
    }

    /// The cell here, to change. Agents that share it get it in the order of their ids, each as the
    /// last left it.
    #[inline]
    pub fn cell_mut(&mut self) -> &mut R::Cell {
        if self.effects.cells.is_empty() {
            self.effects.cells.extend_from_slice(self.place.scene.cells);
        }
        self.effects.written.push(self.place.slot);
        &mut self.effects.cells[self.place.slot as usize]
    }

    /// A part of this step's summary, to add to. It may hold other agents' contributions, and which
    /// ones depends on the tiles, so do not read it.
    #[inline]
    pub fn summary(&mut self) -> &mut R::Summary {
        self.effects.summary.get_or_insert_default()
    }

    /// Moves the agent to anywhere in the space, when the phase ends.
    ///
    /// # Panics
    /// If that is not finite or is no node of the network, which ends the run with an error.
    #[inline]
    #[track_caller]
    pub fn move_to(&mut self, position: Position<R>) {
        self.destination = self.confine(position);
    }

    /// Adds an agent, which takes its first turn in the next phase.
    ///
    /// # Panics
    /// As [`move_to`](Self::move_to).
    #[track_caller]
    pub fn spawn(&mut self, position: Position<R>, agent: R::Agent) -> AgentId {
        let (position, serial) = (self.confine(position), self.next_serial());
        let id = self.effects.salt.child(self.id, serial);
        self.effects.births.push(LocalAgent { id, position, slot: 0, wake: 0, agent });
        id
    }

    /// Removes the agent when the phase ends.
    pub fn die(&mut self) {
        self.is_alive = false;
    }

    /// Skips the agent's turns until `steps` steps after this one, or a message. Others still see it.
    pub fn sleep(&mut self, steps: u32) {
        self.wake = self.step().saturating_add(steps.max(1));
    }

    /// Skips the agent's turns until it gets a message.
    pub fn sleep_until_told(&mut self) {
        self.wake = NEVER;
    }

    fn next_serial(&mut self) -> u32 {
        self.serial += 1;
        self.serial
    }

    #[inline]
    #[track_caller]
    fn confine(&self, position: Position<R>) -> Position<R> {
        match self.space().confine(position) {
            Some(position) => position,
            None => panic!("agent {} chose {position:?}, which is not in the space", self.id.0),
        }
    }
}

impl<'a, R: Rules<Space = Grid>> Turn<'a, R> {
    /// The agents in the cell that is `offset` away.
    ///
    /// # Panics
    /// If that is beyond the grid's reach, which ends the run with an error.
    #[inline]
    #[track_caller]
    pub fn agents_at(&self, offset: [i32; 2]) -> &'a [Neighbour<R>] {
        let slot = self.space().lattice().beside(self.place.slot, offset);
        self.cell_list.in_slots(slot..slot + 1)
    }

    /// Whether the grid has a cell `offset` away, with no agent in it.
    ///
    /// # Panics
    /// As [`agents_at`](Self::agents_at).
    #[inline]
    #[track_caller]
    pub fn is_free(&self, offset: [i32; 2]) -> bool {
        let lattice = self.space().lattice();
        self.agents_at(offset).is_empty() && (lattice.wraps || lattice.contains(self.at(offset)))
    }

    /// The position that is `offset` away, to move or spawn to.
    #[inline]
    pub fn at(&self, offset: [i32; 2]) -> [i32; 2] {
        let [x, y] = self.position();
        [x.saturating_add(offset[0]), y.saturating_add(offset[1])]
    }
}
