//! Entries as bytes, for a file or for another process of the same build: one record after another,
//! and then a checksum. Nothing of a damaged batch is used.
//!
//! A batch is read and written a record at a time, so it may be larger than the budget.

use std::collections::HashMap;
use std::io::{self, Read, Write};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use crate::block::KNOWN;
use crate::lock;
use crate::registry::{BlockRecord, Layout, Registry};
use crate::store::{Account, Encoded, Entry, Identity, Mask, Measured};
use crate::tracking::Reads;

const CHECKSUM: u64 = 16;

/// Stored entries that failed their checksum, or could not be decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the entries are damaged, or from another build")]
#[non_exhaustive]
pub struct DamagedEntries;

impl From<DamagedEntries> for io::Error {
    fn from(damaged: DamagedEntries) -> Self {
        Self::new(io::ErrorKind::InvalidData, damaged)
    }
}

/// The bytes of one record: its fields, each after its length. The first is the block's identity.
///
/// An entry has its header, key, reads, cost and value. A note has only the reason why some of the
/// block's entries were left out.
pub(crate) struct Record(Vec<u8>);

impl Record {
    fn of(fields: &[&[u8]]) -> Self {
        let mut bytes = Vec::with_capacity(fields.iter().map(|field| 8 + field.len()).sum());
        for field in fields {
            bytes.extend((field.len() as u64).to_le_bytes());
            bytes.extend_from_slice(field);
        }
        Self(bytes)
    }

    fn fields(&self) -> Vec<&[u8]> {
        let mut rest = &self.0[..];
        let next = || {
            let length = u64::from_le_bytes(rest.split_off(..8)?.try_into().ok()?);
            rest.split_off(..length.try_into().ok()?)
        };
        std::iter::from_fn(next).collect()
    }

    /// An entry's record, or why it has none.
    pub fn of_entry(entry: &Entry) -> Result<Self, String> {
        let value = entry.encoded().map_err(|refusal| refusal.to_string())?;
        // In memory, entries share the content of a `Shared` or a grid. Here each would repeat it.
        if value.bytes.len() > 16 * entry.charge.bytes + (1 << 16) {
            return Err("each would hold its own copy of some large shared content".to_owned());
        }
        let Identity { hash, key, mask, reads } = &entry.identity;
        let header = [&hash.to_le_bytes()[..], &[mask.facets, mask.whole.into()]].concat();
        let reads: Vec<u8> = reads.0.iter().flat_map(|word| word.to_le_bytes()).collect();
        let cost = [&entry.cost().to_le_bytes()[..], &[value.stays_encoded.into()]].concat();
        let block = entry.charge.account.block.identity();
        Ok(Self::of(&[block.as_bytes(), &header, key, &reads, &cost, &value.bytes]))
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn note(block_identity: &str, reason: &str) -> Self {
        Self::of(&[block_identity.as_bytes(), reason.as_bytes()])
    }

    /// A hash that is the same for the records that answer the same calls.
    pub fn identity(&self) -> u128 {
        xxh3_128(&self.0[..self.fields().iter().take(4).map(|field| 8 + field.len()).sum()])
    }
}

/// Writes a batch, which is accepted only with the same `seed`.
pub(crate) struct BatchWriter<W> {
    out: W,
    hasher: Xxh3,
    pub bytes: usize,
}

fn seeded(seed: u128) -> Xxh3 {
    let mut hasher = Xxh3::new();
    hasher.update(&seed.to_le_bytes());
    hasher
}

impl<W: Write> BatchWriter<W> {
    pub fn new(out: W, seed: u128) -> Self {
        Self { out, hasher: seeded(seed), bytes: 0 }
    }

