//! A part of the budget, and how threads divide it.
//!
//! Entries may take seven eighths; the rest is for the statistics manager. Of that, the shared table
//! may hold half, and the threads' own tables the other half between them.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::{Entry, Identity, Table, Value};
use crate::block::Block;
use crate::counters::Counters;
use crate::lock;
use crate::plan::Owner;

pub(crate) struct Partition {
    pub owner: Owner,
    usage: Arc<Usage>,
    pub shared: Mutex<Table>,
}

#[derive(Default)]
struct Usage {
    used: AtomicUsize,
    budget: AtomicUsize,
}

impl Usage {
    fn entry_budget(&self) -> usize {
        self.budget.load(Relaxed) / 8 * 7
    }
}

impl Partition {
    pub fn new(owner: Owner) -> Self {
        Self { owner, usage: Arc::default(), shared: Mutex::default() }
    }

    pub fn budget(&self) -> usize {
        self.usage.budget.load(Relaxed)
    }

    pub fn set_budget(&self, budget: usize) {
        self.usage.budget.store(budget, Relaxed);
        lock(&self.shared).set_limit(self.usage.entry_budget() / 2);
    }

    pub fn account(&self, block: &'static Block, counters: Arc<Counters>) -> Arc<Account> {
        Arc::new(Account { block, counters, usage: Arc::clone(&self.usage) })
    }
}

/// Charges memory to a partition, and shows it in a block's statistics.
pub(crate) struct Account {
    pub block: &'static Block,
    pub counters: Arc<Counters>,
    usage: Arc<Usage>,
}

impl Account {
    pub fn charge_entry(self: &Arc<Self>, bytes: usize) -> Option<Charge> {
        self.charge(bytes, true, self.usage.entry_budget())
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

/// One thread's table in a partition.
pub(crate) struct LocalTable {
    pub partition: Arc<Partition>,
    pub table: Table,
}

impl LocalTable {
    pub fn new(partition: Arc<Partition>) -> Self {
        Self { partition, table: Table::default() }
    }

    pub fn fit(&mut self, threads: usize) {
        let usage = &self.partition.usage;
        let budget = usage.entry_budget();
        // A lone thread's costly entries are in both tables, so it may take nearly everything.
        self.table.set_limit(if threads == 1 { budget / 8 * 7 } else { budget / 2 / threads });
        while usage.used.load(Relaxed) > usage.budget.load(Relaxed) && self.table.evict() {}
    }

    /// Makes room for an entry and stores it, in the shared table too if `share`. Returns `None` if
    /// it does not fit.
    pub fn store(
        &mut self,
        account: &Arc<Account>,
        identity: Identity,
        (value, value_bytes): (Box<dyn Value>, usize),
        cost: f32,
        share: bool,
    ) -> Option<Arc<Entry>> {
        let bytes = identity.entry_bytes(value_bytes);
        let is_local = self.table.make_room(bytes);
        let is_shared = share && lock(&self.partition.shared).make_room(bytes);
        if !is_local && !is_shared {
            return None;
        }
        let charge = loop {
            match account.charge_entry(bytes) {
                Some(charge) => break charge,
                None if self.table.evict() => {}
                None if is_shared && lock(&self.partition.shared).evict() => {}
                None => return None,
            }
        };
        let entry = Arc::new(Entry::new(identity, value, cost, charge));
        self.table.insert(&entry);
        if is_shared {
            lock(&self.partition.shared).insert(&entry);
        }
        Some(entry)
    }
}
