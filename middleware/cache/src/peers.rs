//! What a cache knows of the caches of other hosts.
//!
//! Each key has one owner among the hosts. A host that computes a costly entry gives the owner a copy,
//! and a host that misses asks the owner. Asking costs a wait, so a block does it only while that pays.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use crate::lock;
use crate::store::Entry;

/// An entry that cost more nanoseconds than this, and than `PER_BYTE` for each byte, is worth passing on.
pub(crate) const LEAST_COST: f32 = 250_000.0;
const PER_BYTE: f32 = 10.0;
const LARGEST: usize = 1 << 20;
/// The most entries under one hash that are offered. They differ in what their bodies read.
const MOST_VERSIONS: usize = 4;
/// A block may spend this share of its computing on waits that bring nothing.
const VAIN_SHARE: f32 = 0.03;
/// In nanoseconds: what a block may spend so at first, and the most that it can save up.
const FIRST_CREDIT: i64 = 20_000_000;
const MOST_CREDIT: i64 = 200_000_000;

/// The other hosts of a run. All must be the same build.
pub trait Peers: Send + Sync {
    /// Whether this host owns the keys with this hash.
    fn is_owner(&self, hash: u64) -> bool;
    /// Has the owner call [`keep_for_peers`](crate::Cache::keep_for_peers), unless the link is busy.
    fn offer(&self, hash: u64, entries: &[u8]);
    /// The owner's [`entries_for_peer`](crate::Cache::entries_for_peer), if they come in time.
    fn ask(&self, hash: u64, patience: Duration) -> Option<Vec<u8>>;
}

#[derive(Default)]
pub(crate) struct PeerState {
    is_connected: AtomicBool,
    peers: Mutex<Option<Arc<dyn Peers>>>,
    /// The entries of the keys that this host owns. They are weak, and so hold none of the budget.
    owned: Mutex<HashMap<u64, Vec<Weak<Entry>>>>,
}

impl PeerState {
    pub fn connect(&self, peers: Option<Arc<dyn Peers>>) {
        self.is_connected.store(peers.is_some(), Relaxed);
        *lock(&self.peers) = peers;
        *lock(&self.owned) = HashMap::new();
    }

    #[inline]
    pub fn is_connected(&self) -> bool {
        self.is_connected.load(Relaxed)
    }

    pub fn peers(&self) -> Option<Arc<dyn Peers>> {
        lock(&self.peers).clone()
    }

    pub fn own(&self, hash: u64, entry: &Arc<Entry>) {
        let mut owned = lock(&self.owned);
        if owned.len() == owned.capacity() {
            owned.retain(|_, versions| versions.iter().any(|entry| entry.strong_count() > 0));
            let live = owned.len();
            owned.reserve(live);
        }
        let versions = owned.entry(hash).or_default();
        versions.truncate(MOST_VERSIONS - 1);
        versions.insert(0, Arc::downgrade(entry));
    }

    pub fn owned(&self, hash: u64) -> Vec<Arc<Entry>> {
        lock(&self.owned).get(&hash).into_iter().flatten().filter_map(Weak::upgrade).collect()
    }
}

pub(crate) fn is_worth_passing_on(entry: &Entry, least_cost: f32) -> bool {
    entry.cost() > least_cost + PER_BYTE * entry.charge.bytes as f32
        && entry.charge.bytes <= LARGEST
}

/// Whether asking pays for one block. Threads may lose each other's updates, which does no harm.
#[derive(Default)]
pub(crate) struct Asking {
    /// A moving mean of what a miss costs, in nanoseconds.
    mean_cost: AtomicI64,
    /// The nanoseconds that asking has saved or may waste, less those that it has taken.
    credit: AtomicI64,
}

impl Asking {
    pub fn count_miss(&self, cost: f32) {
        let mean = self.mean_cost.load(Relaxed);
        let mean = if mean == 0 { cost as i64 } else { mean + (cost as i64 - mean) / 8 };
        self.mean_cost.store(mean, Relaxed);
        self.earn(VAIN_SHARE * cost);
    }

    pub fn earn(&self, nanos: f32) {
        self.credit.store((self.credit.load(Relaxed) + nanos as i64).min(MOST_CREDIT), Relaxed);
    }

    /// How long to wait for the owner, if it is to be asked.
    pub fn patience(&self) -> Option<Duration> {
        let cost = self.mean_cost.load(Relaxed);
        let pays = cost as f32 > LEAST_COST && self.credit.load(Relaxed) + FIRST_CREDIT > 0;
        pays.then(|| Duration::from_nanos(cost as u64))
    }
}
