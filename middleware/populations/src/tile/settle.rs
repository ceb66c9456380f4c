//! The end of a stage: a tile decides who gets each cell, takes its arrivals in, and shows the
//! other tiles what has changed along their borders.

use std::mem::replace;
use std::sync::Arc;

use rewarp_kernel::Phase;

use super::{Tile, Unsettled};
use crate::Rules;
use crate::chance::Salt;
use crate::rules::is_used;
use crate::schedule::{Moment, Round};
use crate::signal::{Addresses, Batches, Cx, Halo, Signal, send};
use crate::space::Tiling;

/// The rank of a cell's holder, which no claim beats.
const HELD: u64 = u64::MAX;

impl<R: Rules> Tile<R> {
    /// The first call in a stage books the events that settle it.
    pub(super) fn unsettle(&mut self, now: Moment, cx: &mut Cx<R>) -> &mut Unsettled<R> {
        self.unsettled.get_or_insert_with(|| {
            if self.layout.space.is_exclusive() {
                send(cx, cx.id(), now.phase(Round::Admit), Signal::Admit);
            }
            send(cx, cx.id(), now.phase(Round::Settle), Signal::Settle);
            let (claims, arrivals, departures, changed_cells) = Default::default();
            Unsettled { claims, arrivals, departures, changed_cells }
        })
    }

    /// Gives each free cell to the highest of its claimants, from this tile or another.
    pub(super) fn admit(&mut self, now: Moment, cx: &mut Cx<R>) {
        let Some(Unsettled { claims, arrivals, .. }) = &mut self.unsettled else { return };
        if claims.is_empty() && arrivals.is_empty() {
            return;
        }
        let (salt, residents) = (Salt::at(cx.seed(), now), &mut self.residents);
        let mut highest = vec![0; self.cells.len()];
        residents.iter().for_each(|resident| highest[resident.slot as usize] = HELD);
        let local = claims.iter().map(|claim| (claim.slot, residents[claim.index as usize].id));
        for (slot, id) in local.chain(arrivals.iter().map(|it| (it.resident.slot, it.resident.id)))
        {
            highest[slot as usize] = salt.rank(id).max(highest[slot as usize]);
        }

        let wins = |slot: u32, id| highest[slot as usize] == salt.rank(id);
        for claim in std::mem::take(claims) {
            let resident = &mut residents[claim.index as usize];
            if wins(claim.slot, resident.id) {
                (resident.position, resident.slot) = (claim.position, claim.slot);
            }
        }
        arrivals.retain(|arrival| wins(arrival.resident.slot, arrival.resident.id));
        let mut grants = Batches::new();
        for (tile, index) in arrivals.iter().filter_map(|arrival| arrival.origin) {
            grants.add(Addresses::tile(tile), index);
        }
        grants.send(cx, now.phase(Round::Grant), Signal::Granted);
    }

    pub(super) fn settle(&mut self, now: Moment, cx: &mut Cx<R>) {
        let Some(mut unsettled) = self.unsettled.take() else { return };
        if !unsettled.departures.is_empty() {
            unsettled.departures.sort_unstable();
            let (mut leaving, mut index) = (unsettled.departures.into_iter().peekable(), 0);
            self.residents.retain(|_| {
                index += 1;
                leaving.next_if_eq(&(index - 1)).is_none()
            });
        }
        if !unsettled.arrivals.is_empty() {
            let mut notices = Batches::new();
            for resident in unsettled.arrivals.iter().map(|arrival| &arrival.resident) {
                self.wake = self.wake.min(resident.wake);
                if is_used::<R::Message>() {
                    let notice = (resident.id, Some(self.layout.index));
                    notices.add(self.layout.addresses.directory(resident.id), notice);
                }
            }
            notices.send(cx, now.phase(Round::Halo), Signal::Register);
            self.take_in(unsettled.arrivals.into_iter().map(|it| it.resident).collect());
        }
        self.publish(true, &unsettled.changed_cells, now.phase(Round::Halo), cx);
    }

    /// Merges newcomers with the residents, in the order of their ids.
    fn take_in(&mut self, mut newcomers: Vec<super::Resident<R>>) {
        newcomers.sort_unstable_by_key(|resident| resident.id);
        let merged = Vec::with_capacity(self.residents.len() + newcomers.len());
        let mut old = replace(&mut self.residents, merged).into_iter();
        for newcomer in newcomers {
            let before = old.as_slice().iter().take_while(|it| it.id < newcomer.id).count();
            self.residents.extend(old.by_ref().take(before));
            self.residents.push(newcomer);
        }
        self.residents.extend(old);
    }

    /// Sends one batch to each tile for which something has changed.
    pub(super) fn publish(&mut self, agents: bool, cells: &[u32], phase: Phase, cx: &mut Cx<R>) {
        let (rules, routes) = (cx.params::<R>(), &*self.layout.routes);
        let room = |before: &Vec<_>| if agents { before.len() + before.len() / 4 } else { 0 };
        let mut batches: Vec<_> =
            self.shown.iter().map(|(_, it)| (Vec::with_capacity(room(it)), Vec::new())).collect();
        for resident in if agents { self.residents.as_slice() } else { &[] } {
            for &(link, slot) in routes.of(resident.slot) {
                batches[link as usize].0.push(resident.seen(rules, slot));
            }
        }
        for &own in cells {
            for &(link, slot) in routes.of(own) {
                batches[link as usize].1.push((slot, self.cells[own as usize].clone()));
            }
        }
        for ((tile, shown), (now, cells)) in self.shown.iter_mut().zip(batches) {
            let agents = (agents && now != **shown).then(|| {
                *shown = Arc::new(now);
                shown.clone()
            });
            if agents.is_some() || !cells.is_empty() {
                let halo = Halo { from: self.layout.index, agents, cells };
                send(cx, Addresses::tile(*tile), phase, Signal::Halo(halo));
            }
        }
    }
}
