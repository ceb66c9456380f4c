//! How well a run used its threads, and what kept it from using more.

use crate::balance::Mode;
use std::fmt;

/// A run counts as fully busy at this share of the threads that it could use.
const FULL: f64 = 0.85;

/// What most kept a run from using more threads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bottleneck {
    /// Nothing did: it kept the threads that it was given busy.
    #[default]
    None,
    /// The machine has fewer cores than the run had threads.
    Cores,
    /// Events were too few at a time, or too cheap, to pay for sharing them.
    TooLittleWork,
    /// Threads waited for the LPs that had the most work.
    UnevenLoad,
    /// Much of the work was rolled back.
    Rollbacks,
    /// One thread started the model, took samples, wrote checkpoints or moved LPs.
    BetweenSegments,
    /// Agents in random order had to take their turns one after another.
    OrderedTurns,
    /// Events waited for the answers of external calls.
    ExternalCalls,
}

impl Bottleneck {
    /// One word or two, as in a run's JSON document.
    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Cores => "cores",
            Self::TooLittleWork => "too_little_work",
            Self::UnevenLoad => "uneven_load",
            Self::Rollbacks => "rollbacks",
            Self::BetweenSegments => "between_segments",
            Self::OrderedTurns => "ordered_turns",
            Self::ExternalCalls => "external_calls",
        }
    }
}

/// The cause, and what a modeller can do about it.
impl fmt::Display for Bottleneck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::None => "nothing held them back",
            Self::Cores => "the machine has no more cores",
            Self::TooLittleWork => "too few events were ready at a time, or they were too cheap to share; a larger model gains more, and a sweep can use the idle cores",
            Self::UnevenLoad => "they waited for the busiest LPs; split those, as with smaller tiles or more groups",
            Self::Rollbacks => "much work was rolled back; group LPs that exchange many events, or lengthen the delays between them",
            Self::BetweenSegments => "one thread was starting the model, sampling or writing checkpoints; run for longer, or sample less often",
            Self::ExternalCalls => "events waited for external calls; allow more at once, if the service can take them",
            Self::OrderedTurns => "agents had to take their turns one after another; threads share only a large grid or plane in which agents stay near their cells, and a sweep can use the idle cores",
        })
    }
}

/// How well a run on one host used its threads. It varies from run to run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Utilisation {
    /// The most threads that it was allowed.
    pub threads: usize,
    /// How many of them had work, as a mean over the run's wall time.
    pub busy: f64,
    /// What most held the others back.
    pub bottleneck: Bottleneck,
}

impl Utilisation {
    /// For a run that waits for another `cause` than its events and LPs, so that advice about those
    /// would not apply.
    pub(super) fn idle_for(self, cause: Bottleneck) -> Self {
        match self.bottleneck {
            Bottleneck::TooLittleWork | Bottleneck::UnevenLoad => {
                Self { bottleneck: cause, ..self }
            }
            _ => self,
        }
    }
}

/// As in `1.3 of 2 workers busy: they waited for the busiest LPs; …`.
impl fmt::Display for Utilisation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.1} of {} workers busy", self.busy, self.threads)?;
        match self.bottleneck {
            Bottleneck::None => Ok(()),
            cause => write!(f, ": {cause}"),
        }
    }
}

/// What one segment did with its threads. Times are in seconds.
pub(super) struct SegmentTimes {
    pub mode: Mode,
    pub wall: f64,
    /// The sum of the threads' time on events.
    pub busy: f64,
    /// That of the busiest thread.
    pub busiest: f64,
    pub shared: f64,
    /// The share of the events that ran which were rolled back.
    pub undone: f64,
}

/// Sums, over a run's segments, the seconds of threads that were busy or lost to each cause.
pub(super) struct TimeSums {
    threads: usize,
    /// The most threads that can run at once.
    usable: usize,
    wall: f64,
    busy: f64,
    too_little_work: f64,
    uneven_load: f64,
    rollbacks: f64,
}

