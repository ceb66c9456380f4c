//! Passes costly entries between the caches of one run's hosts. The caller carries the bytes.

use std::io::Cursor;
use std::sync::Arc;
use std::time::Instant;

use crate::batch::{self, BatchWriter, DamagedEntries, Importer, Record};
use crate::peers::{LEAST_COST, is_worth_passing_on};
use crate::registry::{BlockRecord, Registry};
use crate::store::Entry;

pub(crate) fn encode(entries: &[Arc<Entry>]) -> Vec<u8> {
    let mut batch = BatchWriter::new(Vec::new(), 0);
    let mut records = entries.iter().filter_map(|entry| Record::of_entry(entry).ok());
    records
        .try_for_each(|record| batch.push(&record))
        .and_then(|()| batch.finish())
        .unwrap_or_default()
}

pub(crate) fn import(registry: &Registry, batch: &[u8]) -> Result<Vec<Arc<Entry>>, DamagedEntries> {
    let (mut importer, mut entries) = (Importer::new(registry, false), Vec::new());
    let take = &mut |record| {
        entries.extend(importer.take(&record)?);
        Ok(())
    };
    batch::read(Cursor::new(batch), 0, take).map_err(|_| DamagedEntries)?;
    Ok(entries)
}

/// Gives an entry that was just computed to the owner of its key's `hash`, if it is costly.
pub(crate) fn offer(registry: &Registry, hash: u64, entry: Arc<Entry>) {
    match is_worth_passing_on(&entry, LEAST_COST).then(|| registry.peers.peers()).flatten() {
        Some(peers) if peers.is_owner(hash) => registry.peers.own(hash, &entry),
        Some(peers) => peers.offer(hash, &encode(&[entry])),
        None => {}
    }
}

/// Asks the owner of a key's `hash` if that pays, and returns whether it gave any entry.
pub(crate) fn ask(registry: &Registry, block: &BlockRecord, hash: u64) -> Option<bool> {
    let (patience, since) = (block.asking.patience()?, Instant::now());
    let batch = registry.peers.peers().filter(|peers| !peers.is_owner(hash))?.ask(hash, patience);
    let entries = batch.and_then(|batch| import(registry, &batch).ok());
    block.asking.earn(-(since.elapsed().as_nanos() as f32));
    entries.map(|entries| !entries.is_empty())
}
