//! Entries as bytes, for a file or for another process of the same build: one record after another,
//! and then a checksum. Nothing of a damaged batch is used.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use crate::block::KNOWN;
use crate::registry::Registry;
use crate::store::{Encoded, Entry, Identity};
use crate::{codec, lock};

/// Stored entries that failed their checksum, or could not be decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the entries are damaged, or from another build")]
#[non_exhaustive]
pub struct DamagedEntries;

#[derive(Serialize, Deserialize)]
struct Record {
    block: String,
    identity: Identity,
    cost: f32,
    value: Encoded,
}

fn checksum(seed: u128, records: &[u8]) -> [u8; 16] {
    let mut hasher = Xxh3::new();
    hasher.update(&seed.to_le_bytes());
    hasher.update(records);
    hasher.digest128().to_le_bytes()
}

#[derive(Default)]
pub(crate) struct Batch {
    pub bytes: Vec<u8>,
    pub entries: usize,
}

impl Batch {
    /// Adds an entry, unless it cannot be encoded or would grow out of proportion: in memory, entries
    /// share the content of a `Shared` or a `TrackedGrid`, but here each would repeat it.
    pub fn push(&mut self, entry: &Entry) {
        let most = 4 * entry.charge.bytes + (1 << 16);
        let Some(value) = entry.encoded().filter(|value| value.bytes.len() <= most) else { return };
        let block = entry.charge.account.block.identity();
        let stored = Record { block, identity: entry.identity.clone(), cost: entry.cost(), value };
        if let Some(record) = codec::encode(&stored) {
            self.bytes.extend(record);
            self.entries += 1;
        }
    }

    /// The finished bytes, which [`unpack`] accepts only with the same `seed`, if there is any entry.
    pub fn seal(mut self, seed: u128) -> Option<Vec<u8>> {
        self.bytes.extend(checksum(seed, &self.bytes));
        (self.entries > 0).then_some(self.bytes)
    }
}

/// Puts a batch's entries in the shared tables, as far as the budget allows. Returns how many it held.
pub(crate) fn unpack(
    registry: &Registry,
    bytes: &[u8],
    seed: u128,
) -> Result<usize, DamagedEntries> {
    let sound = bytes.split_last_chunk().filter(|(records, sum)| checksum(seed, records) == **sum);
    let (mut records, _) = sound.ok_or(DamagedEntries)?;
    let mut stored = Vec::new();
    while !records.is_empty() {
        stored.push(codec::decode(&mut records).ok_or(DamagedEntries)?);
    }

    let (layout, count) = (registry.layout(), stored.len());
    let mut homes = HashMap::new();
    for Record { block, identity, cost, value } in stored {
        let home = homes.entry(block).or_insert_with_key(|identity| {
            let (_, block) = KNOWN.iter().find(|(_, block)| block.identity() == *identity)?;
            let record = registry.record(block);
            record.is_shared.store(true, Relaxed);
            let partition = &layout.partitions[layout.plan.choice(block).partition];
            Some((partition.account(block, Arc::clone(&record.imported)), record, partition))
        });
        let Some((account, record, partition)) = home else { continue };
        record.masks.insert(identity.mask);
        let bytes = identity.entry_bytes(value.bytes.len());
        let mut shared = lock(&partition.shared);
        if shared.make_room(bytes)
            && let Some(charge) = account.charge_entry(bytes)
        {
            shared.insert(&Arc::new(Entry::new(identity, Box::new(value), cost, charge)));
        }
    }
    Ok(count)
}
