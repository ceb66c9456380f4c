//! What the threads of one cache have in common: the plan, the partitions, and a record per block.
//!
//! A thread works from its own copy of the plan, and takes a new one when `generation` moves. So a
//! hit only ever reads from here.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::block::Block;
use crate::clock::Timer;
use crate::counters::Counters;
use crate::manager::Sample;
use crate::outbox::Outbox;
use crate::peers::{Asking, PeerState};
use crate::plan::Plan;
use crate::store::{Masks, Partition};
use crate::{Mismatch, lock};

pub(crate) struct Registry {
    pub generation: AtomicU64,
    pub timer: Timer,
    /// The number of calls to measure per block, if this cache is profiling.
    pub profiling: Option<usize>,
    /// Applied to every hash. Tests clear it to make all keys collide.
    pub hash_mask: u64,
    pub layout: Mutex<Layout>,
    pub records: Mutex<BTreeMap<usize, Arc<BlockRecord>>>,
    pub mismatches: Mutex<Vec<Mismatch>>,
    pub peers: PeerState,
    pub outbox: Outbox,
}

#[derive(Clone)]
pub(crate) struct Layout {
    pub plan: Arc<Plan>,
    /// One for each of the plan's partitions.
    pub partitions: Vec<Arc<Partition>>,
    /// The most threads that have used the cache at once.
    pub threads: usize,
    /// How often the cache has been cleared.
    pub clears: u64,
}

impl Layout {
    pub fn new(plan: Arc<Plan>) -> Self {
        let mut layout = Self { plan, partitions: Vec::new(), threads: 0, clears: 0 };
        layout.arrange();
        layout
    }

    /// Gives each of the plan's partitions its budget. One that already exists keeps its entries.
    pub fn arrange(&mut self) {
        let partition = |(owner, budget): &(_, usize)| {
            let kept = self.partitions.iter().find(|old| old.owner == *owner).cloned();
            let partition = kept.unwrap_or_else(|| Arc::new(Partition::new(owner.clone())));
            partition.set_budget(*budget);
            partition
        };
        self.partitions = self.plan.partitions.iter().map(partition).collect();
    }
}

/// What is known about one block, across threads.
pub(crate) struct BlockRecord {
    pub block: &'static Block,
    pub masks: Masks,
    /// Whether the shared table was ever given one of its entries, and so is worth its lock.
    pub is_shared: AtomicBool,
    /// Whether a spot check has shown that its keys are not exact.
    pub is_retired: AtomicBool,
    /// Why some of its entries did not reach the disk, or come back from it.
    pub disk_note: Mutex<Option<String>>,
    pub counters: Mutex<Vec<Arc<Counters>>>,
    /// Those of `counters` to which entries from outside this process are charged.
    pub imported: Arc<Counters>,
    pub asking: Asking,
    pub profiled_calls: AtomicUsize,
    pub profile: Mutex<Vec<Sample>>,
}

impl BlockRecord {
    /// Notes why some entries were not saved, and returns the note.
    pub fn note_unsaved(&self, reason: &str) -> String {
        lock(&self.disk_note).insert(format!("some entries were not saved, as {reason}")).clone()
    }

    pub fn new_counters(&self) -> Arc<Counters> {
        let counters = Arc::<Counters>::default();
        lock(&self.counters).push(Arc::clone(&counters));
        counters
    }
}

impl Registry {
    pub fn layout(&self) -> Layout {
        lock(&self.layout).clone()
    }

    /// Changes the layout and tells every thread.
    pub fn change<R>(&self, change: impl FnOnce(&mut Layout) -> R) -> R {
        let mut layout = lock(&self.layout);
        self.generation.fetch_add(1, Relaxed);
        change(&mut layout)
    }

    pub fn record(&self, block: &'static Block) -> Arc<BlockRecord> {
        let new = |imported: Arc<Counters>| BlockRecord {
            block,
            masks: Masks::default(),
            is_shared: AtomicBool::new(false),
            is_retired: AtomicBool::new(false),
            disk_note: Mutex::default(),
            counters: Mutex::new(vec![Arc::clone(&imported)]),
            imported,
            asking: Asking::default(),
            profiled_calls: AtomicUsize::new(0),
            profile: Mutex::default(),
        };
        Arc::clone(
            lock(&self.records)
                .entry(block.index())
                .or_insert_with(|| Arc::new(new(Arc::default()))),
        )
    }

    pub fn records(&self) -> Vec<Arc<BlockRecord>> {
        lock(&self.records).values().cloned().collect()
    }
}
