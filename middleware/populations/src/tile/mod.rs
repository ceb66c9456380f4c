//! The LP that holds the agents and cells of one part of the space.
//!
//! Between stages its residents are in the order of their ids, and its halo is up to date. It has
//! an event booked for the next stage in which it has work, and none if all within it is at rest.

mod act;
mod drift;
mod mail;
mod settle;
mod view;

use std::sync::Arc;

use rewarp_cache::Shared;
use rewarp_kernel::Site;
use serde::{Deserialize, Serialize};

use crate::routes::Routes;
use crate::rules::is_used;
use crate::schedule::{self, Moment, NEVER, Round};
use crate::signal::{Addresses, Arrival, Cx, Event, Halo, Signal};
use crate::space::Tiling;
use crate::{AgentId, Neighbour, Position, Rules};
use drift::Trails;
pub(crate) use mail::Mailroom;
pub(crate) use view::View;

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Resident<R: Rules> {
    pub id: AgentId,
    pub position: Position<R>,
    pub slot: u32,
    /// The first step in which it acts.
    pub wake: u32,
    pub agent: R::Agent,
}

impl<R: Rules> Resident<R> {
    #[inline]
    fn seen(&self, rules: &R, slot: u32) -> Neighbour<R> {
        Neighbour { id: self.id, position: self.position, look: rules.look(&self.agent), slot }
    }
}

/// A resident's wish for another cell of the same tile, in an exclusive grid.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
struct Claim<R: Rules> {
    index: u32,
    slot: u32,
    position: Position<R>,
}

/// Another tile, with the agents that it last showed this one, or was shown.
type Border<R> = (u32, Arc<Vec<Neighbour<R>>>);

/// What never changes about a tile.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Layout<S: Tiling> {
    pub index: u32,
    pub addresses: Addresses,
    pub space: S,
    pub patch: S::Patch,
    pub routes: Shared<Routes>,
}

/// What the stage under way has left to settle.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
struct Unsettled<R: Rules> {
    claims: Vec<Claim<R>>,
    arrivals: Vec<Arrival<R>>,
    /// The indices of residents that another tile has admitted.
    departures: Vec<u32>,
    changed_cells: Vec<u32>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Tile<R: Rules> {
    pub layout: Layout<R::Space>,
    pub residents: Vec<Resident<R>>,
    /// By slot.
    pub cells: Vec<R::Cell>,
    pub mail: Mailroom<R>,
    globals: Arc<R::Globals>,
    /// By link.
    shown: Vec<Border<R>>,
    seen: Vec<Border<R>>,
    unsettled: Option<Unsettled<R>>,
    /// No resident acts before this step.
    wake: u32,
    /// Whether an update might change a cell.
    is_restless: bool,
    booked: Option<Moment>,
    trails: Trails,
}

impl<R: Rules> Tile<R> {
    pub fn new(
        layout: Layout<R::Space>,
        links: &[u32],
        (residents, cells): (Vec<Resident<R>>, Vec<R::Cell>),
        globals: Arc<R::Globals>,
        mail: Mailroom<R>,
    ) -> Self {
        let nobody = Arc::new(Vec::new());
        Self {
            layout,
            wake: if residents.is_empty() { NEVER } else { 0 },
            residents,
            cells,
            mail,
            globals,
            shown: links.iter().map(|&tile| (tile, nobody.clone())).collect(),
            seen: Vec::new(),
            unsettled: None,
            is_restless: true,
            booked: None,
            trails: Trails::default(),
        }
    }

    pub fn handle(&mut self, signal: &Signal<R>, cx: &mut Cx<R>) {
        let now = Moment::of(cx);
        match signal {
            Signal::Begin => self.publish(true, &[], schedule::FIRST_HALOS, cx),
            Signal::Globals(globals) => (self.globals, self.is_restless) = (globals.clone(), true),
            // A booking that an earlier one overtook may have lapsed.
            Signal::Act => match self.booked.take_if(|booked| *booked == now) {
                Some(Moment { stage: 0, .. }) => self.update_cells(now, cx),
                Some(_) => self.act(now, cx),
                None => {}
            },
            Signal::Arrivals(batch) => self.unsettle(now, cx).arrivals.extend_from_slice(batch),
            Signal::Admit => self.admit(now, cx),
            Signal::Granted(indices) => self.unsettle(now, cx).departures.extend(indices),
            Signal::Settle => self.settle(now, cx),
            Signal::Halo(halo) => self.see(halo),
            Signal::Post => self.post(now.step, cx),
            Signal::Direct(letters) => self.receive_directly(letters, now.step, cx),
            Signal::Deliver(letters) => self.receive(letters, now.step),
            Signal::Ghosts(tiles) => self.mail.point_ghosts(tiles),
            _ => unreachable!("a tile got another LP's signal"),
        }
        self.book(cx);
    }

    pub fn site(&self) -> Option<Site> {
        let [x, y] = self.layout.space.centre(&self.layout.patch)?;
        let [east, north] = if self.wake == NEVER { [0.0; 2] } else { self.trails.drift() };
        Some(Site::at(x, y).drifting(east, north))
    }

    fn see(&mut self, halo: &Halo<R>) {
        if let Some(agents) = &halo.agents {
            self.seen.retain(|(tile, _)| *tile != halo.from);
            self.seen.extend((!agents.is_empty()).then(|| (halo.from, agents.clone())));
        }
        halo.cells.iter().for_each(|(slot, cell)| self.cells[*slot as usize].clone_from(cell));
        self.is_restless |= !halo.cells.is_empty();
    }

    /// Makes sure of an event for the next stage in which there is work.
    fn book(&mut self, cx: &mut Cx<R>) {
        let Moment { step, stage } = Moment::after(cx);
        let next = step.saturating_add(1);
        let mut moment = match self.wake <= step && stage <= R::PHASES {
            true => Moment { step, stage: stage.max(1) },
            false => Moment { step: self.wake.max(next), stage: 1 },
        };
        if is_used::<R::Cell>() && self.is_restless {
            moment = moment.min(Moment { step: if stage == 0 { step } else { next }, stage: 0 });
        }
        if moment.step != NEVER && self.booked.is_none_or(|booked| moment < booked) {
            self.booked = Some(moment);
            let delay = schedule::steps(moment.step - step);
            cx.send_in_phase(cx.id(), delay, moment.phase(Round::Act), Event(Signal::Act));
        }
    }
}
