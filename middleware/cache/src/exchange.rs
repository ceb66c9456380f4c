//! Passing costly entries to other processes of the same build. The caller carries the bytes, and
//! no lookup ever waits for them.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use crate::batch::{self, Batch, DamagedEntries};
use crate::store::Entry;
use crate::{Cache, lock};

/// Nanoseconds to encode, carry and decode one byte.
const PER_BYTE: f32 = 10.0;
/// The most entries that wait to be taken. Later ones stay in this process.
const WAITING: usize = 4096;
/// A batch is closed once it has this many bytes, and no larger entry is passed on.
const BATCH_BYTES: usize = 1 << 20;

pub(crate) struct Outbox {
    /// The least cost worth passing on, in nanoseconds.
    least_cost: AtomicU64,
    /// Weak, so that waiting entries hold none of the budget.
    waiting: Mutex<VecDeque<Weak<Entry>>>,
}

impl Default for Outbox {
    fn default() -> Self {
        Self { least_cost: u64::MAX.into(), waiting: Mutex::default() }
    }
}

impl Outbox {
    pub fn offer(&self, entry: &Arc<Entry>) {
        let bytes = entry.charge.bytes;
        let transfer = self.least_cost.load(Relaxed) as f32 + PER_BYTE * bytes as f32;
        if entry.cost() > transfer && bytes <= BATCH_BYTES {
            let mut waiting = lock(&self.waiting);
            if waiting.len() < WAITING {
                waiting.push_back(Arc::downgrade(entry));
            }
        }
    }

    fn next(&self) -> Option<Weak<Entry>> {
        lock(&self.waiting).pop_front()
    }
}

/// For the links between hosts.
#[doc(hidden)]
impl Cache {
    /// From now on, queues for [`take_shared`](Self::take_shared) each entry computed here that cost
    /// more than `cost`, plus 10 ns for each of its bytes.
    pub fn share_above(&self, cost: Duration) {
        let nanos = cost.as_nanos().try_into().unwrap_or(u64::MAX);
        self.registry().outbox.least_cost.store(nanos, Relaxed);
    }

    /// The next batch of queued entries, for [`import`](Self::import) elsewhere. It is under 6 MiB.
    pub fn take_shared(&self) -> Option<Vec<u8>> {
        let mut batch = Batch::default();
        while batch.bytes.len() < BATCH_BYTES
            && let Some(entry) = self.registry().outbox.next()
        {
            entry.upgrade().inspect(|entry| batch.push(entry));
        }
        batch.seal(0)
    }

    /// Takes in a batch from [`take_shared`](Self::take_shared), and returns the number of entries
    /// in it. They are not queued again. The caller must know that the sender is the same build.
    pub fn import(&self, batch: &[u8]) -> Result<usize, DamagedEntries> {
        batch::unpack(self.registry(), batch, 0)
    }
}
