//! How a run ended, and the digest of what it left.

use crate::lp::{AnyPartition, Partitions, Totals};
use crate::mix::{hash_words, mix};
use crate::{Change, HostReport, LoadMeasurement, Time, Utilisation};
use std::fmt;
use std::time::Instant;

/// A hash of every LP's committed events, in order, and of its final state. A model and a seed
/// give one digest.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Digest(u64);

/// Sixteen hexadecimal digits.
impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{:016x}", self.0))
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Why a run ended. Each reason leaves a consistent state: all events up to some point of the
/// order have run, and no later one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EndReason {
    /// It reached the time limit, with events still to come.
    Until,
    /// No event was left.
    Drained,
    /// A handler called [`Context::stop`](crate::Context::stop).
    Stopped,
    /// It reached the wall-clock limit.
    WallLimit,
    /// The flag given to [`Simulation::interrupt`](crate::Simulation::interrupt) was raised.
    Interrupted,
    /// It needed more external calls than [`Simulation::max_calls`](crate::Simulation::max_calls).
    CallLimit,
}

impl fmt::Display for EndReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Until => "until",
            Self::Drained => "drained",
            Self::Stopped => "stopped",
            Self::WallLimit => "wall_limit",
            Self::Interrupted => "interrupted",
            Self::CallLimit => "call_limit",
        })
    }
}

/// How a run went, apart from the state that it left.
#[derive(Debug)]
pub(crate) struct RunSummary {
    pub reason: EndReason,
    pub time: Time,
    pub rolled_back: u64,
    pub anti_messages: u64,
    pub tables: Vec<String>,
    pub load_measurements: Vec<LoadMeasurement>,
    pub host_changes: usize,
    pub changes: Vec<Change>,
    pub calls: rewarp_cache::CallStats,
    pub awaited_blocks: Vec<String>,
}

/// What stands for the final states of a host that keeps them.
#[derive(serde::Serialize, serde::Deserialize)]
pub(crate) struct RemoteStates {
    /// The sum of its LPs' terms in the digest.
    pub digests: u64,
    pub totals: Totals,
    pub reduction: Vec<u8>,
}

/// A finished run, without the model's types.
pub(crate) struct Finished {
    pub partitions: Partitions,
    pub remote: Vec<RemoteStates>,
    pub summary: RunSummary,
    pub seed: u64,
    pub threads: usize,
    pub utilisation: Option<Utilisation>,
    pub hosts: Vec<HostReport>,
    pub began: Instant,
}

impl Finished {
    pub fn totals(&self) -> Totals {
        let own = self.partitions.iter().map(|it| it.totals());
        own.chain(self.remote.iter().map(|it| it.totals)).fold(Totals::default(), Totals::merge)
    }

    pub fn digest(&mut self) -> Digest {
        let totals = self.totals();
        let sum = self.sum_of_digests().wrapping_add(totals.freed_digests);
        let sum = self.remote.iter().map(|it| it.digests).fold(sum, u64::wrapping_add);
        Digest(mix(hash_words([sum, totals.committed])))
    }

    /// Large states take long to hash, so large partitions each get a thread. The borrow is mutable
    /// because a partition may be sent to a thread, but not shared with one.
    fn sum_of_digests(&mut self) -> u64 {
        if self.partitions.len() == 1 || self.partitions[0].bytes() < 1 << 20 {
            return self.partitions.iter().map(|it| it.digest()).fold(0, u64::wrapping_add);
        }
        std::thread::scope(|scope| {
            let spawn = |partition| scope.spawn(move || digest_of(partition));
            let threads: Vec<_> = self.partitions.iter_mut().map(spawn).collect();
            let sums = threads.into_iter().map(|thread| thread.join());
            sums.map(|sum| sum.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .fold(0, u64::wrapping_add)
        })
    }
}

fn digest_of(partition: &mut Box<dyn AnyPartition>) -> u64 {
    partition.digest()
}
