//! Lazy cancellation (Gafni 1988): an undone event's sends are kept until it has run again, and
//! only those that it does not repeat are cancelled.
//!
//! That pays for an LP whose sends seldom depend on a straggler. For any other LP it only delays
//! the anti-messages. So the worker tries it on LPs that roll back, and keeps it where the sends do
//! repeat.

use super::log::Sent;
use crate::LpId;
use crate::lp::LocalIndex;
use crate::queue::SlotId;
use ahash::AHashMap;
use std::sync::Arc;

const TRIAL_CREDIT: u8 = 4;
const MOST_CREDIT: u8 = 32;
const LONGEST_TRIAL_GAP: u32 = 256;

/// The kept sends of one undone event, sorted by fingerprint. A send that was repeated becomes
/// `None`.
pub(super) struct KeptSends(Vec<(u64, Option<Sent>)>);

impl KeptSends {
    /// Takes the send that has this fingerprint, so that it will not be cancelled.
    pub fn claim(&mut self, fingerprint: u64) -> Option<Sent> {
        let index = self.0.binary_search_by_key(&fingerprint, |kept_send| kept_send.0).ok()?;
        self.0[index].1.take()
    }

    pub fn unclaimed(&self) -> impl Iterator<Item = Sent> {
        self.0.iter().filter_map(|kept_send| kept_send.1)
    }
}

pub(super) struct LazyCancellation {
    always: Option<Arc<[bool]>>,
    /// By local index. An LP cancels lazily while it has credit, which it earns by repeating its
    /// sends.
    credit: Vec<u8>,
    kept: AHashMap<SlotId, KeptSends>,
    /// The number of rollbacks between two trials, which grows while trials fail, and the number
    /// left until the next.
    trial_gap: u32,
    until_trial: u32,
}

impl LazyCancellation {
    pub fn new(always: Option<Arc<[bool]>>) -> Self {
        Self { always, credit: Vec::new(), kept: AHashMap::new(), trial_gap: 0, until_trial: 0 }
    }

    #[inline(always)]
    pub fn applies(&self, local: LocalIndex, lp: LpId) -> bool {
        self.credit.get(local as usize).is_some_and(|&credit| credit > 0)
            || self.always.as_ref().is_some_and(|always| always.get(lp.index()) == Some(&true))
    }

    /// Counts a rollback, and now and then gives its LP the credit to try lazy cancellation.
    pub fn count_rollback(&mut self, local: LocalIndex) {
        if let Some(left) = self.until_trial.checked_sub(1) {
            self.until_trial = left;
            return;
        }
        self.until_trial = self.trial_gap;
        self.credit.resize(self.credit.len().max(local as usize + 1), 0);
        let credit = &mut self.credit[local as usize];
        *credit = TRIAL_CREDIT.max(*credit);
    }

    /// Adjusts the LP's credit by how many of an event's kept sends it repeated when it ran again.
    pub fn adjust_credit(&mut self, local: LocalIndex, kept: &KeptSends) {
        let paid = kept.unclaimed().count() * 2 <= kept.0.len();
        self.trial_gap =
            if paid { self.trial_gap / 2 } else { (self.trial_gap + 4).min(LONGEST_TRIAL_GAP) };
        if let Some(credit) = self.credit.get_mut(local as usize) {
            *credit = if paid { (*credit + 1).min(MOST_CREDIT) } else { credit.saturating_sub(2) };
        }
    }

    pub fn keep(&mut self, slot: SlotId, mut sends: Vec<(u64, Sent)>) {
        if !sends.is_empty() {
            sends.sort_unstable_by_key(|send| send.0);
            let sends = sends.into_iter().map(|(fingerprint, sent)| (fingerprint, Some(sent)));
            self.kept.insert(slot, KeptSends(sends.collect()));
        }
    }

    #[inline(never)]
    pub fn take_kept(&mut self, slot: SlotId) -> Option<Box<KeptSends>> {
        if self.kept.is_empty() { None } else { self.kept.remove(&slot).map(Box::new) }
    }

    /// Takes all kept sends. They are sorted, so that a seeded schedule repeats exactly.
    pub fn take_all(&mut self) -> Vec<(SlotId, KeptSends)> {
        let mut all: Vec<_> = self.kept.drain().collect();
        all.sort_unstable_by_key(|(slot, _)| *slot);
        all
    }
}
