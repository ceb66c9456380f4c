//! Passing costly entries to other processes of the same build. The caller carries the bytes, and
//! no lookup ever waits for them.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::Cache;
use crate::batch::{self, Batch, DamagedEntries};
use crate::outbox::BATCH_BYTES;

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
