//! What an agent can see and do in one phase. Nothing that it does shows before the phase ends.

use std::ops::Deref;

use serde::{Deserialize, Serialize};

use crate::chance::Salt;
use crate::rules::is_used;
use crate::schedule::{Moment, NEVER};
use crate::signal::Letter;
use crate::space::{Flat, Tiling};
use crate::tile::{Resident, View};
use crate::{AgentId, Grid, Place, Position, Rules, Stream};

/// Another agent, as it was when the phase began.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Neighbour<R: Rules> {
    /// Who it is.
    pub id: AgentId,
    /// Where it is.
    pub position: Position<R>,
    /// What [`Rules::look`] shows of it.
    pub look: R::Look,
    pub(crate) slot: u32,
}

impl<R: Rules> PartialEq for Neighbour<R> {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id && self.position == other.position && self.look == other.look
    }
}

/// A filter that tests up to 64 candidates in one go. Whether each is near is as good as random, so
/// a branch on it would cost more than the test.
struct Sieve<'a, T, F> {
    rest: &'a [T],
    batch: &'a [T],
    /// A bit for each of the batch that has passed and is still to come.
    passed: u64,
    is_neighbour: F,
}

impl<'a, T, F: Fn(&T) -> bool> Iterator for Sieve<'a, T, F> {
    type Item = &'a T;

    #[inline(always)]
    fn next(&mut self) -> Option<&'a T> {
        while self.passed == 0 {
            if self.rest.is_empty() {
                return None;
            }
            (self.batch, self.rest) = self.rest.split_at(self.rest.len().min(64));
            for candidate in self.batch.iter().rev() {
                self.passed = self.passed << 1 | u64::from((self.is_neighbour)(candidate));
            }
        }
        let index = self.passed.trailing_zeros() as usize;
        self.passed &= self.passed - 1;
        Some(&self.batch[index])
    }
}

/// What the agents of a tile do in one phase, other than to themselves.
pub(crate) struct Effects<R: Rules> {
    pub moment: Moment,
    pub salt: Salt,
    pub births: Vec<Resident<R>>,
    pub letters: Vec<Letter<R>>,
    pub summary: Option<R::Summary>,
    /// A copy of the tile's cells, from the first write on.
    pub cells: Vec<R::Cell>,
    pub written: Vec<u32>,
}

/// One agent's view of one phase. It is also the agent's [`Place`].
pub struct Turn<'a, R: Rules> {
    pub(crate) place: Place<'a, R>,
    pub(crate) view: &'a View<R>,
    pub(crate) effects: &'a mut Effects<R>,
    pub(crate) inbox: &'a [Letter<R>],
    pub(crate) id: AgentId,
    pub(crate) rng: Option<Stream>,
    /// How many births and letters it has made.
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
    pub fn rng(&mut self) -> &mut Stream {
        self.rng.get_or_insert_with(|| self.effects.salt.stream(self.id))
    }

    /// The other agents within reach, cell by cell and then by id. `for_each`, `fold` and `count`
    /// go through them faster than a `for` loop.
    #[inline]
    pub fn neighbours(&self) -> impl Iterator<Item = &'a Neighbour<R>> + use<'a, R> {
        let (&Place { scene, position, slot }, view, id) = (&self.place, self.view, self.id);
        let runs = scene.space.around(scene.patch, slot);
        let is_neighbour =
            move |it: &Neighbour<R>| scene.space.is_near(position, it.position) & (it.id != id);
        runs.flat_map(move |run| Sieve {
            rest: view.in_slots(run),
            batch: &[],
            passed: 0,
            is_neighbour,
        })
    }

    /// The messages of the step before, by sender and then as they were sent. They are there in a
    /// step's first phase only.
    pub fn inbox(&self) -> impl Iterator<Item = (AgentId, &'a R::Message)> + use<'a, R> {
        self.inbox.iter().map(|letter| (letter.from, &letter.message))
    }

    /// Sends a message to any agent, for its next step. It wakes a sleeper, and is lost on the dead.
    pub fn tell(&mut self, to: AgentId, message: R::Message) {
        const { assert!(is_used::<R::Message>(), "a model that tells needs a `Message` with data") }
        let serial = (self.effects.moment.stage, self.next_serial());
        self.effects.letters.push(Letter { to, from: self.id, serial, message });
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
        self.effects.births.push(Resident { id, position, slot: 0, wake: 0, agent });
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
        self.view.in_slots(slot..slot + 1)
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
