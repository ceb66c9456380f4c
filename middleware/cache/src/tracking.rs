//! Tracked reads: which chunks of a large input a body read, and whether they still hold the same.
//!
//! Each handle on a tracked value has its own [`ReadStamps`]. A miss starts a new epoch on them,
//! every read stamps its chunk with the current epoch, and afterwards the chunks stamped since then
//! are the ones that were read. So nested blocks, reads on other threads and panics need no special
//! care, and a stray stamp can only make an entry depend on more than it must.
//!
//! An entry is validated by the content of those chunks, since a rollback would reuse any version
//! number. It keeps only which chunks they were and the sum of their hashes.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};

/// The number of chunks in a page.
pub(crate) const PAGE: usize = 16;

/// Some chunks of one page: its number, above a bit for each of them.
#[derive(Clone, Copy)]
pub(crate) struct PageRead(pub u64);

impl PageRead {
    #[inline]
    pub fn page(self) -> usize {
        (self.0 >> PAGE) as usize
    }

    /// The places of the chunks in their page.
    #[inline]
    pub fn chunks(self) -> impl Iterator<Item = usize> {
        let mut bits = self.0 as u16;
        std::iter::from_fn(move || {
            let place = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
            bits &= bits - 1;
            Some(place)
        })
    }
}

/// The content of a tracked value at one moment.
pub(crate) trait Chunked: Send + Sync {
    fn fingerprint(&self) -> u128;
    fn chunk_count(&self) -> usize;
    /// The sum of a hash of the place and content of each chunk in these [`PageRead`]s. `None` if
    /// one of them does not exist.
    fn sum_of(&self, pages: &[u64]) -> Option<u128>;
}

/// The epoch in which each chunk was last read through one handle.
pub(crate) struct ReadStamps {
    epoch: AtomicU64,
    /// The bodies now running that have this handle among their inputs.
    watchers: AtomicU32,
    whole: AtomicU64,
    chunks: Box<[AtomicU64]>,
}

impl ReadStamps {
    fn new(chunks: usize) -> Self {
        let chunks = (0..chunks).map(|_| AtomicU64::new(0)).collect();
        Self { epoch: 0.into(), watchers: 0.into(), whole: 0.into(), chunks }
    }

    #[inline]
    fn stamp(&self, stamp: &AtomicU64) {
        let epoch = self.epoch.load(Relaxed);
        if stamp.load(Relaxed) < epoch {
            stamp.fetch_max(epoch, Relaxed);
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

/// What a body read of its tracked inputs. For each one that it read at all, there is a word with
/// the input's number and the count of pages, two words of hash, and a [`PageRead`] for each page.
/// With no pages, the hash is the fingerprint of the whole input.
///
/// It is one allocation because a hit has to fetch all of it.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Reads(pub Box<[u64]>);

struct InputRead<'a> {
    input: usize,
    hash: u128,
    pages: &'a [u64],
}

impl Reads {
    #[inline]
    fn inputs(&self) -> impl Iterator<Item = InputRead<'_>> {
        let mut words = &self.0[..];
        std::iter::from_fn(move || {
            let (&[header, low, high], rest) = words.split_first_chunk()?;
            let pages;
            (pages, words) = rest.split_at_checked(header as u32 as usize)?;
            let hash = u128::from(high) << 64 | u128::from(low);
            Some(InputRead { input: (header >> 32) as usize, hash, pages })
        })
    }
}

pub(crate) fn halves(fingerprint: u128) -> [u64; 2] {
    [fingerprint as u64, (fingerprint >> 64) as u64]
}

/// A tracked input of a call whose body runs. Holding it makes any change copy the content.
pub(crate) struct Watch {
    content: Arc<dyn Chunked>,
    stamps: Arc<ReadStamps>,
    epoch: u64,
}

/// The same handle, unchanged.
impl PartialEq for Watch {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.content, &other.content) && Arc::ptr_eq(&self.stamps, &other.stamps)
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.stamps.watchers.fetch_sub(1, Relaxed);
    }
}

impl Watch {
    fn pages_read(&self) -> Vec<u64> {
        let page = |(page, stamps): (usize, &[AtomicU64])| {
            let is_read = |stamp: &AtomicU64| u64::from(stamp.load(Relaxed) >= self.epoch);
            let bits = stamps.iter().rev().fold(0, |bits, stamp| bits << 1 | is_read(stamp));
            (bits != 0).then_some((page as u64) << PAGE | bits)
        };
        self.stamps.chunks.chunks(PAGE).enumerate().filter_map(page).collect()
    }
}

/// A tracked input as a lookup sees it.
struct Seen {
    fingerprint: u128,
    /// Where the content is. Nothing else can be there while `content` points to it.
    address: usize,
    /// Weak, so that it can stay for the next call, which then changes no reference count if it
    /// has the same input.
    content: Weak<dyn Chunked>,
}

