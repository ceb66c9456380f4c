//! Decides which stages to share among threads, from what the same phase and depth cost before.
//!
//! Sharing has a fixed cost for each stage, and moves data between cores for each event. Whether it
//! pays is found by timing a stage both ways.

use crate::api::Stage;
use ahash::AHashMap;

/// A stage with less work than this, in nanoseconds, cannot repay waking other threads.
const LEAST_WORK: f64 = 20_000.0;
/// A stage is shared with no try if its events and its whole work take this many nanoseconds. Moving
/// data between cores is then a small part of the time.
const COSTLY_EVENT: f64 = 4_000.0;
const LARGE_WORK: f64 = 400_000.0;
/// Sharing a stage also slows the next ones, which find their data in other cores. So it must be
/// faster by this factor.
const MARGIN: f64 = 1.25;
/// The fewest and the most runs of a stage between two tries of the way that has been slower.
const RUNS_BETWEEN_TRIES: (u32, u32) = (24, 256);
/// A try takes this many runs. The first is not counted, as it finds the data in the wrong cores.
const RUNS_OF_A_TRY: u32 = 3;
/// A stage with too little work is timed once in this many runs, to notice if that changes.
const RUNS_BETWEEN_TIMINGS: u32 = 16;
/// Deeper stages of a phase share one record.
const DEEPEST: u32 = 63;

#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Plan {
    Alone,
    TimedAlone,
    Shared,
}

/// Moving sums, whose ratio is the recent time of an event.
#[derive(Clone, Copy, Default)]
struct Rate {
    nanos: f64,
    events: f64,
}

impl Rate {
    fn add(&mut self, nanos: f64, events: usize) {
        self.fade(0.75);
        *self = Self { nanos: self.nanos + nanos, events: self.events + events as f64 };
    }

    fn fade(&mut self, factor: f64) {
        *self = Self { nanos: self.nanos * factor, events: self.events * factor };
    }

    fn per_event(self) -> Option<f64> {
        (self.events > 0.0).then(|| self.nanos / self.events)
    }
}

#[derive(Default)]
pub(super) struct StageCost {
    alone: Rate,
    shared: Rate,
    /// The sum of all threads' time on shared events.
    threads: Rate,
    /// A moving mean of the work in one run of the stage, in nanoseconds.
    work: f64,
    /// The runs since the last try or timing, and how many there are to be.
    runs: u32,
    gap: u32,
}

impl StageCost {
    /// About what one event takes, in nanoseconds.
    pub fn event_nanos(&self) -> f64 {
        let known = self.threads.per_event().into_iter().chain(self.alone.per_event());
        known.reduce(f64::max).unwrap_or(COSTLY_EVENT).max(1.0)
    }

    pub fn plan(&mut self) -> Plan {
        self.runs += 1;
        if self.work < LEAST_WORK {
            let is_timed = self.alone.events < 2.0 || self.runs >= RUNS_BETWEEN_TIMINGS;
            self.runs *= u32::from(!is_timed);
            return if is_timed { Plan::TimedAlone } else { Plan::Alone };
        }
        let Some(shared) = self.shared.per_event() else { return Plan::Shared };
        if self.event_nanos() > COSTLY_EVENT && self.work > LARGE_WORK {
            return Plan::Shared;
        }
        let shared = shared * MARGIN;
        let alone = self.alone.per_event().unwrap_or(f64::MAX);
        if self.runs > self.gap + RUNS_OF_A_TRY {
            // The wider the difference, the more a try costs, and the less likely it is to win.
            let loss = alone.max(shared) / alone.min(shared) - 1.0;
            let affordable = (f64::from(RUNS_OF_A_TRY) * loss * 100.0) as u32;
            let gap =
                affordable.min(2 * self.gap).clamp(RUNS_BETWEEN_TRIES.0, RUNS_BETWEEN_TRIES.1);
            (self.runs, self.gap) = (0, gap);
        }
        let is_a_try = self.runs > self.gap;
        if self.runs == self.gap + 1 {
            // What the slower way took at its last try is old, so the new try counts for more.
            if shared < alone { &mut self.alone } else { &mut self.shared }.fade(0.25);
        }
        if (shared < alone) != is_a_try { Plan::Shared } else { Plan::TimedAlone }
    }

    pub fn record_alone(&mut self, nanos: f64, events: usize) {
        if self.work < LEAST_WORK || self.runs != self.gap + 1 {
            self.alone.add(nanos, events);
        }
        self.add_work(nanos);
    }

    /// `nanos` is the wall time, and `thread_nanos` the sum of the threads' time on events.
    pub fn record_shared(&mut self, nanos: f64, thread_nanos: f64, events: usize) {
        if self.shared.events == 0.0 || self.runs != self.gap + 1 {
            self.shared.add(nanos, events);
        }
        self.threads.add(thread_nanos, events);
        // One thread needs no longer than all threads together.
        if self.alone.per_event() > self.threads.per_event() {
            self.alone = self.threads;
        }
        self.add_work(thread_nanos);
    }

    /// The mean rises at once and falls slowly, since missing a costly stage loses far more than
    /// sharing a cheap one.
    fn add_work(&mut self, nanos: f64) {
        self.work = nanos.max(self.work * 0.8 + nanos * 0.2);
    }
}

#[derive(Default)]
pub(super) struct StageCosts(AHashMap<(u8, u32), StageCost>);

impl StageCosts {
    pub fn of(&mut self, stage: Stage) -> &mut StageCost {
        self.0.entry((stage.phase().0, stage.depth().min(DEEPEST))).or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of 1,000 runs are shared, for a stage of `events` that take these times each.
    fn shared_runs(cost: &mut StageCost, events: usize, alone: f64, shared: f64) -> usize {
        let all = events as f64;
        let run = |_: &u32| {
            let plan = cost.plan();
            match plan {
                Plan::Alone => {}
                Plan::TimedAlone => cost.record_alone(alone * all, events),
                Plan::Shared => cost.record_shared(shared * all, alone * all, events),
            }
            plan == Plan::Shared
        };
        (0..1_000).filter(run).count()
    }

    #[test]
    fn a_stage_is_shared_when_that_pays_and_the_choice_follows_the_model() {
        let cost = &mut StageCost::default();
        assert_eq!(shared_runs(cost, 4, 100.0, 60.0), 0);
        assert!(shared_runs(cost, 500, 500.0, 300.0) > 900);
        assert!(shared_runs(cost, 500, 100.0, 200.0) < 150);
        assert!(shared_runs(cost, 4, 1e6, 5e5) > 900);
    }
}
