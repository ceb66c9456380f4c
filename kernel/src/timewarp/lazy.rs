//! Lazy cancellation: an undone event's sends are left standing until it has run again, and only
//! those that it does not repeat are cancelled.
//!
//! That pays for an LP whose answers seldom change, and delays the news for any other. So the
//! worker tries it on LPs that roll back, and keeps it where the sends do repeat.

use super::log::Sent;
use crate::LpId;
use crate::queue::SlotId;
use crate::shard::Seat;
use ahash::AHashMap;
use std::sync::Arc;

const TRIAL_CREDIT: u8 = 4;
const MOST_CREDIT: u8 = 32;
const LONGEST_TRIAL_GAP: u32 = 256;

/// The standing sends of one undone event, sorted by fingerprint.
pub(super) struct Survivors(Vec<(u64, Option<Sent>)>);

impl Survivors {
    /// Takes the send that has this fingerprint.
    pub fn claim(&mut self, fingerprint: u64) -> Option<Sent> {
        let index = self.0.binary_search_by_key(&fingerprint, |survivor| survivor.0).ok()?;
        self.0[index].1.take()
    }

    pub fn unclaimed(&self) -> impl Iterator<Item = Sent> {
        self.0.iter().filter_map(|survivor| survivor.1)
    }
}

pub(super) struct Lazy {
    always: Option<Arc<[bool]>>,
    /// By seat. An LP cancels lazily while it has credit.
    credit: Vec<u8>,
    survivors: AHashMap<SlotId, Survivors>,
    /// Rollbacks between trials, which grows while trials fail, and those left until the next.
    trial_gap: u32,
    until_trial: u32,
}

impl Lazy {
    pub fn new(always: Option<Arc<[bool]>>) -> Self {
        Self {
            always,
            credit: Vec::new(),
            survivors: AHashMap::new(),
            trial_gap: 0,
            until_trial: 0,
        }
    }

    #[inline(always)]
    pub fn applies(&self, seat: Seat, lp: LpId) -> bool {
        self.credit.get(seat as usize).is_some_and(|&credit| credit > 0)
            || self.always.as_ref().is_some_and(|always| always.get(lp.index()) == Some(&true))
    }

    /// Hears of a rollback, and may put the LP on trial.
    pub fn consider(&mut self, seat: Seat) {
        if let Some(left) = self.until_trial.checked_sub(1) {
            self.until_trial = left;
            return;
        }
        self.until_trial = self.trial_gap;
        self.credit.resize(self.credit.len().max(seat as usize + 1), 0);
        let credit = &mut self.credit[seat as usize];
        *credit = TRIAL_CREDIT.max(*credit);
    }

    /// Hears what became of an event's standing sends when it ran again.
    pub fn judge(&mut self, seat: Seat, survivors: &Survivors) {
        let paid = survivors.unclaimed().count() * 2 <= survivors.0.len();
        self.trial_gap =
            if paid { self.trial_gap / 2 } else { (self.trial_gap + 4).min(LONGEST_TRIAL_GAP) };
        if let Some(credit) = self.credit.get_mut(seat as usize) {
            *credit = if paid { (*credit + 1).min(MOST_CREDIT) } else { credit.saturating_sub(2) };
        }
    }

    pub fn keep(&mut self, slot: SlotId, mut sends: Vec<(u64, Sent)>) {
        if !sends.is_empty() {
            sends.sort_unstable_by_key(|send| send.0);
            let sends = sends.into_iter().map(|(fingerprint, sent)| (fingerprint, Some(sent)));
            self.survivors.insert(slot, Survivors(sends.collect()));
        }
    }

    #[inline(never)]
    pub fn take_survivors(&mut self, slot: SlotId) -> Option<Box<Survivors>> {
        if self.survivors.is_empty() { None } else { self.survivors.remove(&slot).map(Box::new) }
    }

    /// Takes every standing send, in an order that a seeded schedule can repeat.
    pub fn take_all(&mut self) -> Vec<(SlotId, Survivors)> {
        let mut all: Vec<_> = self.survivors.drain().collect();
        all.sort_unstable_by_key(|(slot, _)| *slot);
        all
    }
}
