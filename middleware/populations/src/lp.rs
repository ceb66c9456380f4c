//! The one type of all the LPs of a population.

use rewarp_kernel::{Context, Process, Site};
use serde::{Deserialize, Serialize};

use crate::Rules;
use crate::coordinator::Coordinator;
use crate::directory::Directory;
use crate::signal::Event;
use crate::tile::Tile;

/// An LP of a population. A [`Census`](crate::Census) shows what they hold.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct PopulationLp<R: Rules>(pub(crate) Role<R>);

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) enum Role<R: Rules> {
    Coordinator(Box<Coordinator<R>>),
    Tile(Box<Tile<R>>),
    Directory(Directory<R>),
}

impl<R: Rules> PopulationLp<R> {
    /// The agents that this LP holds between steps, for a [`Reduction`](rewarp_kernel::Reduction).
    pub fn agents(&self) -> impl Iterator<Item = &R::Agent> {
        let tile = if let Role::Tile(tile) = &self.0 { Some(tile) } else { None };
        tile.into_iter().flat_map(|tile| &tile.local_agents).map(|local| &local.agent)
    }
}

impl<R: Rules> Process for PopulationLp<R> {
    type Event = Event<R>;

    /// Stored checkpoints hold this text, so it must not follow the name of this type.
    fn stored_name() -> String {
        format!("Member<{}>", R::stored_name())
    }

    fn start(&mut self, cx: &mut Context<Self>) {
        if let Role::Coordinator(coordinator) = &mut self.0 {
            coordinator.start(cx);
        }
    }

    fn handle(&mut self, Event(signal): &Event<R>, cx: &mut Context<Self>) {
        match &mut self.0 {
            Role::Coordinator(coordinator) => coordinator.handle(signal, cx),
            Role::Tile(tile) => tile.handle(signal, cx),
            Role::Directory(directory) => directory.handle(signal, cx),
        }
    }

    fn site(&self) -> Option<Site> {
        if let Role::Tile(tile) = &self.0 { tile.site() } else { None }
    }

    fn kind(&self) -> u8 {
        match self.0 {
            Role::Coordinator(_) => 0,
            Role::Tile(_) => 1,
            Role::Directory(_) => 2,
        }
    }
}
