//! How a run ended, and what it left.

use crate::mix::{hash_words, mix};
use crate::part::{self, Part};
use crate::shard::Totals;
use crate::{Change, HostReport, LpId, Process, Review, Time};
use std::fmt;
use std::time::Duration;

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
}

impl fmt::Display for EndReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Until => "until",
            Self::Drained => "drained",
            Self::Stopped => "stopped",
            Self::WallLimit => "wall_limit",
            Self::Interrupted => "interrupted",
        })
    }
}

/// How a run went, apart from the state that it left.
#[derive(Debug)]
pub(crate) struct Ending {
    pub reason: EndReason,
    pub time: Time,
    pub rolled_back: u64,
    pub anti_messages: u64,
    pub tables: Vec<String>,
    pub reviews: Vec<Review>,
    pub host_changes: usize,
    pub changes: Vec<Change>,
}

/// The result of a run.
pub struct Outcome<P> {
    states: Vec<(LpId, P)>,
    digest: Digest,
    totals: Totals,
    ending: Ending,
    threads: usize,
    seed: u64,
    pub(crate) wall: Duration,
    pub(crate) hosts: Vec<HostReport>,
}

impl<P: Process> Outcome<P> {
    pub(crate) fn new(mut parts: Vec<Part<P>>, ending: Ending, seed: u64) -> Self {
        let totals = part::totals(&parts.iter().collect::<Vec<_>>());
        let (threads, sum) = (parts.len(), sum_digests(&mut parts).wrapping_add(totals.forgotten));
        let digest = Digest(mix(hash_words([sum, totals.committed])));
        let mut states: Vec<_> =
            parts.into_iter().flat_map(|part| part.shard.into_states()).collect();
        crate::id::sort_by_id(&mut states);
        Self {
            states,
            digest,
            totals,
            ending,
            threads,
            seed,
            wall: Duration::ZERO,
            hosts: Vec::new(),
        }
    }
}

/// Large states take long to hash, so each part that has many bytes gets a thread.
fn sum_digests<'a, P: Process>(parts: &'a mut [Part<P>]) -> u64 {
    let is_large = parts.len() > 1 && parts[0].shard.bytes() >= 1 << 20;
    let job = |part: &'a mut Part<P>| -> Job<'a> {
        Box::new(move || {
            // The whole borrow moves in: a part is `Send`, but not `Sync`.
            let part = part;
            part.shard.seated().map(|(id, lp)| lp.digest(id)).fold(0, u64::wrapping_add)
        })
    };
    sum_jobs(parts.iter_mut().map(job).collect(), is_large)
}

type Job<'a> = Box<dyn FnOnce() -> u64 + Send + 'a>;

fn sum_jobs(jobs: Vec<Job>, in_parallel: bool) -> u64 {
    if !in_parallel {
        return jobs.into_iter().map(|job| job()).fold(0, u64::wrapping_add);
    }
    std::thread::scope(|scope| {
        let threads: Vec<_> = jobs.into_iter().map(|job| scope.spawn(job)).collect();
        let sums = threads.into_iter().map(|thread| thread.join());
        sums.map(|sum| sum.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .fold(0, u64::wrapping_add)
    })
}

impl<P> Outcome<P> {
    /// The final state of every living LP, in the order of their ids.
    pub fn states(
        &self,
    ) -> impl ExactSizeIterator<Item = (LpId, &P)> + DoubleEndedIterator + Clone {
        self.states.iter().map(|(id, state)| (*id, state))
    }

    /// The run's digest. That of a resumed run covers the whole run.
    pub fn digest(&self) -> Digest {
        self.digest
    }

    /// How many events were handled and committed, over the whole run.
    pub fn committed(&self) -> u64 {
        self.totals.committed
    }

    /// How many events reached an LP that was removed or not yet born, over the whole run.
    pub fn dead_letters(&self) -> u64 {
        self.totals.dead_letters
    }

    /// How many times an event was undone. It varies from run to run.
    pub fn rolled_back(&self) -> u64 {
        self.ending.rolled_back
    }

    /// How many anti-messages passed between workers. It varies from run to run.
    pub fn anti_messages(&self) -> u64 {
        self.ending.anti_messages
    }

    /// Why the run ended.
    pub fn end_reason(&self) -> EndReason {
        self.ending.reason
    }

    /// The time limit if the run reached it, and else the time of the last committed event.
    pub fn end_time(&self) -> Time {
        self.ending.time
    }

    /// The names of the tables in the output folder that belong to this run.
    pub fn tables(&self) -> impl Iterator<Item = &str> {
        self.ending.tables.iter().map(String::as_str)
    }

    /// How long the run took.
    pub fn wall(&self) -> Duration {
        self.wall
    }

    /// How many workers ran it.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// The workers' loads as the run went on, and the moves that followed. In a long run
    /// neighbouring reviews are merged, so there are at most about a thousand.
    pub fn reviews(&self) -> &[Review] {
        &self.ending.reviews
    }

    /// How many times balancing moved an LP to another worker. It varies from run to run.
    pub fn migrations(&self) -> u64 {
        self.reviews().iter().map(|review| review.moved as u64).sum()
    }

    /// How many times hosts joined or left while the run went on.
    pub fn host_changes(&self) -> usize {
        self.ending.host_changes
    }

    /// What each host did since the last of those changes, the first host first. It is empty for
    /// a run in one process.
    pub fn hosts(&self) -> &[HostReport] {
        &self.hosts
    }

    /// The run's changes of parameters, by time. Another run that makes them has the same digest.
    pub fn changes(&self) -> &[Change] {
        &self.ending.changes
    }

    /// Its seed.
    pub fn seed(&self) -> u64 {
        self.seed
    }
}

impl<P> fmt::Debug for Outcome<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Outcome")
            .field("digest", &self.digest)
            .field("committed", &self.committed())
            .field("ending", &self.ending)
            .finish_non_exhaustive()
    }
}
