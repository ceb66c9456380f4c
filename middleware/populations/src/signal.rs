//! What the LPs of a population send each other: always one batch for each receiver.
//!
//! The event trace shows these as JSON, so serde keeps the field names that traces already have.

use std::sync::Arc;

use rewarp_kernel::{Context, Delay, LpId, Phase, Process};
use serde::{Deserialize, Serialize};

use crate::rules::{Envelope, LocalAgent};
use crate::{AgentId, Neighbour, Rules};

/// A process whose events are a population's. It stands for `PopulationLp`, so that the parts of
/// that type need not import it.
pub(crate) trait Handles<R: Rules>: Process<Event = Event<R>> {}

impl<R: Rules, P: Process<Event = Event<R>>> Handles<R> for P {}

/// The event of a [`PopulationLp`](crate::PopulationLp).
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Event<R: Rules>(pub(crate) Signal<R>);

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) enum Signal<R: Rules> {
    // To the coordinator.
    Drive,
    Summary(Box<R::Summary>),
    Analyse,
    // To a tile.
    Begin,
    Globals(Arc<R::Globals>),
    Act,
    Arrivals(Vec<Arrival<R>>),
    Admit,
    /// The agents with these indices have moved to the sender.
    Granted(Vec<u32>),
    Settle,
    Halo(Halo<R>),
    Post,
    /// Messages that were sent to where their receivers' ghosts pointed.
    Direct(Vec<Envelope<R>>),
    Deliver(Vec<Envelope<R>>),
    /// Where the ghosts of these agents should point; nowhere if they have moved.
    Ghosts(Vec<(AgentId, Option<u32>)>),
    // To a directory.
    /// The tiles of agents that have moved or been born; none for the dead.
    Register(Vec<(AgentId, Option<u32>)>),
    Relay(Vec<Envelope<R>>),
    Locate(Vec<AgentId>),
    Forward,
}

/// An agent that enters a tile, or is born in it.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Arrival<R: Rules> {
    #[serde(rename = "resident")]
    pub local: LocalAgent<R>,
    /// The tile and index at which it stays unless its claim to a cell is granted.
    pub origin: Option<(u32, u32)>,
}

/// What has changed in the part of one tile that another can see, by the receiver's slots.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Halo<R: Rules> {
    pub from: u32,
    /// All the agents there, unless they look as before.
    pub agents: Option<Arc<Vec<Neighbour<R>>>>,
    pub cells: Vec<(u32, R::Cell)>,
}

/// The LPs are the coordinator, the tiles and then the directories.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Addresses {
    pub tiles: u32,
    pub directories: u32,
}

impl Addresses {
    pub const COORDINATOR: LpId = LpId::from_index(0);

    pub fn tile(index: u32) -> LpId {
        LpId::from_index(1 + index as usize)
    }

    pub fn directory_index(self, agent: AgentId) -> usize {
        (agent.0 % u64::from(self.directories)) as usize
    }

    pub fn directory(self, agent: AgentId) -> LpId {
        LpId::from_index(1 + self.tiles as usize + self.directory_index(agent))
    }
}

/// Sends `signal` for a later phase of this instant.
pub(crate) fn send<R: Rules>(
    cx: &mut Context<impl Handles<R>>,
    to: LpId,
    phase: Phase,
    signal: Signal<R>,
) {
    cx.send_in_phase(to, Delay::ZERO, phase, Event(signal));
}

/// Items to send, collected by receiver.
pub(crate) struct Batches<T>(std::collections::BTreeMap<LpId, Vec<T>>);

impl<T> Batches<T> {
    pub fn new() -> Self {
        Self(Default::default())
    }

    pub fn add(&mut self, to: LpId, item: T) {
        self.0.entry(to).or_default().push(item);
    }

    pub fn send<R: Rules>(
        self,
        cx: &mut Context<impl Handles<R>>,
        phase: Phase,
        wrap: fn(Vec<T>) -> Signal<R>,
    ) {
        self.0.into_iter().for_each(|(to, batch)| send(cx, to, phase, wrap(batch)));
    }
}
