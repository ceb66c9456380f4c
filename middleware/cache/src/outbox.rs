//! The queue behind `Cache::take_shared`, which only programs written for version 0.1.0 call.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use crate::lock;
use crate::peers::is_worth_passing_on;
use crate::store::Entry;

/// The most entries that wait to be taken. Later ones stay in this process.
const WAITING: usize = 4096;

pub(crate) struct Outbox {
    /// The least cost worth passing on, in nanoseconds.
    pub least_cost: AtomicU64,
    /// Weak, so that waiting entries hold none of the budget.
    waiting: Mutex<VecDeque<Weak<Entry>>>,
}

impl Default for Outbox {
    fn default() -> Self {
        Self { least_cost: u64::MAX.into(), waiting: Mutex::default() }
    }
}

impl Outbox {
    pub fn push_if_costly(&self, entry: &Arc<Entry>) {
        if is_worth_passing_on(entry, self.least_cost.load(Relaxed) as f32) {
            let mut waiting = lock(&self.waiting);
            if waiting.len() < WAITING {
                waiting.push_back(Arc::downgrade(entry));
            }
        }
    }

    pub fn next(&self) -> Option<Weak<Entry>> {
        lock(&self.waiting).pop_front()
    }
}
