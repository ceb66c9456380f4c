//! Chooses how many threads a run uses, and how they share the work.
//!
//! It goes by measurement. Now and then it times the present mode, tries a neighbouring one for as
//! long, and keeps the faster. A mode is tried so seldom that what the trials lose stays at a
//! few per cent of the run. No choice can affect a result.

use std::time::Duration;

/// The least length of a trial, and of the first period, in seconds.
const TRIAL: f64 = 0.006;
const FIRST_PERIOD: f64 = 0.002;
/// A period needs this many events for each thread, or its rate would be noise.
const EVENTS_PER_THREAD: u64 = 8;
/// The longest time without a look at the rate, in seconds.
const LONGEST_PERIOD: f64 = 0.25;
/// The share of the run that the trials of one mode may lose.
const BUDGET: f64 = 0.007;
/// A trial of one thread loses only a part of what more threads gain, and finds out when they are
/// slower. So it has this many times the budget.
const SINGLE_BUDGETS: f64 = 3.0;
/// When one thread is first tried: after this many seconds, and this many times a trial's length.
const FIRST_SINGLE: (f64, f64) = (0.08, 5.0);
/// A trial is taken to lose at least this share of its time, so that a close rival's trials end.
const LEAST_LOSS: f64 = 0.1;
/// The most of its speed that cold caches are taken to cost a trial.
const COLD_LOSS: f64 = 0.35;
/// Each lost trial doubles the wait for the next, up to this factor.
const MOST_PATIENCE: f64 = 8.0;
/// A mode must be this much faster to replace one with fewer threads, or as many.
const MARGIN: f64 = 1.04;
/// A rate that moves by this factor shows that the model has changed, so old trials say little.
const CHANGE: f64 = 1.6;
/// The time that the balancer gets to even out a lopsided trial of Time Warp, in seconds.
const BALANCING: f64 = 0.04;
/// With this many LPs a change of mode is too slow to try at the start, and Time Warp likely wins.
const MANY_LPS: usize = 50_000;
/// About what a change of mode takes, in seconds: once, and for each LP.
const SWITCHING: (f64, f64) = (3e-4, 2.5e-7);
/// Events that take this many seconds of a thread may be waiting for something other than a core.
const SLOW_EVENT: f64 = 2e-4;

/// How a run uses its threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    /// One worker, as in the sequential engine.
    Single,
    /// One worker, whose large stages this many threads share.
    Stages(usize),
    /// This many Time Warp workers.
    TimeWarp(usize),
}

impl Mode {
    pub fn threads(self) -> usize {
        match self {
            Self::Single => 1,
            Self::Stages(threads) | Self::TimeWarp(threads) => threads,
        }
    }

    /// How many partitions the LPs are in.
    pub fn workers(self) -> usize {
        if let Self::TimeWarp(workers) = self { workers } else { 1 }
    }
}

/// What some segments took and did. Times are in seconds.
#[derive(Clone, Copy, Default)]
pub(crate) struct Period {
    pub wall: f64,
    pub events: u64,
    /// The events that shared their time with another. It is known only in [`Mode::Stages`].
    pub tied: u64,
    /// The time in shared stages.
    pub shared: f64,
    /// The time for which the busiest worker had work, and the idlest.
    pub busiest: f64,
    pub idlest: f64,
    /// Whether the process mostly used no core at all.
    pub is_blocked: bool,
}

impl Period {
    fn add(&mut self, other: &Self) {
        self.wall += other.wall;
        self.events += other.events;
        self.tied += other.tied;
        self.shared += other.shared;
        self.busiest += other.busiest;
        self.idlest += other.idlest;
        self.is_blocked = other.is_blocked;
    }

    fn rate(&self) -> f64 {
        self.events as f64 / self.wall
    }
}

#[derive(Clone, Copy)]
enum Step {
    First,
    /// Running the chosen mode until a trial is due.
    Steady,
    /// Timing the chosen mode, just before a trial of this one.
    Baseline(Mode),
    /// Trying a mode against this rate.
    Trial {
        rival: Mode,
        baseline: f64,
        balancing: Balancing,
        /// The seconds that it has lost so far.
        lost: f64,
    },
}

#[derive(Clone, Copy, PartialEq)]
enum Balancing {
    NotTried,
    UnderWay,
    Done,
}

/// What is known of a mode that is not the chosen one.
struct Rival {
    mode: Mode,
    /// When it was last tried, in the run's seconds, and what share of its speed the run lost then.
    tried: f64,
    loss: f64,
    patience: f64,
}

