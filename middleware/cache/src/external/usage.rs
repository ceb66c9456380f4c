//! What became of one run's calls, and whether it may speculate on another.

use std::collections::HashMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::question::QuestionHash;

/// A call in doubt counts for at least this much of a wasted one. Were it less, a model that seldom
/// rolls back could run far ahead, and lose all of that to one straggler.
const LEAST_RISK: f64 = 0.125;

/// The external calls of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CallStats {
    /// How often a body ran. When the run has ended, it is the sum of `used`, `wasted` and `failed`.
    pub made: u64,
    /// The calls whose answers a committed event used.
    pub used: u64,
    /// The calls whose answers no event uses, since theirs were undone or the run ended first.
    pub wasted: u64,
    /// The answers that committed events used, and that an earlier or another run had paid for.
    pub replayed: u64,
    /// The calls that gave no answer.
    pub failed: u64,
}

impl std::ops::Add for CallStats {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            made: self.made + other.made,
            used: self.used + other.used,
            wasted: self.wasted + other.wasted,
            replayed: self.replayed + other.replayed,
            failed: self.failed + other.failed,
        }
    }
}

impl fmt::Display for CallStats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { made, used, wasted, replayed, failed } = self;
        write!(f, "{made} made, {used} used, {wasted} wasted, {replayed} replayed, {failed} failed")
    }
}

/// The standing of one question in this run.
#[derive(Clone, Copy, Default)]
pub(super) struct Standing {
    /// Whether this run has made its call, and that has not failed.
    pub is_paid: bool,
    /// Whether that call started before its event was safe.
    pub is_speculative: bool,
    pub is_answered: bool,
    pub is_committed: bool,
    /// How many open sessions have asked it, and how many of those are safe.
    pub readers: u32,
    pub safe_readers: u32,
}

#[derive(Default)]
pub(super) struct Usage {
    questions: HashMap<QuestionHash, Standing>,
    stats: CallStats,
    /// Paid calls whose events are safe, and have not yet committed.
    safe: u64,
    /// Paid calls whose events may still be undone.
    in_doubt: u64,
    /// Speculative calls that have turned out to be needed.
    confirmed: u64,
}

impl Usage {
    pub fn update(&mut self, question: QuestionHash, change: impl FnOnce(&mut Standing)) {
        let standing = self.questions.entry(question).or_default();
        let before = *standing;
        change(standing);
        let after = *standing;
        self.count(before, -1);
        self.count(after, 1);
    }

    fn count(&mut self, standing: Standing, step: i64) {
        let add = |count: &mut u64| *count = count.wrapping_add_signed(step);
        let Standing { is_paid, is_speculative, is_answered, is_committed, .. } = standing;
        match is_paid {
            false if is_committed && is_answered => add(&mut self.stats.replayed),
            false => {}
            true if is_committed => add(&mut self.stats.used),
            true if standing.safe_readers > 0 => add(&mut self.safe),
            true if standing.readers > 0 => add(&mut self.in_doubt),
            true => add(&mut self.stats.wasted),
        }
        if is_paid && is_speculative && (is_committed || standing.safe_readers > 0) {
            add(&mut self.confirmed);
        }
    }

    pub fn count_failure(&mut self) {
        self.stats.failed += 1;
    }

    pub fn stats(&self) -> CallStats {
        let CallStats { used, wasted, failed, .. } = self.stats;
        CallStats { made: used + wasted + failed + self.safe + self.in_doubt, ..self.stats }
    }

    /// Whether the wasted calls, and those that are likely to be, would stay within `share` of the
    /// used ones after one more speculative call.
    pub fn allows_speculation(&self, share: f64) -> bool {
        let (wasted, in_doubt) = (self.stats.wasted as f64, self.in_doubt as f64 + 1.0);
        let risk = ((wasted + 1.0) / (wasted + self.confirmed as f64 + 2.0)).max(LEAST_RISK);
        wasted + risk * in_doubt <= share * (self.stats.used + self.safe) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_is_wasted_only_while_no_event_reads_it() {
        let mut usage = Usage::default();
        usage.update(1, |it| (it.is_paid, it.readers) = (true, 1));
        assert_eq!(usage.stats(), CallStats { made: 1, ..CallStats::default() });
        usage.update(1, |it| it.readers = 0);
        assert_eq!(usage.stats(), CallStats { made: 1, wasted: 1, ..CallStats::default() });
        usage.update(1, |it| it.is_committed = true);
        assert_eq!(usage.stats(), CallStats { made: 1, used: 1, ..CallStats::default() });
    }

    #[test]
    fn speculation_that_is_always_wasted_ends_at_its_share() {
        for (share, expected) in [(0.0, 0), (0.25, 250), (1.0, 1_000)] {
            let mut usage = Usage::default();
            for step in 0..1_000 {
                usage.update(2 * step, |it| (it.is_paid, it.is_committed) = (true, true));
                if usage.allows_speculation(share) {
                    usage.update(2 * step + 1, |it| (it.is_paid, it.is_speculative) = (true, true));
                }
            }
            assert_eq!(usage.stats().wasted, expected);
        }
    }
}
