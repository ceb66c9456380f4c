//! The end of a stage: a tile decides who gets each cell, takes in the agents that arrive, and
//! sends the other tiles what has changed in their halos.

use std::mem::replace;
use std::sync::Arc;

use rewarp_kernel::{Context, Phase};

use super::{PendingChanges, Tile};
use crate::Rules;
use crate::random::Salt;
use crate::rules::{LocalAgent, is_used};
use crate::schedule::{Moment, Round};
use crate::signal::{Addresses, Batches, Halo, Handles, Signal, send};
use crate::space::Tiling;

/// The rank of a cell's holder, which no claim beats.
const HELD: u64 = u64::MAX;

impl<R: Rules> Tile<R> {
    /// The changes that are pending in this stage. The first call schedules the events that apply
    /// them.
    pub(super) fn pending_changes(
        &mut self,
        now: Moment,
        cx: &mut Context<impl Handles<R>>,
    ) -> &mut PendingChanges<R> {
        self.pending.get_or_insert_with(|| {
            if self.layout.space.is_exclusive() {
                send(cx, cx.id(), now.phase(Round::Admit), Signal::Admit);
            }
            send(cx, cx.id(), now.phase(Round::Settle), Signal::Settle);
            let (claims, arrivals, departures, changed_cells) = Default::default();
            PendingChanges { claims, arrivals, departures, changed_cells }
        })
    }

    /// Gives each free cell to the claimant of the highest rank, from this tile or another.
    pub(super) fn admit(&mut self, now: Moment, cx: &mut Context<impl Handles<R>>) {
        let Some(PendingChanges { claims, arrivals, .. }) = &mut self.pending else { return };
        if claims.is_empty() && arrivals.is_empty() {
            return;
        }
        let (salt, local_agents) = (Salt::at(cx.seed(), now), &mut self.local_agents);
        let mut highest = vec![0; self.cells.len()];
        local_agents.iter().for_each(|local| highest[local.slot as usize] = HELD);
        let local = claims.iter().map(|claim| (claim.slot, local_agents[claim.index as usize].id));
        for (slot, id) in local.chain(arrivals.iter().map(|it| (it.local.slot, it.local.id))) {
            highest[slot as usize] = salt.rank(id).max(highest[slot as usize]);
        }

        let wins = |slot: u32, id| highest[slot as usize] == salt.rank(id);
        for claim in std::mem::take(claims) {
            let local = &mut local_agents[claim.index as usize];
            if wins(claim.slot, local.id) {
                (local.position, local.slot) = (claim.position, claim.slot);
            }
        }
        arrivals.retain(|arrival| wins(arrival.local.slot, arrival.local.id));
        let mut grants = Batches::new();
        for (tile, index) in arrivals.iter().filter_map(|arrival| arrival.origin) {
            grants.add(Addresses::tile(tile), index);
        }
        grants.send(cx, now.phase(Round::Grant), Signal::Granted);
    }

    pub(super) fn settle(&mut self, now: Moment, cx: &mut Context<impl Handles<R>>) {
        let Some(mut pending) = self.pending.take() else { return };
        if !pending.departures.is_empty() {
            pending.departures.sort_unstable();
            let (mut leaving, mut index) = (pending.departures.into_iter().peekable(), 0);
            self.local_agents.retain(|_| {
                index += 1;
                leaving.next_if_eq(&(index - 1)).is_none()
            });
        }
        if !pending.arrivals.is_empty() {
            let mut notices = Batches::new();
            for local in pending.arrivals.iter().map(|arrival| &arrival.local) {
                self.wake = self.wake.min(local.wake);
                if is_used::<R::Message>() {
                    let notice = (local.id, Some(self.layout.index));
                    notices.add(self.layout.addresses.directory(local.id), notice);
                }
            }
            notices.send(cx, now.phase(Round::Halo), Signal::Register);
            self.merge_arrivals(pending.arrivals.into_iter().map(|it| it.local).collect());
        }
        self.publish(true, &pending.changed_cells, now.phase(Round::Halo), cx);
    }

    /// Merges the new agents with the tile's own, in the order of their ids.
    fn merge_arrivals(&mut self, mut newcomers: Vec<LocalAgent<R>>) {
        newcomers.sort_unstable_by_key(|local| local.id);
        let merged = Vec::with_capacity(self.local_agents.len() + newcomers.len());
        let mut old = replace(&mut self.local_agents, merged).into_iter();
        for newcomer in newcomers {
            let before = old.as_slice().iter().take_while(|it| it.id < newcomer.id).count();
            self.local_agents.extend(old.by_ref().take(before));
            self.local_agents.push(newcomer);
        }
        self.local_agents.extend(old);
    }

    /// Sends one batch to each tile in whose halo something has changed.
    pub(super) fn publish(
        &mut self,
        agents: bool,
        cells: &[u32],
        phase: Phase,
        cx: &mut Context<impl Handles<R>>,
    ) {
        let (rules, halo_map) = (cx.params::<R>(), &*self.layout.halo_map);
        let room = |before: &Vec<_>| if agents { before.len() + before.len() / 4 } else { 0 };
        let mut batches: Vec<_> = self
            .halos_sent
            .iter()
            .map(|(_, it)| (Vec::with_capacity(room(it)), Vec::new()))
            .collect();
        for local in if agents { self.local_agents.as_slice() } else { &[] } {
            for &(link, slot) in halo_map.of(local.slot) {
                batches[link as usize].0.push(local.as_neighbour(rules, slot));
            }
        }
        for &own in cells {
            for &(link, slot) in halo_map.of(own) {
                batches[link as usize].1.push((slot, self.cells[own as usize].clone()));
            }
        }
        for ((tile, halos_sent), (now, cells)) in self.halos_sent.iter_mut().zip(batches) {
            let agents = (agents && now != **halos_sent).then(|| {
                *halos_sent = Arc::new(now);
                halos_sent.clone()
            });
            if agents.is_some() || !cells.is_empty() {
                let halo = Halo { from: self.layout.index, agents, cells };
                send(cx, Addresses::tile(*tile), phase, Signal::Halo(halo));
            }
        }
    }
}
