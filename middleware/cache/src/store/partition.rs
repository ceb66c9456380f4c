//! A part of the budget, and how threads divide it.
//!
//! Entries may take seven eighths; the rest is for the statistics manager. Of that, the shared table
//! may hold half, and the threads' own tables the other half between them. Entries that were loaded
//! from disk may fill more of the shared table, until new entries need the room.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use super::budget::{Account, Charge, Usage};
use super::{Entry, Identity, Measured, Table};
use crate::block::Block;
use crate::counters::Counters;
use crate::lock;
use crate::plan::Owner;

pub(crate) struct Partition {
    pub owner: Owner,
    usage: Arc<Usage>,
    pub shared: Mutex<Table>,
    has_loaded: AtomicBool,
    /// The charge for each piece of `Shared` or grid content that entries hold, by its address.
    contents: Mutex<HashMap<usize, Weak<Charge>>>,
}

impl Partition {
    pub fn new(owner: Owner) -> Self {
        let (usage, shared, has_loaded, contents) = Default::default();
        Self { owner, usage, shared, has_loaded, contents }
    }

    pub fn budget(&self) -> usize {
        self.usage.budget.load(Relaxed)
    }

    pub fn set_budget(&self, budget: usize) {
        self.usage.budget.store(budget, Relaxed);
        let parts = if self.has_loaded.load(Relaxed) { 1 } else { 2 };
        lock(&self.shared).set_limit(self.usage.entry_budget() / parts);
    }

    /// The bytes that can be given to entries without evicting any.
    pub fn room_for_entries(&self) -> usize {
        self.usage.entry_budget().saturating_sub(self.usage.used.load(Relaxed))
    }

    /// Puts an entry from outside this process in the shared table. Returns it if it fitted.
    pub fn import(
        &self,
        account: &Arc<Account>,
        identity: Identity,
        value: Measured,
        cost: f32,
        is_from_disk: bool,
    ) -> Option<Arc<Entry>> {
        if is_from_disk && !self.has_loaded.swap(true, Relaxed) {
            self.set_budget(self.budget());
        }
        let bytes = identity.entry_bytes(value.bytes);
        let mut shared = lock(&self.shared);
        let has_room = is_from_disk || shared.make_room(bytes);
        let charge = has_room.then(|| account.charge_entry(bytes))??;
        let entry = Arc::new(Entry::new(identity, value.value, cost, charge, Vec::new()));
        shared.insert(&entry);
        Some(entry)
    }

    /// The charge that some entry holds for the content at this address.
    fn charge_for(&self, address: usize) -> Option<Arc<Charge>> {
        lock(&self.contents).get(&address)?.upgrade()
    }

    fn remember_charge(&self, address: usize, charge: &Arc<Charge>) {
        let mut contents = lock(&self.contents);
        if contents.len() == contents.capacity() {
            contents.retain(|_, charge| charge.strong_count() > 0);
            let live = contents.len();
            contents.reserve(live);
        }
        contents.insert(address, Arc::downgrade(charge));
    }

    pub fn account(&self, block: &'static Block, counters: Arc<Counters>) -> Arc<Account> {
        Arc::new(Account { block, counters, usage: Arc::clone(&self.usage) })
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
        while usage.used.load(Relaxed) > usage.budget.load(Relaxed)
            && (self.table.evict() || lock(&self.partition.shared).evict())
        {}
    }

    /// Makes room for an entry and stores it, in the shared table too if `share`. Returns `None` if
    /// it does not fit.
    pub fn store(
        &mut self,
        account: &Arc<Account>,
        identity: Identity,
        Measured { value, bytes, shared: mut contents }: Measured,
        cost: f32,
        share: bool,
    ) -> Option<Arc<Entry>> {
        /// A piece of content's charge, and its place among the partition's.
        const PER_CONTENT: usize = 128;
        contents.sort_unstable();
        contents.dedup();
        let bytes = identity.entry_bytes(bytes.saturating_add(contents.len() * size_of::<usize>()));
        let total =
            contents.iter().fold(bytes, |sum, (_, bytes)| sum.saturating_add(bytes + PER_CONTENT));
        if total > self.partition.usage.entry_budget() {
            return None;
        }
        let is_local = self.table.make_room(bytes);
        let is_shared = share && lock(&self.partition.shared).make_room(bytes);
        if !is_local && !is_shared {
            return None;
        }
        let mut content_charges = Vec::with_capacity(contents.len());
        for (address, bytes) in contents {
            content_charges.push(match self.partition.charge_for(address) {
                Some(charge) => charge,
                None => {
                    let charge =
                        self.evict_until(true, || account.charge_content(bytes + PER_CONTENT))?;
                    let charge = Arc::new(charge);
                    self.partition.remember_charge(address, &charge);
                    charge
                }
            });
        }
        let charge = self.evict_until(is_shared, || account.charge_entry(bytes))?;
        let entry = Arc::new(Entry::new(identity, value, cost, charge, content_charges));
        self.table.insert(&entry);
        if is_shared {
            lock(&self.partition.shared).insert(&entry);
        }
        Some(entry)
    }

    /// Evicts until `charge` succeeds. The shared table gives way first while it holds more than
    /// its half, and otherwise only as a last resort and if `may_empty_shared`.
    fn evict_until(
        &mut self,
        may_empty_shared: bool,
        charge: impl Fn() -> Option<Charge>,
    ) -> Option<Charge> {
        let Partition { shared, usage, has_loaded, .. } = &*self.partition;
        let evict_excess = || {
            let mut shared = lock(shared);
            shared.bytes() > usage.entry_budget() / 2 && shared.evict()
        };
        loop {
            match charge() {
                Some(charge) => return Some(charge),
                None if has_loaded.load(Relaxed) && evict_excess() => {}
                None if self.table.evict() => {}
                None if may_empty_shared && lock(shared).evict() => {}
                None => return None,
            }
        }
    }

    /// Takes an entry out of this table and the shared one.
    pub fn remove(&mut self, entry: Arc<Entry>) {
        self.table.remove_entry(&entry);
        lock(&self.partition.shared).remove_entry(&entry);
    }
}
