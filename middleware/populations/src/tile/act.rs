//! The work of a stage: the update of a tile's cells, or its agents' turns.

use std::mem::take;

use rewarp_kernel::Context;

use super::{Claim, Tile, TileLayout};
use crate::random::Salt;
use crate::rules::{CellList, LocalAgent, TileScene, TurnEffects, is_used};
use crate::schedule::{self, Moment, NEVER, Round};
use crate::signal::{Addresses, Arrival, Batches, Handles, Signal, send};
use crate::space::Tiling;
use crate::{AgentId, Place, Position, Rules, Turn};

/// Where a phase's moves, births and deaths lead.
struct Movements<R: Rules> {
    claims: Vec<Claim<R>>,
    /// Births within the tile.
    arrivals: Vec<Arrival<R>>,
    outgoing: Batches<Arrival<R>>,
    deaths: Batches<(AgentId, Option<u32>)>,
}

impl<R: Rules> Movements<R> {
    /// Starts an agent's move to `position`, and returns whether it stays in this tile for now, at
    /// `index`.
    #[inline]
    fn start_move(
        &mut self,
        (local, index): (&mut LocalAgent<R>, u32),
        position: Position<R>,
        layout: &TileLayout<R::Space>,
    ) -> bool {
        let (address, is_exclusive) = (layout.space.address(position), layout.space.is_exclusive());
        let slot = address.slot;
        if address.tile != layout.index {
            let local = LocalAgent { position, slot, ..local.clone() };
            let origin = is_exclusive.then_some((layout.index, index));
            self.outgoing.add(Addresses::tile(address.tile), Arrival { local, origin });
            return is_exclusive;
        } else if is_exclusive {
            self.claims.push(Claim { index, slot, position });
        } else {
            (local.position, local.slot) = (position, slot);
        }
        true
    }

    fn add_birth(&mut self, child: LocalAgent<R>, layout: &TileLayout<R::Space>) {
        let address = layout.space.address(child.position);
        let arrival = Arrival { local: LocalAgent { slot: address.slot, ..child }, origin: None };
        match address.tile == layout.index {
            true => self.arrivals.push(arrival),
            false => self.outgoing.add(Addresses::tile(address.tile), arrival),
        }
    }
}

impl<R: Rules> Tile<R> {
    pub(super) fn update_cells(&mut self, now: Moment, cx: &mut Context<impl Handles<R>>) {
        let (rules, TileLayout { space, patch, .. }) = (cx.params::<R>(), &self.layout);
        let scene = &TileScene { space, patch, cells: &self.cells, globals: &*self.globals };
        let (mut slots, mut values) = (Vec::new(), Vec::new());
        space.own(patch).for_each(|(slot, position)| {
            let place = Place { scene, position, slot };
            let next = rules.update_cell(&place);
            if next != *place.cell() {
                slots.push(slot);
                values.push(next);
            }
        });
        slots.iter().zip(values).for_each(|(&slot, next)| self.cells[slot as usize] = next);
        self.cells_may_change = !slots.is_empty();
        if self.cells_may_change {
            self.publish(false, &slots, now.phase(Round::Halo), cx);
        }
    }

    pub(super) fn act(&mut self, now: Moment, cx: &mut Context<impl Handles<R>>) {
        if now.stage == 1 {
            self.trajectories.extend(now.step, &self.local_agents);
        }
        let (mut effects, mut moves) = self.take_turns(now, Salt::at(cx.seed(), now), cx.params());
        take(&mut effects.births)
            .into_iter()
            .for_each(|child| moves.add_birth(child, &self.layout));
        effects.written.retain(|&slot| {
            let (cell, written) = (&mut self.cells[slot as usize], &effects.cells[slot as usize]);
            let has_changed = cell != written;
            if has_changed {
                cell.clone_from(written);
            }
            has_changed
        });
        self.cells_may_change |= !effects.written.is_empty();

        let pending = self.pending_changes(now, cx);
        (pending.claims, pending.arrivals) = (moves.claims, moves.arrivals);
        pending.changed_cells = effects.written;
        moves.outgoing.send(cx, now.phase(Round::Arrive), Signal::Arrivals);
        moves.deaths.send(cx, now.phase(Round::Arrive), Signal::Register);
        self.mailbox.collect(effects.envelopes, cx);
        if let Some(summary) = effects.summary.filter(|_| is_used::<R::Summary>()) {
            send(
                cx,
                Addresses::COORDINATOR,
                schedule::SUMMARISE,
                Signal::Summary(Box::new(summary)),
            );
        }
    }

    fn take_turns(&mut self, now: Moment, salt: Salt, rules: &R) -> (TurnEffects<R>, Movements<R>) {
        let (cell_list, layout) = (
            &CellList::new(&self.local_agents, &self.halos_received, self.cells.len(), rules),
            &self.layout,
        );
        let TileLayout { space, patch, .. } = layout;
        let scene = &TileScene { space, patch, cells: &self.cells, globals: &*self.globals };
        let (births, envelopes, summary, cells, written) = Default::default();
        let mut effects =
            TurnEffects { moment: now, salt, births, envelopes, summary, cells, written };
        let (outgoing, deaths) = (Batches::new(), Batches::new());
        let mut moves = Movements { claims: Vec::new(), arrivals: Vec::new(), outgoing, deaths };
        let inbox = self.mailbox.open();
        let (mut unread, mut kept, mut wake) = (inbox.as_slice(), 0, NEVER);

        self.local_agents.retain_mut(|local| {
            let (id, position, mut stays) = (local.id, local.position, true);
            if local.wake <= now.step {
                let inbox;
                (inbox, unread) =
                    unread.split_at(unread.iter().take_while(|it| it.to == id).count());
                let mut turn = Turn {
                    place: Place { scene, position, slot: local.slot },
                    cell_list,
                    effects: &mut effects,
                    inbox,
                    id,
                    rng: None,
                    serial: 0,
                    destination: position,
                    wake: 0,
                    is_alive: true,
                };
                rules.act(&mut local.agent, &mut turn);
                (local.wake, stays) = (turn.wake, turn.is_alive);
                if !stays && is_used::<R::Message>() {
                    moves.deaths.add(layout.addresses.directory(id), (id, None));
                } else if stays && turn.destination != position {
                    stays = moves.start_move((local, kept), turn.destination, layout);
                }
            }
            if stays {
                (kept, wake) = (kept + 1, wake.min(local.wake));
            }
            stays
        });
        self.wake = wake;
        (effects, moves)
    }
}
