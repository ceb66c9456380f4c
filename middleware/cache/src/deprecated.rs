//! The names that have changed since version 0.1.0, at their old paths.

use std::io::Cursor;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::Cache;
use crate::batch::{self, BatchWriter, DamagedEntries, Importer, Record};

/// A batch is closed once it has this many bytes.
const BATCH_BYTES: usize = 1 << 20;

#[doc(hidden)]
#[deprecated(note = "renamed to `TrackedGrid`")]
pub type Grid<T> = crate::TrackedGrid<T>;

#[doc(hidden)]
#[deprecated(note = "renamed to `CacheStats`")]
pub type Stats = crate::CacheStats;

#[doc(hidden)]
#[deprecated(note = "renamed to `MismatchKind`")]
pub use crate::MismatchKind as Fault;

#[doc(hidden)]
#[deprecated(note = "renamed to `embed`")]
pub use crate::embed as host;

#[doc(hidden)]
impl Cache {
    /// From now on, queues for `take_shared` each entry computed here that cost more than `cost`,
    /// plus 10 ns for each of its bytes.
    #[deprecated(note = "a run on several hosts shares its costly entries by itself")]
    pub fn share_above(&self, cost: Duration) {
        let nanos = cost.as_nanos().try_into().unwrap_or(u64::MAX);
        self.registry().outbox.least_cost.store(nanos, Relaxed);
    }

    /// The next batch of queued entries, for `import` elsewhere. It is under 6 MiB.
    #[deprecated(note = "a run on several hosts shares its costly entries by itself")]
    pub fn take_shared(&self) -> Option<Vec<u8>> {
        let mut batch = BatchWriter::new(Vec::new(), 0);
        while batch.bytes < BATCH_BYTES
            && let Some(entry) = self.registry().outbox.next()
        {
            let record = entry.upgrade().and_then(|entry| Record::of_entry(&entry).ok());
            if let Some(record) = record.filter(|record| record.len() <= 4 * BATCH_BYTES) {
                batch.push(&record).ok()?;
            }
        }
        (batch.bytes > 0).then(|| batch.finish().ok()).flatten()
    }

    /// Takes in a batch from `take_shared`, and returns the number of entries in it. They are not
    /// queued again. The caller must know that the sender is the same build.
    #[deprecated(note = "a run on several hosts shares its costly entries by itself")]
    pub fn import(&self, batch: &[u8]) -> Result<usize, DamagedEntries> {
        let mut importer = Importer::new(self.registry(), false);
        batch::read(Cursor::new(batch), 0, &mut |record| Ok(importer.take(&record).map(drop)?))
            .map_err(|_| DamagedEntries)?;
        Ok(importer.stored + importer.without_room)
    }
}
