//! Finds an LP's local index, gives one to a spawned LP, and frees those of removed LPs.

use super::{HeapEstimate, LocalIndex, Lp, LpCounters, LpStore};
use crate::lp::sort::Reordering;
use crate::prefetch::prefetch;
use crate::{LpId, Process, Time};

impl<P: Process> LpStore<P> {
    /// Adds an LP. Unless LPs are added in the order of their ids, [`sort_by_id`](Self::sort_by_id)
    /// must follow.
    pub fn admit(&mut self, id: LpId, counters: LpCounters, state: Option<P>) -> LocalIndex {
        let lp = Lp { counters, state, latest_entry: 0 };
        let local = match self.vacant.pop() {
            Some(local) => {
                (self.lps[local as usize], self.ids[local as usize]) = (lp, id);
                local
            }
            None => {
                self.lps.push(lp);
                self.ids.push(id);
                self.heap_estimates.extend(Self::HEAP_STATES.then(HeapEstimate::default));
                (self.lps.len() - 1) as LocalIndex
            }
        };
        if id.is_spawned() {
            self.spawned.insert(id, local);
        }
        self.restart_estimate(local);
        local
    }

    /// The local index of `id`. A spawned LP gets one with its first event, which under speculation
    /// may run before the event that spawns it.
    #[inline(always)]
    pub fn local_index(&mut self, id: LpId) -> LocalIndex {
        if id.is_spawned() {
            self.spawned_index(id)
        } else {
            self.placement.local_index(id, self.ids[0])
        }
    }

    /// The id of the first LP, from which a placement counts local indices.
    pub fn first_id(&self) -> Option<LpId> {
        self.ids.first().copied()
    }

    /// Prefetches an LP whose event will soon run.
    #[inline(always)]
    pub fn prefetch_lp(&self, id: Option<LpId>) {
        if let Some(id) = id.filter(|id| !id.is_spawned()) {
            self.lps
                .get(self.placement.local_index(id, self.ids[0]) as usize)
                .inspect(|lp| prefetch(*lp));
        }
    }

    #[inline(never)]
    fn spawned_index(&mut self, id: LpId) -> LocalIndex {
        match self.spawned.get(&id) {
            Some(&local) => local,
            None => self.admit(id, LpCounters::new(self.cx.config.seed, id), None),
        }
    }

    /// Every LP that has started, removed ones included.
    pub fn started_lps(&self) -> impl Iterator<Item = (LpId, &Lp<P>)> {
        let entries = self.ids.iter().copied().zip(&self.lps);
        entries.filter(|(id, lp)| lp.has_started(*id))
    }

    pub fn living_spawned(&self) -> impl Iterator<Item = LpId> {
        let living =
            self.spawned.iter().filter(|(_, local)| self.lps[**local as usize].state.is_some());
        living.map(|(id, _)| *id)
    }

    pub fn states(&self) -> impl Iterator<Item = (LpId, &P)> {
        self.ids.iter().zip(&self.lps).filter_map(|(id, lp)| Some((*id, lp.state.as_ref()?)))
    }

    /// Moves each LP to the one of `stores` where their placement puts it.
    /// [`sort_by_id`](Self::sort_by_id) must follow on each of those.
    pub fn move_into(self, stores: &mut [&mut Self]) {
        let (placement, mut heap_estimates) =
            (stores[0].placement.clone(), self.heap_estimates.into_iter());
        for (id, lp) in self.ids.into_iter().zip(self.lps) {
            let (store, estimate) = (&mut *stores[placement.worker_of(id)], heap_estimates.next());
            if lp.has_started(id) {
                store.ids.push(id);
                store.lps.push(Lp { latest_entry: 0, ..lp });
                store.heap_bytes += estimate.map_or(0, |estimate| estimate.bytes);
                store.heap_estimates.extend(estimate);
            }
        }
        for timer in self.armed {
            stores[placement.worker_of(timer.0)].armed.insert(timer);
        }
        for (channel, count) in self.counts {
            stores[placement.worker_of(channel.1)].counts.insert(channel, count);
        }
    }

    /// Sorts the LPs of a new store by id, which gives each the local index that the placement
    /// expects.
    pub fn sort_by_id(&mut self) {
        let reordering = Reordering::by_id(&mut self.ids.iter().copied());
        reordering.apply(&mut self.ids);
        reordering.apply(&mut self.lps);
        if Self::HEAP_STATES {
            reordering.apply(&mut self.heap_estimates);
        }
        self.spawned =
            self.ids.iter().copied().zip(0..).filter(|(id, _)| id.is_spawned()).collect();
    }

    pub fn into_states(self) -> impl Iterator<Item = (LpId, P)> {
        self.ids.into_iter().zip(self.lps).filter_map(|(id, lp)| Some((id, lp.state?)))
    }

    /// Now and then, frees what no event at `time` or later can need, so that memory does not grow
    /// with the length of a run. Log entries before `oldest_entry` are committed. `vacated` is told
    /// of each freed index.
    pub fn sweep_if_due(
        &mut self,
        time: Time,
        oldest_entry: u64,
        mut vacated: impl FnMut(LocalIndex),
    ) {
        if self.counts.len() + self.spawned.len() >= self.sweep_at {
            self.sweep(time, oldest_entry, &mut vacated);
        }
    }

    /// As [`sweep_if_due`](Self::sweep_if_due), but at once.
    pub fn sweep(&mut self, time: Time, oldest_entry: u64, vacated: &mut dyn FnMut(LocalIndex)) {
        self.counts.retain(|&(sent_at, ..), _| sent_at >= time);
        let lps = &self.lps;
        let is_gone = |lp: &Lp<P>| lp.state.is_none() && lp.latest_entry < oldest_entry;
        let gone: Vec<_> =
            self.spawned.extract_if(|_, local| is_gone(&lps[*local as usize])).collect();
        for (id, local) in gone {
            let lp = &mut self.lps[local as usize];
            self.totals.freed_digests = self.totals.freed_digests.wrapping_add(lp.digest(id));
            lp.counters.digest = 0;
            self.restart_estimate(local);
            self.vacant.push(local);
            vacated(local);
        }
        // A sweep takes time in proportion to the tables' capacity, so the gap to the next one does
        // too.
        let room = (self.counts.capacity() + self.spawned.capacity()) / 4;
        self.sweep_at = (2 * (self.counts.len() + self.spawned.len())).max(room) + 256;
    }
}