pub(crate) struct Tuner {
    /// The most threads that the user allows, and the most of those that have a core each.
    allowed: usize,
    with_cores: usize,
    chosen: Mode,
    step: Step,
    period: Period,
    /// The seconds spent in segments so far.
    now: f64,
    /// What a trial is expected to take, since it must end with an instant.
    trial_length: f64,
    switching: f64,
    /// The chosen mode's last period.
    last: Period,
    rivals: Vec<Rival>,
}

impl Tuner {
    pub fn new(allowed: usize, cores: usize, lp_count: usize) -> Self {
        let with_cores = allowed.min(cores);
        Self {
            allowed,
            with_cores,
            chosen: match with_cores {
                1 => Mode::Single,
                _ if lp_count >= MANY_LPS => Mode::TimeWarp(with_cores),
                _ => Mode::Stages(with_cores),
            },
            step: Step::First,
            period: Period::default(),
            now: 0.0,
            trial_length: TRIAL,
            switching: SWITCHING.0 + SWITCHING.1 * lp_count as f64,
            last: Period::default(),
            rivals: Vec::new(),
        }
    }

    /// The mode of the next segment.
    pub fn mode(&self) -> Mode {
        if let Step::Trial { rival, .. } = self.step { rival } else { self.chosen }
    }

    /// Whether the run should pause at once if its handlers block, because more threads are allowed.
    pub fn awaits_blocking(&self) -> bool {
        matches!(self.step, Step::First) && self.allowed > self.with_cores
    }

    /// After how long the next segment should end with its instant, if it should.
    pub fn time_left(&self) -> Option<Duration> {
        let left = (self.period_length() - self.period.wall).max(TRIAL / 6.0);
        // Slow events would else get a segment each, in which no other thread has anything to do.
        let known = if self.last.events > 0 { &self.last } else { &self.period };
        let missing = self.enough_events().saturating_sub(self.period.events);
        let left = left.max(missing as f64 * known.wall / known.events.max(1) as f64);
        (self.allowed > 1).then(|| Duration::from_secs_f64(left))
    }

    pub fn record_switch(&mut self, took: Duration) {
        self.switching = took.as_secs_f64();
    }

    fn enough_events(&self) -> u64 {
        EVENTS_PER_THREAD * self.mode().threads() as u64
    }

    fn period_length(&self) -> f64 {
        match self.step {
            Step::First => FIRST_PERIOD,
            Step::Steady => {
                let began = self.now - self.period.wall;
                self.next_trial().map_or(LONGEST_PERIOD, |(_, due)| due - began).min(LONGEST_PERIOD)
            }
            Step::Trial { balancing: Balancing::UnderWay, .. } => BALANCING,
            Step::Baseline(_) | Step::Trial { .. } => TRIAL.max(self.switching),
        }
    }

    /// Takes the figures of a segment, after which [`mode`](Self::mode) may be another.
    pub fn observe(&mut self, segment: &Period) {
        self.now += segment.wall;
        self.period.add(segment);
        if self.awaits_blocking() && self.period.is_blocked {
            (self.chosen, self.step) = (Mode::TimeWarp(self.allowed), Step::Steady);
            self.trial_length = self.period.wall * EVENTS_PER_THREAD as f64;
            self.last = std::mem::take(&mut self.period);
            return;
        }
        if self.period.wall >= self.period_length() && self.period.events >= self.enough_events() {
            let period = std::mem::take(&mut self.period);
            self.step = self.after(period);
        }
    }

