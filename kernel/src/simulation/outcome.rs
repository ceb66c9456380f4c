//! The result of a run, as its user reads it.

use crate::lp::{self, Totals};
use crate::supervisor::{Finished, RunSummary};
use crate::{
    Change, Digest, EndReason, HostReport, LoadMeasurement, LpId, Process, Time, Utilisation,
};
use std::fmt;
use std::time::Duration;

/// The result of a run.
pub struct Outcome<P> {
    states: Vec<(LpId, P)>,
    /// The encoded summaries of the states that stayed on other hosts.
    pub(super) reductions: Vec<Vec<u8>>,
    digest: Digest,
    totals: Totals,
    summary: RunSummary,
    threads: usize,
    utilisation: Option<Utilisation>,
    seed: u64,
    wall: Duration,
    hosts: Vec<HostReport>,
}

impl<P: Process> Outcome<P> {
    pub(super) fn new(mut finished: Finished) -> Self {
        let (digest, totals) = (finished.digest(), finished.totals());
        let Finished { partitions, remote, summary, seed, threads, utilisation, hosts, began } =
            finished;
        let mut states: Vec<_> =
            partitions.into_iter().flat_map(|it| lp::unerase(it).store.into_states()).collect();
        lp::sort_by_id(&mut states);
        Self {
            states,
            reductions: remote.into_iter().map(|part| part.reduction).collect(),
            digest,
            totals,
            summary,
            threads,
            utilisation,
            seed,
            wall: began.elapsed(),
            hosts,
        }
    }
}

impl<P> Outcome<P> {
    /// The final state of every living LP, in the order of their ids. After
    /// [`Simulation::reduce`](crate::Simulation::reduce), those of other hosts may be missing.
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
        self.summary.rolled_back
    }

    /// How many anti-messages passed between workers. It varies from run to run.
    pub fn anti_messages(&self) -> u64 {
        self.summary.anti_messages
    }

    /// What became of its external calls, on all hosts. Those of a resumed run start from zero.
    pub fn calls(&self) -> rewarp_cache::CallStats {
        self.summary.calls
    }

    /// The external blocks that it was waiting for, if an interrupt or a limit ended it.
    pub fn awaited_blocks(&self) -> &[String] {
        &self.summary.awaited_blocks
    }

    /// Why the run ended.
    pub fn end_reason(&self) -> EndReason {
        self.summary.reason
    }

    /// The time limit if the run reached it, and else the time of the last committed event.
    pub fn end_time(&self) -> Time {
        self.summary.time
    }

    /// The names of the tables in the output folder that belong to this run.
    pub fn tables(&self) -> impl Iterator<Item = &str> {
        self.summary.tables.iter().map(String::as_str)
    }

    /// How long the run took.
    pub fn wall(&self) -> Duration {
        self.wall
    }

    /// How many workers were busy, and what held the others back. It is `None` for a run across
    /// hosts, or under a seeded schedule.
    pub fn utilisation(&self) -> Option<Utilisation> {
        self.utilisation
    }

    /// The most workers that it could use.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// The workers' loads as the run went on, and the migrations that followed. In a long run
    /// neighbouring measurements are merged, so there are at most about a thousand.
    pub fn load_measurements(&self) -> &[LoadMeasurement] {
        &self.summary.load_measurements
    }

    /// How many times balancing moved an LP to another worker. It varies from run to run.
    pub fn migrations(&self) -> u64 {
        self.load_measurements().iter().map(|measurement| measurement.moved as u64).sum()
    }

    /// How many times hosts joined or left while the run went on.
    pub fn host_changes(&self) -> usize {
        self.summary.host_changes
    }

    /// What each host did since the last of those changes, the first host first. It is empty for
    /// a run in one process.
    pub fn hosts(&self) -> &[HostReport] {
        &self.hosts
    }

    /// The run's changes of parameters, by time. Another run that makes them has the same digest.
    pub fn changes(&self) -> &[Change] {
        &self.summary.changes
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
            .field("ending", &self.summary)
            .finish_non_exhaustive()
    }
}
