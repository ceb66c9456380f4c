//! Tracked reads: which chunks of a large input a body read, and whether they still hold the same.
//!
//! Each handle on a tracked value carries its own [`ReadStamps`]. A miss starts a new epoch on them, every
//! read stamps its chunk with the current epoch, and afterwards the chunks stamped since then are
//! the ones that were read. So nested blocks, reads on other threads and panics need no special
//! care, and a stray stamp can only make an entry depend on more than it must. Entries are
//! validated by the chunks' content, since a rollback would reuse any version number.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use serde::{Deserialize, Serialize};

/// The content of a tracked value at one moment.
pub(crate) trait Chunked: Send + Sync {
    fn chunk_fingerprint(&self, chunk: usize) -> Option<u128>;
    fn fingerprint(&self) -> u128;

    /// Here and not with the caller, to be one dynamic call for all the chunks.
    fn has_chunks(&self, chunks: &[(u32, [u64; 2])]) -> bool {
        chunks.iter().all(|&(chunk, fingerprint)| {
            self.chunk_fingerprint(chunk as usize).map(halves) == Some(fingerprint)
        })
    }
}

/// The epoch in which each chunk was last read.
pub(crate) struct ReadStamps {
    epoch: AtomicU64,
    whole: AtomicU64,
    chunks: Box<[AtomicU64]>,
}

impl ReadStamps {
    pub fn new(chunks: usize) -> Self {
        let chunks = (0..chunks).map(|_| AtomicU64::new(0)).collect();
        Self { epoch: AtomicU64::new(0), whole: AtomicU64::new(0), chunks }
    }

    #[inline]
    fn stamp(&self, mark: &AtomicU64) {
        let epoch = self.epoch.load(Relaxed);
        if mark.load(Relaxed) < epoch {
            mark.fetch_max(epoch, Relaxed);
        }
    }

    #[inline]
    pub fn read_chunk(&self, chunk: usize) {
        self.stamp(&self.chunks[chunk]);
    }

    #[inline]
    pub fn read_whole(&self) {
        self.stamp(&self.whole);
    }
}

/// A tracked value among a call's inputs.
pub(crate) struct Tracked {
    pub content: Arc<dyn Chunked>,
    pub stamps: Arc<ReadStamps>,
}

/// The same handle, unchanged: a change copies the content, since this holds it too.
impl PartialEq for Tracked {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.content, &other.content) && Arc::ptr_eq(&self.stamps, &other.stamps)
    }
}

/// What a body read of one tracked input.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Read {
    Whole(u128),
    Chunks(Box<[(u32, [u64; 2])]>),
}

pub(crate) fn halves(fingerprint: u128) -> [u64; 2] {
    [fingerprint as u64, (fingerprint >> 64) as u64]
}

impl Read {
    pub fn heap_bytes(&self) -> usize {
        size_of::<Self>() + if let Read::Chunks(chunks) = self { size_of_val(&**chunks) } else { 0 }
    }
}

impl Tracked {
    /// Starts recording, and returns the epoch to give to [`Self::read_since`].
    pub fn watch(&self) -> u64 {
        self.stamps.epoch.fetch_add(1, Relaxed) + 1
    }

    pub fn read_since(&self, epoch: u64) -> Read {
        let ReadStamps { whole, chunks, .. } = &*self.stamps;
        let read: Box<[_]> = (0..chunks.len())
            .filter(|&chunk| chunks[chunk].load(Relaxed) >= epoch)
            .filter_map(|chunk| {
                Some((chunk as u32, halves(self.content.chunk_fingerprint(chunk)?)))
            })
            .collect();
        if whole.load(Relaxed) >= epoch || read.len() == chunks.len() {
            Read::Whole(self.content.fingerprint())
        } else {
            Read::Chunks(read)
        }
    }

    /// Whether a body would read the same again.
    pub fn agrees_with(&self, read: &Read) -> bool {
        match read {
            Read::Whole(fingerprint) => self.content.fingerprint() == *fingerprint,
            Read::Chunks(chunks) => chunks.is_empty() || self.content.has_chunks(chunks),
        }
    }

    /// Counts a hit as the reads that it stands for, so that enclosing blocks depend on them too.
    pub fn repeat(&self, read: &Read) {
        match read {
            Read::Whole(_) => self.stamps.read_whole(),
            Read::Chunks(chunks) => {
                chunks.iter().for_each(|&(chunk, _)| self.stamps.read_chunk(chunk as usize));
            }
        }
    }
}