    fn after(&mut self, period: Period) -> Step {
        let trial = |rival| Step::Trial {
            rival,
            baseline: period.rate(),
            balancing: Balancing::NotTried,
            lost: 0.0,
        };
        match self.step {
            Step::First => {
                (self.last, self.trial_length) = (period, period.wall.max(TRIAL));
                // Few events share a time, so only Time Warp can use a second thread.
                let is_spread =
                    matches!(self.chosen, Mode::Stages(_)) && period.tied < period.events / 2;
                if is_spread { trial(Mode::TimeWarp(self.with_cores)) } else { Step::Steady }
            }
            Step::Steady => {
                let ratio = period.rate() / std::mem::replace(&mut self.last, period).rate();
                if !(1.0 / CHANGE..CHANGE).contains(&ratio) {
                    self.rivals.iter_mut().for_each(|rival| rival.patience = 1.0);
                }
                let due = self.next_trial().filter(|(_, due)| *due <= self.now + TRIAL / 6.0);
                due.map_or(Step::Steady, |(rival, _)| Step::Baseline(rival))
            }
            Step::Baseline(rival) => {
                (self.last, self.trial_length) = (period, period.wall);
                trial(rival)
            }
            Step::Trial { rival, baseline, balancing, lost } => {
                let needed = if rival.threads() < self.chosen.threads() { 1.0 } else { MARGIN };
                let has_won = period.rate() > baseline * needed;
                let is_lopsided = rival.workers() > 1 && period.busiest > 2.0 * period.idlest;
                let loss = (1.0 - period.rate() / baseline).max(LEAST_LOSS);
                // One thread finds half of its data in other cores, so its first period says little.
                let is_cold = rival == Mode::Single && lost == 0.0 && loss < COLD_LOSS;
                let lost = lost + period.wall * loss;
                // New Time Warp workers start slowly, with cold caches and a narrow window. So their
                // trial goes on while it has cost less than the change of mode there and back.
                let may_warm_up = is_cold || rival.workers() > 1 && lost < 2.0 * self.switching;
                let go_on = |balancing| Step::Trial { rival, baseline, balancing, lost };
                match balancing {
                    Balancing::NotTried if !has_won && is_lopsided => go_on(Balancing::UnderWay),
                    Balancing::UnderWay => go_on(Balancing::Done),
                    _ if !has_won && may_warm_up => go_on(balancing),
                    _ => self.conclude(rival, has_won, period, baseline),
                }
            }
        }
    }

    fn conclude(&mut self, rival: Mode, has_won: bool, trial: Period, baseline: f64) -> Step {
        let loser = if has_won { std::mem::replace(&mut self.chosen, rival) } else { rival };
        let loss = 1.0 - trial.rate().min(baseline) / trial.rate().max(baseline);
        let known = self.rivals.extract_if(.., |it| it.mode == rival || it.mode == loser);
        let patience = known.map(|it| it.patience * 2.0).last().filter(|_| !has_won);
        let patience = patience.unwrap_or(1.0).min(MOST_PATIENCE);
        self.rivals.push(Rival { mode: loser, tried: self.now, loss, patience });
        if has_won {
            self.last = trial;
        }
        Step::Steady
    }

    /// The neighbour of the chosen mode whose trial is due first, and when.
    fn next_trial(&self) -> Option<(Mode, f64)> {
        let due = |mode: Mode| {
            let known = self.rivals.iter().find(|rival| rival.mode == mode);
            let (tried, loss, patience) =
                known.map_or((0.0, 0.4, 1.0), |it| (it.tried, it.loss, it.patience));
            let cost = 2.0 * self.switching + self.trial_length * loss.max(LEAST_LOSS);
            let budget = if mode == Mode::Single { SINGLE_BUDGETS * BUDGET } else { BUDGET };
            match (mode, known) {
                (Mode::Single, None) => {
                    (mode, FIRST_SINGLE.0.max(FIRST_SINGLE.1 * self.trial_length))
                }
                _ => (mode, tried + patience * cost / budget),
            }
        };
        self.neighbours().into_iter().map(due).min_by(|a, b| a.1.total_cmp(&b.1))
    }

