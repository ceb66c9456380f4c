//! A tile: the LP that holds the agents and cells of one part of the space.
//!
//! Between stages its agents are in the order of their ids, and its halo is up to date. It has an
//! event scheduled for the next stage in which it has work, and none if nothing in it can change.

mod act;
mod drift;
mod messages;
mod settle;

use std::sync::Arc;

use rewarp_cache::Shared;
use rewarp_kernel::{Context, Site};
use serde::{Deserialize, Serialize};

use crate::halo_map::HaloMap;
use crate::rules::{Border, LocalAgent, is_used};
use crate::schedule::{self, Moment, NEVER, Round};
use crate::signal::{Addresses, Arrival, Event, Halo, Handles, Signal};
use crate::space::Tiling;
use crate::{Position, Rules};
use drift::Trajectories;
pub(crate) use messages::Mailbox;

/// An agent's claim to another cell of the same tile, in an exclusive grid.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
struct Claim<R: Rules> {
    index: u32,
    slot: u32,
    position: Position<R>,
}

/// What never changes about a tile.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct TileLayout<S: Tiling> {
    pub index: u32,
    pub addresses: Addresses,
    pub space: S,
    pub patch: S::Patch,
    pub halo_map: Shared<HaloMap>,
}

/// The changes of the present stage that take effect at its end.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
struct PendingChanges<R: Rules> {
    claims: Vec<Claim<R>>,
    arrivals: Vec<Arrival<R>>,
    /// The indices of the agents that another tile has admitted.
    departures: Vec<u32>,
    changed_cells: Vec<u32>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Tile<R: Rules> {
    pub layout: TileLayout<R::Space>,
    pub local_agents: Vec<LocalAgent<R>>,
    /// By slot.
    pub cells: Vec<R::Cell>,
    pub mailbox: Mailbox<R>,
    globals: Arc<R::Globals>,
    /// By link: the agents that this tile last sent to each other tile.
    halos_sent: Vec<Border<R>>,
    /// The agents of other tiles in this tile's halo.
    halos_received: Vec<Border<R>>,
    pending: Option<PendingChanges<R>>,
    /// No agent acts before this step.
    wake: u32,
    /// Whether an update might change a cell.
    cells_may_change: bool,
    /// The stage for which an `Act` event is pending.
    scheduled: Option<Moment>,
    trajectories: Trajectories,
}

impl<R: Rules> Tile<R> {
    pub fn new(
        layout: TileLayout<R::Space>,
        links: &[u32],
        (local_agents, cells): (Vec<LocalAgent<R>>, Vec<R::Cell>),
        globals: Arc<R::Globals>,
        mailbox: Mailbox<R>,
    ) -> Self {
        let nobody = Arc::new(Vec::new());
        Self {
            layout,
            wake: if local_agents.is_empty() { NEVER } else { 0 },
            local_agents,
            cells,
            mailbox,
            globals,
            halos_sent: links.iter().map(|&tile| (tile, nobody.clone())).collect(),
            halos_received: Vec::new(),
            pending: None,
            cells_may_change: true,
            scheduled: None,
            trajectories: Trajectories::default(),
        }
    }

    pub fn handle(&mut self, signal: &Signal<R>, cx: &mut Context<impl Handles<R>>) {
        let now = Moment::of(cx);
        match signal {
            Signal::Begin => self.publish(true, &[], schedule::FIRST_HALOS, cx),
            Signal::Globals(globals) => {
                (self.globals, self.cells_may_change) = (globals.clone(), true)
            }
            // The event is ignored if an earlier one has since replaced it.
            Signal::Act => match self.scheduled.take_if(|scheduled| *scheduled == now) {
                Some(Moment { stage: 0, .. }) => self.update_cells(now, cx),
                Some(_) => self.act(now, cx),
                None => {}
            },
            Signal::Arrivals(batch) => {
                self.pending_changes(now, cx).arrivals.extend_from_slice(batch)
            }
            Signal::Admit => self.admit(now, cx),
            Signal::Granted(indices) => self.pending_changes(now, cx).departures.extend(indices),
            Signal::Settle => self.settle(now, cx),
            Signal::Halo(halo) => self.receive_halo(halo),
            Signal::Post => self.send_messages(now.step, cx),
            Signal::Direct(envelopes) => self.receive_directly(envelopes, now.step, cx),
            Signal::Deliver(envelopes) => self.receive(envelopes, now.step),
            Signal::Ghosts(tiles) => self.mailbox.point_ghosts(tiles),
            _ => unreachable!("a tile got another LP's signal"),
        }
        self.schedule_next(cx);
    }

    pub fn site(&self) -> Option<Site> {
        let [x, y] = self.layout.space.centre(&self.layout.patch)?;
        let [east, north] = if self.wake == NEVER { [0.0; 2] } else { self.trajectories.drift() };
        Some(Site::at(x, y).drifting(east, north))
    }

    fn receive_halo(&mut self, halo: &Halo<R>) {
        if let Some(agents) = &halo.agents {
            self.halos_received.retain(|(tile, _)| *tile != halo.from);
            self.halos_received.extend((!agents.is_empty()).then(|| (halo.from, agents.clone())));
        }
        halo.cells.iter().for_each(|(slot, cell)| self.cells[*slot as usize].clone_from(cell));
        self.cells_may_change |= !halo.cells.is_empty();
    }

    /// Schedules an event for the next stage in which there is work, unless one is pending.
    fn schedule_next(&mut self, cx: &mut Context<impl Handles<R>>) {
        let Moment { step, stage } = Moment::after(cx);
        let next = step.saturating_add(1);
        let mut moment = match self.wake <= step && stage <= R::PHASES {
            true => Moment { step, stage: stage.max(1) },
            false => Moment { step: self.wake.max(next), stage: 1 },
        };
        if is_used::<R::Cell>() && self.cells_may_change {
            moment = moment.min(Moment { step: if stage == 0 { step } else { next }, stage: 0 });
        }
        if moment.step != NEVER && self.scheduled.is_none_or(|scheduled| moment < scheduled) {
            self.scheduled = Some(moment);
            let delay = schedule::steps(moment.step - step);
            cx.send_in_phase(cx.id(), delay, moment.phase(Round::Act), Event(Signal::Act));
        }
    }
}
