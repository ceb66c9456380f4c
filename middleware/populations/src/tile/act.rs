//! The work of a stage: the update of a tile's cells, or its agents' turns.

use std::mem::take;

use super::{Claim, Layout, Resident, Tile, View};
use crate::chance::Salt;
use crate::place::Scene;
use crate::rules::is_used;
use crate::schedule::{self, Moment, NEVER, Round};
use crate::signal::{Addresses, Arrival, Batches, Cx, Signal, send};
use crate::space::Tiling;
use crate::turn::Effects;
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
    /// Sets a resident on its way, and says whether it stays here for now, at `index`.
    #[inline]
    fn steer(
        &mut self,
        (resident, index): (&mut Resident<R>, u32),
        position: Position<R>,
        layout: &Layout<R::Space>,
    ) -> bool {
        let (home, is_exclusive) = (layout.space.home(position), layout.space.is_exclusive());
        let slot = home.slot;
        if home.tile != layout.index {
            let resident = Resident { position, slot, ..resident.clone() };
            let origin = is_exclusive.then_some((layout.index, index));
            self.outgoing.add(Addresses::tile(home.tile), Arrival { resident, origin });
            return is_exclusive;
        } else if is_exclusive {
            self.claims.push(Claim { index, slot, position });
        } else {
            (resident.position, resident.slot) = (position, slot);
        }
        true
    }

    fn bear(&mut self, child: Resident<R>, layout: &Layout<R::Space>) {
        let home = layout.space.home(child.position);
        let arrival = Arrival { resident: Resident { slot: home.slot, ..child }, origin: None };
        match home.tile == layout.index {
            true => self.arrivals.push(arrival),
            false => self.outgoing.add(Addresses::tile(home.tile), arrival),
        }
    }
}

impl<R: Rules> Tile<R> {
    pub(super) fn update_cells(&mut self, now: Moment, cx: &mut Cx<R>) {
        let (rules, Layout { space, patch, .. }) = (cx.params::<R>(), &self.layout);
        let scene = &Scene { space, patch, cells: &self.cells, globals: &*self.globals };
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
        self.is_restless = !slots.is_empty();
        if self.is_restless {
            self.publish(false, &slots, now.phase(Round::Halo), cx);
        }
    }

    pub(super) fn act(&mut self, now: Moment, cx: &mut Cx<R>) {
        if now.stage == 1 {
            self.trails.extend(now.step, &self.residents);
        }
        let (mut effects, mut moves) = self.take_turns(now, Salt::at(cx.seed(), now), cx.params());
        take(&mut effects.births).into_iter().for_each(|child| moves.bear(child, &self.layout));
        effects.written.retain(|&slot| {
            let (cell, written) = (&mut self.cells[slot as usize], &effects.cells[slot as usize]);
            let has_changed = cell != written;
            if has_changed {
                cell.clone_from(written);
            }
            has_changed
        });
        self.is_restless |= !effects.written.is_empty();

        let unsettled = self.unsettle(now, cx);
        (unsettled.claims, unsettled.arrivals) = (moves.claims, moves.arrivals);
        unsettled.changed_cells = effects.written;
        moves.outgoing.send(cx, now.phase(Round::Arrive), Signal::Arrivals);
        moves.deaths.send(cx, now.phase(Round::Arrive), Signal::Register);
        self.mail.collect(effects.letters, cx);
        if let Some(summary) = effects.summary.filter(|_| is_used::<R::Summary>()) {
            send(cx, Addresses::HUB, schedule::SUMMARISE, Signal::Summary(Box::new(summary)));
        }
    }

    fn take_turns(&mut self, now: Moment, salt: Salt, rules: &R) -> (Effects<R>, Movements<R>) {
        let (view, layout) = (&View::of(self, rules), &self.layout);
        let Layout { space, patch, .. } = layout;
        let scene = &Scene { space, patch, cells: &self.cells, globals: &*self.globals };
        let (births, letters, summary, cells, written) = Default::default();
        let mut effects = Effects { moment: now, salt, births, letters, summary, cells, written };
        let (outgoing, deaths) = (Batches::new(), Batches::new());
        let mut moves = Movements { claims: Vec::new(), arrivals: Vec::new(), outgoing, deaths };
        let inbox = self.mail.open();
        let (mut unread, mut kept, mut wake) = (inbox.as_slice(), 0, NEVER);

        self.residents.retain_mut(|resident| {
            let (id, position, mut stays) = (resident.id, resident.position, true);
            if resident.wake <= now.step {
                let inbox;
                (inbox, unread) =
                    unread.split_at(unread.iter().take_while(|it| it.to == id).count());
                let mut turn = Turn {
                    place: Place { scene, position, slot: resident.slot },
                    view,
                    effects: &mut effects,
                    inbox,
                    id,
                    rng: None,
                    serial: 0,
                    destination: position,
                    wake: 0,
                    is_alive: true,
                };
                rules.act(&mut resident.agent, &mut turn);
                (resident.wake, stays) = (turn.wake, turn.is_alive);
                if !stays && is_used::<R::Message>() {
                    moves.deaths.add(layout.addresses.directory(id), (id, None));
                } else if stays && turn.destination != position {
                    stays = moves.steer((resident, kept), turn.destination, layout);
                }
            }
            if stays {
                (kept, wake) = (kept + 1, wake.min(resident.wake));
            }
            stays
        });
        self.wake = wake;
        (effects, moves)
    }
}
