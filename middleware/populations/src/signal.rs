//! What the LPs of a population send each other: always one batch for each receiver.

use std::sync::Arc;

use rewarp_kernel::{Context, Delay, LpId, Phase};
use serde::{Deserialize, Serialize};

use crate::tile::Resident;
use crate::{AgentId, Member, Neighbour, Rules};

pub(crate) type Cx<R> = Context<Member<R>>;

/// The event of a [`Member`].
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Event<R: Rules>(pub(crate) Signal<R>);

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) enum Signal<R: Rules> {
    // To the hub.
    Drive,
    Summary(Box<R::Summary>),
    Analyse,
    // To a tile.
    Begin,
    Globals(Arc<R::Globals>),
    Act,
    Arrivals(Vec<Arrival<R>>),
    Admit,
    /// The residents with these indices now live in the sender.
    Granted(Vec<u32>),
    Settle,
    Halo(Halo<R>),
    Post,
    /// Letters that went to where their receivers' ghosts pointed.
    Direct(Vec<Letter<R>>),
    Deliver(Vec<Letter<R>>),
    /// Where the ghosts of these agents should point; nowhere if they have moved.
    Ghosts(Vec<(AgentId, Option<u32>)>),
    // To a directory.
    /// The tiles of agents that have moved or been born; none for the dead.
    Register(Vec<(AgentId, Option<u32>)>),
    Relay(Vec<Letter<R>>),
    Locate(Vec<AgentId>),
    Forward,
}

/// An agent that enters a tile, or is born in it.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Arrival<R: Rules> {
    pub resident: Resident<R>,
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

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Letter<R: Rules> {
    pub to: AgentId,
    pub from: AgentId,
    /// The sender's stage, and how many letters it had written in that turn.
    pub serial: (u8, u32),
    pub message: R::Message,
}

/// The LPs are the hub, the tiles and then the directories.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Addresses {
    pub tiles: u32,
    pub directories: u32,
}

impl Addresses {
    pub const HUB: LpId = LpId::from_index(0);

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
pub(crate) fn send<R: Rules>(cx: &mut Cx<R>, to: LpId, phase: Phase, signal: Signal<R>) {
    cx.send_in_phase(to, Delay::ZERO, phase, Event(signal));
}

/// Things on their way to several LPs.
pub(crate) struct Batches<T>(std::collections::BTreeMap<LpId, Vec<T>>);

impl<T> Batches<T> {
    pub fn new() -> Self {
        Self(Default::default())
    }

    pub fn add(&mut self, to: LpId, thing: T) {
        self.0.entry(to).or_default().push(thing);
    }

    pub fn send<R: Rules>(self, cx: &mut Cx<R>, phase: Phase, wrap: fn(Vec<T>) -> Signal<R>) {
        self.0.into_iter().for_each(|(to, batch)| send(cx, to, phase, wrap(batch)));
    }
}