    pub fn push(&mut self, record: &Record) -> io::Result<()> {
        for bytes in [&(record.0.len() as u64).to_le_bytes()[..], &record.0] {
            self.hasher.update(bytes);
            self.out.write_all(bytes)?;
            self.bytes += bytes.len();
        }
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<W> {
        self.out.write_all(&self.hasher.digest128().to_le_bytes())?;
        self.out.flush()?;
        Ok(self.out)
    }
}

/// Gives `visit` each record of a batch, after checking the whole of it.
pub(crate) fn read(
    mut batch: impl Read + io::Seek,
    seed: u128,
    visit: &mut dyn FnMut(Record) -> io::Result<()>,
) -> io::Result<()> {
    let length = batch.seek(io::SeekFrom::End(0))?.checked_sub(CHECKSUM).ok_or(DamagedEntries)?;
    batch.rewind()?;
    let (mut hasher, mut buffer, mut checksum) = (seeded(seed), [0; 8192], [0; CHECKSUM as usize]);
    let mut records = batch.by_ref().take(length);
    while let read @ 1.. = records.read(&mut buffer)? {
        hasher.update(&buffer[..read]);
    }
    batch.read_exact(&mut checksum)?;
    if hasher.digest128().to_le_bytes() != checksum {
        return Err(DamagedEntries.into());
    }

    batch.rewind()?;
    let mut records = batch.take(length);
    while records.limit() > 0 {
        let mut length = [0; 8];
        records.read_exact(&mut length)?;
        let length = Some(u64::from_le_bytes(length)).filter(|&length| length <= records.limit());
        let mut bytes = vec![0; length.ok_or(DamagedEntries)? as usize];
        records.read_exact(&mut bytes)?;
        visit(Record(bytes))?;
    }
    Ok(())
}

/// Where a block's entries go.
struct Destination {
    record: Arc<BlockRecord>,
    account: Arc<Account>,
    partition: usize,
}

/// Puts records into a cache's shared tables.
pub(crate) struct Importer<'a> {
    registry: &'a Registry,
    layout: Layout,
    /// Entries from disk may fill the budget but evict nothing. Others are stored like new ones.
    is_from_disk: bool,
    destinations: HashMap<Vec<u8>, Option<Destination>>,
    pub stored: usize,
    pub without_room: usize,
    /// A line for each block of which some entries were never saved.
    pub notes: Vec<String>,
}

impl<'a> Importer<'a> {
    pub fn new(registry: &'a Registry, is_from_disk: bool) -> Self {
        let (layout, destinations, notes) = (registry.layout(), HashMap::new(), Vec::new());
        Self { registry, layout, is_from_disk, destinations, stored: 0, without_room: 0, notes }
    }

    /// Returns the entry that it has stored, if any.
    pub fn take(&mut self, record: &Record) -> Result<Option<Arc<Entry>>, DamagedEntries> {
        let fields = record.fields();
        let (block, fields) = fields.split_first().ok_or(DamagedEntries)?;
        let destination = self.destinations.entry(block.to_vec()).or_insert_with(|| {
            let (_, block) =
                KNOWN.iter().find(|(_, known)| known.identity().as_bytes() == *block)?;
            let (record, partition) =
                (self.registry.record(block), self.layout.plan.choice(block).partition);
            record.is_shared.store(true, Relaxed);
            let account =
                self.layout.partitions[partition].account(block, Arc::clone(&record.imported));
            Some(Destination { record, account, partition })
        });
        let Some(Destination { record, account, partition }) = destination else { return Ok(None) };
        if let [reason] = fields {
            let note = record.note_unsaved(&String::from_utf8_lossy(reason));
            self.notes.push(format!("block `{}`: {note}", record.block.name()));
            return Ok(None);
        }
        let (identity, cost, value) = parse_entry(fields).ok_or(DamagedEntries)?;
        record.masks.insert(identity.mask);
        let partition = &self.layout.partitions[*partition];
        let entry =
            partition.import(account, identity, Measured::encoded(value), cost, self.is_from_disk);
        if entry.is_some() {
            self.stored += 1;
        } else {
            self.without_room += 1;
            if self.is_from_disk {
                *lock(&record.disk_note) =
                    Some("some saved entries did not fit in the budget".to_owned());
            }
        }
        Ok(entry)
    }
}

fn parse_entry(fields: &[&[u8]]) -> Option<(Identity, f32, Encoded)> {
    let &[header, key, reads, cost, value] = fields else { return None };
    let (&hash, &[facets, whole]) = header.split_first_chunk()? else { return None };
    let (&cost, &[stays_encoded]) = cost.split_first_chunk()? else { return None };
    let identity = Identity {
        hash: u64::from_le_bytes(hash),
        key: key.into(),
        mask: Mask { facets, whole: whole != 0 },
        reads: Reads(reads.as_chunks().0.iter().copied().map(u64::from_le_bytes).collect()),
    };
    let value = Encoded { bytes: value.to_vec(), stays_encoded: stays_encoded != 0 };
    Some((identity, f32::from_le_bytes(cost), value))
}