    fn neighbours(&self) -> Vec<Mode> {
        let threads = self.chosen.threads();
        let is_slow = self.last.wall * threads as f64 > SLOW_EVENT * self.last.events as f64;
        let most = if is_slow { self.allowed } else { self.with_cores };
        let (fewer, more) = (threads / 2, (threads * 2).min(most));
        let mut modes = match self.chosen {
            Mode::Single => vec![Mode::Stages(most), Mode::TimeWarp(most), Mode::TimeWarp(more)],
            Mode::TimeWarp(_) => {
                vec![Mode::Stages(threads.min(most)), Mode::TimeWarp(fewer), Mode::TimeWarp(more)]
            }
            // With nothing shared, the number of threads makes no difference.
            Mode::Stages(_) if self.last.shared < 0.02 * self.last.wall => {
                vec![Mode::TimeWarp(most), Mode::TimeWarp(2)]
            }
            Mode::Stages(_) => {
                vec![Mode::TimeWarp(threads), Mode::Stages(fewer), Mode::Stages(more)]
            }
        };
        for mode in modes.iter_mut().filter(|mode| mode.threads() == 1) {
            // A worker that shares stages stops sharing by itself where that does not pay.
            *mode = if self.chosen.workers() > 1 && most > 1 {
                Mode::Stages(threads.min(most))
            } else {
                Mode::Single
            };
        }
        modes.retain(|mode| *mode != self.chosen);
        modes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs a model for `seconds`. `rate` gives its events a second in each mode. Returns the events
    /// done, as a share of what the mode `best` would do.
    fn efficiency(
        tuner: &mut Tuner,
        seconds: f64,
        is_stepped: bool,
        best: Mode,
        rate: impl Fn(Mode) -> f64,
    ) -> f64 {
        let (mut spent, mut done, mut previous) = (0.0, 0.0, tuner.mode());
        while spent < seconds {
            let (mode, wall) = (tuner.mode(), tuner.time_left().unwrap().as_secs_f64());
            let events = (rate(mode) * wall) as u64;
            let share = f64::from(is_stepped && matches!(mode, Mode::Stages(_)));
            let (tied, shared) = ((events as f64 * share) as u64, wall * share);
            tuner.observe(&Period { wall, events, tied, shared, ..Period::default() });
            spent +=
                wall + tuner.switching * f64::from(std::mem::replace(&mut previous, mode) != mode);
            done += events as f64;
        }
        done / (spent * rate(best))
    }

    /// Time Warp gains up to `peak` workers, and loses beyond.
    fn peaking_at(peak: usize) -> impl Fn(Mode) -> f64 {
        move |mode| match mode {
            Mode::TimeWarp(workers) => 0.7e6 * (workers.min(peak).pow(2) as f64 / workers as f64),
            _ => 1e6,
        }
    }

    #[test]
    fn it_finds_the_best_number_of_workers_and_follows_a_change() {
        let tuner = &mut Tuner::new(64, 64, 1_000);
        for (peak, best) in [(8, Mode::TimeWarp(8)), (1, Mode::Single), (32, Mode::TimeWarp(32))] {
            efficiency(tuner, 60.0, false, best, peaking_at(peak));
            let share = efficiency(tuner, 60.0, false, best, peaking_at(peak));
            assert!(share > 0.97, "{share} of the best, at a peak of {peak}");
        }
    }

    #[test]
    fn a_short_run_that_threads_only_slow_loses_little() {
        let rate = |mode| if mode == Mode::TimeWarp(2) { 3e5 } else { 1e6 };
        assert!(efficiency(&mut Tuner::new(8, 2, 100), 0.05, true, Mode::Single, rate) > 0.99);
        assert!(efficiency(&mut Tuner::new(8, 2, 100), 0.5, false, Mode::Single, rate) > 0.97);
    }

    #[test]
    fn time_warp_gets_time_to_warm_up() {
        let (tuner, periods) = (&mut Tuner::new(2, 2, 10_000), std::cell::Cell::new(0));
        let rate = |mode| match mode {
            Mode::TimeWarp(_) if periods.replace(periods.get() + 1) == 0 => 0.9e6,
            Mode::TimeWarp(_) => 1.4e6,
            _ => 1e6,
        };
        efficiency(tuner, 0.05, false, Mode::Single, rate);
        assert_eq!(tuner.chosen, Mode::TimeWarp(2));
    }

    #[test]
    fn one_thread_gets_time_to_warm_up() {
        let (tuner, periods) = (&mut Tuner::new(2, 2, 100), std::cell::Cell::new(0));
        let rate = |mode| match mode {
            Mode::Single if periods.replace(periods.get() + 1) == 0 => 0.8e6,
            Mode::Single => 1.2e6,
            _ => 1e6,
        };
        efficiency(tuner, 0.2, true, Mode::Single, rate);
        assert_eq!(tuner.chosen, Mode::Single);
    }

    #[test]
    fn a_segment_has_time_for_several_slow_events() {
        let mut tuner = Tuner::new(8, 2, 32);
        tuner.observe(&Period { wall: 0.002, events: 1, ..Period::default() });
        assert_eq!(tuner.time_left().unwrap().as_millis(), 30);
    }

    #[test]
    fn more_threads_than_cores_are_used_only_for_slow_events() {
        let by_threads = |each: f64| move |mode: Mode| each * mode.workers() as f64;
        let (cheap, slow) = (&mut Tuner::new(8, 2, 100), &mut Tuner::new(8, 2, 100));
        efficiency(cheap, 60.0, false, Mode::Single, by_threads(1e6));
        efficiency(slow, 600.0, false, Mode::Single, by_threads(2e3));
        assert_eq!((cheap.chosen, slow.chosen), (Mode::TimeWarp(2), Mode::TimeWarp(8)));
    }
}