/// The tracked values among one call's inputs.
#[derive(Default)]
pub(crate) struct TrackedInputs {
    /// The first `count` are this call's.
    seen: Vec<Seen>,
    count: usize,
    /// The inputs that an enclosing body is watching, by their numbers.
    watched: Vec<(usize, Arc<ReadStamps>)>,
    held: Vec<Watch>,
}

impl TrackedInputs {
    #[inline(always)]
    pub fn start(&mut self) {
        if self.count > 0 {
            self.release();
        }
    }

    /// Lets go of the inputs, so that their owners can again change them in place.
    #[inline]
    pub fn release(&mut self) {
        self.count = 0;
        self.watched.clear();
        self.held.clear();
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Adds an input of a lookup.
    #[inline(always)]
    pub fn push<C: Chunked + 'static>(
        &mut self,
        content: &Arc<C>,
        stamps: &OnceLock<Arc<ReadStamps>>,
    ) {
        let address = Arc::as_ptr(content).addr();
        if self.seen.get(self.count).is_none_or(|seen| seen.address != address) {
            let (fingerprint, content) = (content.fingerprint(), Arc::<C>::downgrade(content));
            self.replace(Seen { fingerprint, address, content });
        }
        if let Some(stamps) = stamps.get().filter(|stamps| stamps.watchers.load(Relaxed) > 0) {
            self.watched.push((self.count, Arc::clone(stamps)));
        }
        self.count += 1;
    }

    #[cold]
    fn replace(&mut self, seen: Seen) {
        match self.seen.get_mut(self.count) {
            Some(earlier) => *earlier = seen,
            None => self.seen.push(seen),
        }
    }

    /// Adds an input of a call whose body will run, and starts to record what is read of it.
    pub fn hold(&mut self, content: Arc<dyn Chunked>, stamps: &OnceLock<Arc<ReadStamps>>) {
        let stamps =
            Arc::clone(stamps.get_or_init(|| Arc::new(ReadStamps::new(content.chunk_count()))));
        stamps.watchers.fetch_add(1, Relaxed);
        let epoch = stamps.epoch.fetch_add(1, Relaxed) + 1;
        self.held.push(Watch { content, stamps, epoch });
        self.count += 1;
    }

    pub fn held(&self) -> &[Watch] {
        &self.held
    }

    pub fn fingerprints(&self) -> impl Iterator<Item = u128> {
        let seen = &self.seen[..self.count - self.held.len()];
        seen.iter()
            .map(|it| it.fingerprint)
            .chain(self.held.iter().map(|it| it.content.fingerprint()))
    }

    /// What has been read of the held inputs, and whether that is the whole of each.
    pub fn reads(&self) -> (Reads, bool) {
        let (mut words, mut is_all_whole) = (Vec::new(), !self.held.is_empty());
        for (input, watch) in self.held.iter().enumerate() {
            let mut pages = watch.pages_read();
            let chunks: usize = pages.iter().map(|&page| PageRead(page).chunks().count()).sum();
            let is_whole = watch.stamps.whole.load(Relaxed) >= watch.epoch
                || chunks == watch.stamps.chunks.len();
            is_all_whole &= is_whole;
            let hash = match watch.content.sum_of(&pages).filter(|_| !is_whole) {
                Some(_) if pages.is_empty() => continue,
                Some(sum) => sum,
                None => {
                    pages.clear();
                    watch.content.fingerprint()
                }
            };
            words.push((input as u64) << 32 | pages.len() as u64);
            words.extend(halves(hash).into_iter().chain(pages));
        }
        (Reads(words.into()), is_all_whole)
    }

    /// Whether a body would read the same from this lookup's inputs.
    #[inline]
    pub fn agree_with(&self, reads: &Reads) -> bool {
        reads.inputs().all(|read| match self.seen[..self.count].get(read.input) {
            Some(seen) if read.pages.is_empty() => seen.fingerprint == read.hash,
            Some(seen) => {
                seen.content.upgrade().and_then(|it| it.sum_of(read.pages)) == Some(read.hash)
            }
            None => false,
        })
    }

    /// Counts a hit as the reads that it stands for, so that enclosing bodies depend on them too.
    #[inline]
    pub fn repeat(&self, reads: &Reads) {
        for (input, stamps) in &self.watched {
            let Some(read) = reads.inputs().find(|read| read.input == *input) else { continue };
            if read.pages.is_empty() {
                stamps.read_whole();
            }
            for page in read.pages.iter().map(|&page| PageRead(page)) {
                page.chunks().for_each(|chunk| stamps.read_chunk(page.page() * PAGE + chunk));
            }
        }
    }
}