impl TimeSums {
    pub fn new(threads: usize, cores: usize) -> Self {
        let (wall, busy, too_little_work, uneven_load, rollbacks) = Default::default();
        Self {
            threads,
            usable: threads.min(cores),
            wall,
            busy,
            too_little_work,
            uneven_load,
            rollbacks,
        }
    }

    pub fn add(
        &mut self,
        SegmentTimes { mode, wall, busy, busiest, shared, undone }: SegmentTimes,
    ) {
        let used = mode.threads().min(self.usable) as f64;
        let unshared =
            if let Mode::Stages(_) = mode { (wall - shared).max(0.0) * (used - 1.0) } else { 0.0 };
        self.wall += wall;
        self.busy += busy;
        // Time that even the busiest thread lost went on passing work around, and not on waiting for it.
        let lost = (wall * used - unshared - busy).max(0.0);
        let uneven = (busiest * used - unshared - busy).clamp(0.0, lost);
        self.too_little_work += wall * (self.usable as f64 - used) + unshared + lost - uneven;
        self.uneven_load += uneven;
        self.rollbacks += busy * undone;
    }

    /// For a run that took `wall` seconds in all.
    pub fn utilisation(&self, wall: f64) -> Utilisation {
        let (between, usable) = ((wall - self.wall).max(0.0), self.usable as f64);
        let losses = [
            (self.too_little_work, Bottleneck::TooLittleWork),
            (self.uneven_load, Bottleneck::UnevenLoad),
            (self.rollbacks, Bottleneck::Rollbacks),
            (between * (usable - 1.0), Bottleneck::BetweenSegments),
        ];
        let busy = ((self.busy + between) / wall).min(self.threads as f64);
        let useful = busy - self.rollbacks / wall;
        let bottleneck = match losses.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)) {
            _ if self.threads == 1 || useful >= FULL * self.threads as f64 => Bottleneck::None,
            Some((_, cause)) if useful < FULL * usable => cause,
            // Only handlers that block keep more threads busy than there are cores.
            _ if useful > usable * 1.1 => Bottleneck::UnevenLoad,
            _ => Bottleneck::Cores,
        };
        Utilisation { threads: self.threads, busy, bottleneck }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_loss_is_named() {
        let of = |threads, mode: Mode, [busy, shared, undone]: [f64; 3], wall| {
            let mut sums = TimeSums::new(threads, 2);
            let busiest = if busy > 1.0 { 1.0 } else { busy / mode.threads() as f64 };
            sums.add(SegmentTimes { mode, wall: 1.0, busy, busiest, shared, undone });
            sums.utilisation(wall)
        };
        let (stages, time_warp) = (Mode::Stages(2), Mode::TimeWarp(2));
        assert_eq!(of(2, time_warp, [1.9, 0.0, 0.0], 1.0).to_string(), "1.9 of 2 workers busy");
        for (utilisation, cause) in [
            (of(8, time_warp, [1.9, 0.0, 0.0], 1.0), Bottleneck::Cores),
            (of(2, Mode::Single, [1.0, 0.0, 0.0], 1.0), Bottleneck::TooLittleWork),
            (of(1, Mode::Single, [0.2, 0.0, 0.0], 1.0), Bottleneck::None),
            (of(2, time_warp, [0.9, 0.0, 0.0], 1.0), Bottleneck::TooLittleWork),
            (of(2, stages, [1.2, 0.3, 0.0], 1.0), Bottleneck::TooLittleWork),
            (of(2, stages, [1.2, 0.9, 0.0], 1.0), Bottleneck::UnevenLoad),
            (of(2, time_warp, [1.9, 0.0, 0.4], 1.0), Bottleneck::Rollbacks),
            (of(2, time_warp, [1.9, 0.0, 0.0], 3.0), Bottleneck::BetweenSegments),
        ] {
            assert_eq!(utilisation.bottleneck, cause);
        }
    }
}
