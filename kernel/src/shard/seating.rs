//! Finds the seat of an LP, makes one for a spawned LP, and frees those of removed LPs.

use super::{Ledger, Lp, Scale, Seat, Shard};
use crate::id::Reordering;
use crate::prefetch::prefetch;
use crate::{LpId, Process, Time};

impl<P: Process> Shard<P> {
    /// Seats an LP. Unless they come in the order of their ids, [`arrange`](Self::arrange) must follow.
    pub fn admit(&mut self, id: LpId, ledger: Ledger, state: Option<P>) -> Seat {
        let lp = Lp { ledger, state, latest_entry: 0 };
        let seat = match self.vacant.pop() {
            Some(seat) => {
                (self.lps[seat as usize], self.ids[seat as usize]) = (lp, id);
                seat
            }
            None => {
                self.lps.push(lp);
                self.ids.push(id);
                self.scales.extend(Self::HEAP_STATES.then(Scale::default));
                (self.lps.len() - 1) as Seat
            }
        };
        if id.is_spawned() {
            self.spawned.insert(id, seat);
        }
        self.weigh_afresh(seat);
        seat
    }

    /// The seat of `id`. A spawned LP gets one with its first mail, which under speculation may
    /// come before its birth.
    #[inline(always)]
    pub fn seat_of(&mut self, id: LpId) -> Seat {
        if id.is_spawned() {
            self.spawned_seat(id)
        } else {
            self.placement.seat_of(id, self.ids[0])
        }
    }

    /// Has the LP fetched from memory, since an event for it is coming.
    #[inline(always)]
    pub fn expect(&self, id: Option<LpId>) {
        if let Some(id) = id.filter(|id| !id.is_spawned()) {
            self.lps
                .get(self.placement.seat_of(id, self.ids[0]) as usize)
                .inspect(|lp| prefetch(*lp));
        }
    }

    #[inline(never)]
    fn spawned_seat(&mut self, id: LpId) -> Seat {
        match self.spawned.get(&id) {
            Some(&seat) => seat,
            None => self.admit(id, Ledger::new(self.cx.setting.seed, id), None),
        }
    }

    /// Every seated LP, removed ones included.
    pub fn seated(&self) -> impl Iterator<Item = (LpId, &Lp<P>)> {
        let seats = self.ids.iter().copied().zip(&self.lps);
        seats.filter(|(id, lp)| lp.is_seated(*id))
    }

    pub fn states(&self) -> impl Iterator<Item = (LpId, &P)> {
        self.ids.iter().zip(&self.lps).filter_map(|(id, lp)| Some((*id, lp.state.as_ref()?)))
    }

    /// Gives each LP to the new shard that it belongs in. [`arrange`](Self::arrange) must follow.
    pub fn hand_over(self, shards: &mut [&mut Self]) {
        let (placement, mut scales) = (shards[0].placement.clone(), self.scales.into_iter());
        for (id, lp) in self.ids.into_iter().zip(self.lps) {
            let (shard, scale) = (&mut *shards[placement.worker_of(id)], scales.next());
            if lp.is_seated(id) {
                shard.ids.push(id);
                shard.lps.push(Lp { latest_entry: 0, ..lp });
                shard.heap_bytes += scale.map_or(0, |scale| scale.bytes);
                shard.scales.extend(scale);
            }
        }
        for timer in self.armed {
            shards[placement.worker_of(timer.0)].armed.insert(timer);
        }
        for (channel, count) in self.counts {
            shards[placement.worker_of(channel.1)].counts.insert(channel, count);
        }
    }

    /// Puts the LPs of a new shard in the order of their ids, which gives each its right seat.
    pub fn arrange(&mut self) {
        let reordering = Reordering::by_id(&mut self.ids.iter().copied());
        reordering.apply(&mut self.ids);
        reordering.apply(&mut self.lps);
        if Self::HEAP_STATES {
            reordering.apply(&mut self.scales);
        }
        self.spawned =
            self.ids.iter().copied().zip(0..).filter(|(id, _)| id.is_spawned()).collect();
    }

    pub fn into_states(self) -> impl Iterator<Item = (LpId, P)> {
        self.ids.into_iter().zip(self.lps).filter_map(|(id, lp)| Some((id, lp.state?)))
    }

    /// Forgets what no event at `time` or later can need, so that memory does not grow with the
    /// length of a run. Log entries before `oldest_entry` are committed.
    pub fn tidy(&mut self, time: Time, oldest_entry: u64, mut vacated: impl FnMut(Seat)) {
        if self.counts.len() + self.spawned.len() >= self.sweep_at {
            self.sweep(time, oldest_entry, &mut vacated);
        }
    }

    /// As [`tidy`](Self::tidy), however little there is to forget.
    pub fn sweep(&mut self, time: Time, oldest_entry: u64, vacated: &mut dyn FnMut(Seat)) {
        self.counts.retain(|&(sent_at, ..), _| sent_at >= time);
        let lps = &self.lps;
        let is_gone = |lp: &Lp<P>| lp.state.is_none() && lp.latest_entry < oldest_entry;
        let gone: Vec<_> =
            self.spawned.extract_if(|_, seat| is_gone(&lps[*seat as usize])).collect();
        for (id, seat) in gone {
            let lp = &mut self.lps[seat as usize];
            self.totals.forgotten = self.totals.forgotten.wrapping_add(lp.digest(id));
            lp.ledger.digest = 0;
            self.weigh_afresh(seat);
            self.vacant.push(seat);
            vacated(seat);
        }
        // A sweep costs the tables' capacity, not their length.
        let room = (self.counts.capacity() + self.spawned.capacity()) / 4;
        self.sweep_at = (2 * (self.counts.len() + self.spawned.len())).max(room) + 256;
    }
}
