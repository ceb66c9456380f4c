//! The one type of all the LPs of a population.

use rewarp_kernel::{Context, Process, Site};
use serde::{Deserialize, Serialize};

use crate::Rules;
use crate::directory::Directory;
use crate::hub::Hub;
use crate::signal::Event;
use crate::tile::Tile;

/// An LP of a population. A [`Census`](crate::Census) shows what they hold.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Member<R: Rules>(pub(crate) Role<R>);

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) enum Role<R: Rules> {
    Hub(Box<Hub<R>>),
    Tile(Box<Tile<R>>),
    Directory(Directory<R>),
}

impl<R: Rules> Process for Member<R> {
    type Event = Event<R>;

    /// Stored checkpoints hold this text, so it must not follow the name of this type.
    fn stored_name() -> String {
        format!("Member<{}>", R::stored_name())
    }

    fn start(&mut self, cx: &mut Context<Self>) {
        if let Role::Hub(hub) = &mut self.0 {
            hub.start(cx);
        }
    }

    fn handle(&mut self, Event(signal): &Event<R>, cx: &mut Context<Self>) {
        match &mut self.0 {
            Role::Hub(hub) => hub.handle(signal, cx),
            Role::Tile(tile) => tile.handle(signal, cx),
            Role::Directory(directory) => directory.handle(signal, cx),
        }
    }

    fn site(&self) -> Option<Site> {
        if let Role::Tile(tile) = &self.0 { tile.site() } else { None }
    }

    fn kind(&self) -> u8 {
        match self.0 {
            Role::Hub(_) => 0,
            Role::Tile(_) => 1,
            Role::Directory(_) => 2,
        }
    }
}
