//! Counts the bytes that a partition's entries and statistics take. They never exceed its budget,
//! since memory is charged before it is kept, and a charge that does not fit fails.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::block::Block;
use crate::counters::Counters;

#[derive(Default)]
pub(super) struct Usage {
    pub used: AtomicUsize,
    pub budget: AtomicUsize,
}

impl Usage {
    pub fn entry_budget(&self) -> usize {
        self.budget.load(Relaxed) / 8 * 7
    }
}

/// Charges memory to a partition, and shows it in a block's statistics.
pub(crate) struct Account {
    pub block: &'static Block,
    pub counters: Arc<Counters>,
    pub(super) usage: Arc<Usage>,
}

impl Account {
    pub fn charge_entry(self: &Arc<Self>, bytes: usize) -> Option<Charge> {
        self.charge(bytes, true, self.usage.entry_budget())
    }

    pub(super) fn charge_content(self: &Arc<Self>, bytes: usize) -> Option<Charge> {
        self.charge(bytes, false, self.usage.entry_budget())
    }

    /// Leaves half of the part that entries cannot take for the statistics.
    pub fn charge_recent_hits(self: &Arc<Self>, bytes: usize) -> Option<Charge> {
        self.charge(bytes, false, self.usage.budget.load(Relaxed) / 16 * 15)
    }

    pub fn charge_statistics(self: &Arc<Self>, bytes: usize) -> Option<Charge> {
        self.charge(bytes, false, self.usage.budget.load(Relaxed))
    }

    fn charge(self: &Arc<Self>, bytes: usize, is_entry: bool, limit: usize) -> Option<Charge> {
        let add = |used: usize| used.checked_add(bytes).filter(|&used| used <= limit);
        self.usage.used.fetch_update(Relaxed, Relaxed, add).ok()?;
        self.counters.bytes.fetch_add(bytes as u64, Relaxed);
        self.counters.entries.fetch_add(is_entry.into(), Relaxed);
        Some(Charge { account: Arc::clone(self), bytes, is_entry })
    }
}

/// Bytes of a budget, which are given back when this is dropped.
pub(crate) struct Charge {
    pub account: Arc<Account>,
    pub bytes: usize,
    is_entry: bool,
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.account.counters.bytes.fetch_sub(self.bytes as u64, Relaxed);
        self.account.counters.entries.fetch_sub(self.is_entry.into(), Relaxed);
        self.account.usage.used.fetch_sub(self.bytes, Relaxed);
    }
}
