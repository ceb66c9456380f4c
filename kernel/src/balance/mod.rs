//! Which worker holds which LP, at the start and as the load shifts.
//!
//! LPs move only between legs, when nothing is speculative and no event is in flight, so a move is
//! no more than a change of seats. The supervisor ends a leg for a review now and then, at the end
//! of an instant, and so rarely that reviews take about 1 % of a run's time.

mod auto;
mod choice;
mod meter;
mod stopwatch;
mod survey;
mod tree;

pub(crate) use auto::Berth;
pub use choice::{Balance, Measure, Moves, Review, Site};
pub(crate) use meter::{Meter, Timing};
pub(crate) use survey::Survey;

use crate::placement::Placement;
use crate::run::Plan;
use crate::step::Pause;
use crate::{Delay, LpId, Random, Time};
use auto::Picture;
use serde::{Deserialize, Serialize};
use std::time::{Duration, Instant};
use survey::Units;
use tree::{Pressure, Tree};

const SHORTEST_WAIT: Duration = Duration::from_millis(8);
const LONGEST_WAIT: Duration = Duration::from_millis(500);
/// A plan must save this share of the time. Where threads share cores, timings say less.
const LEAST_GAIN: f64 = 0.04;
const LEAST_GAIN_WHEN_CROWDED: f64 = 0.3;
/// A plan is carried out at once if it gains this share, and this many times what chance would
/// give. Any other must prove itself on the next period's timings.
const PLAIN_GAIN: (f64, f64) = (0.2, 3.0);
/// About what it costs to seat an LP anew.
const RESEATING: Duration = Duration::from_nanos(150);
/// A move drops all snapshots, and this many bytes of them are taken anew in a nanosecond.
const BYTES_PER_NANO: u64 = 1;
const MOST_REVIEWS: usize = 1_024;

/// What workers have measured, and what their LPs say.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Soundings {
    /// By worker.
    pub timings: Vec<Vec<Timing>>,
    pub survey: Survey,
}

pub(crate) struct Balancer {
    balance: Balance,
    every: Option<Delay>,
    units: Units,
    berths: Vec<Berth>,
    crowded: bool,
    pub placement: Placement,
    tree: Option<Tree>,
    /// Under a seeded schedule, chance takes the place of timings.
    dice: Option<Random>,
    began: Instant,
    reviewed: Instant,
    wait: Duration,
    /// The memory of states and events, at the last review.
    pub bytes: u64,
    /// The last review's plan, if it promised a gain and was not carried out.
    untried: Option<Vec<u32>>,
    pub reviews: Vec<Review>,
}

impl Balancer {
    pub fn new(plan: &Plan) -> Self {
        Self {
            balance: plan.balance,
            every: plan.review_every,
            units: Units::new(plan.lp_count, plan.groups.as_ref()),
            berths: Vec::new(),
            crowded: plan.is_crowded(),
            placement: Placement::blocks(plan.lp_count, 1),
            tree: None,
            dice: None,
            began: Instant::now(),
            reviewed: Instant::now(),
            wait: SHORTEST_WAIT,
            bytes: 0,
            untried: None,
            reviews: Vec::new(),
        }
    }

    /// Places the LPs afresh, on these workers.
    pub fn place(&mut self, survey: Survey, berths: Vec<Berth>) -> Placement {
        let speeds: Vec<_> = berths.iter().map(|berth| berth.speed).collect();
        (self.placement, self.tree) = self.units.first_placement(survey, &speeds);
        (self.berths, self.untried) = (berths, None);
        (self.reviewed, self.wait) = (Instant::now(), SHORTEST_WAIT + self.reseating());
        self.placement.clone()
    }

    /// Has automatic balancing move LPs at random, whenever the schedule asks for a pause.
    pub fn follow_schedule(&mut self, seed: u64) {
        self.dice = (self.balance == Balance::Auto).then(|| Random::resume(seed, LpId(1), 0));
    }

    /// Whether a review needs the LPs' sites.
    pub fn is_spatial(&self) -> bool {
        self.tree.is_some() && self.balance != Balance::Off
    }

    /// Whether enough wall-clock time has passed for another review.
    pub fn is_due(&self) -> bool {
        let is_timed = match self.balance {
            Balance::Off => false,
            Balance::Auto => self.dice.is_none(),
            Balance::Bisect { .. } => self.every.is_none(),
        };
        is_timed && self.berths.len() > 1 && self.reviewed.elapsed() >= self.wait
    }

    /// The time of the first periodic review after an event at `time`.
    pub fn review_after(&self, time: Time) -> Time {
        let every = self.every.filter(|_| self.berths.len() > 1);
        every.map_or(Time::NEVER, |every| time.next_multiple(every))
    }

    /// Whether a leg that ended so is followed by a review, apart from the periodic ones.
    pub fn reviews_after(&self, pause: Pause) -> bool {
        match pause {
            Pause::Review | Pause::Requested if self.dice.is_some() => true,
            Pause::Review | Pause::Limit => self.is_due(),
            _ => false,
        }
    }

    /// Takes note of the loads up to `time`, and says whether the placement has changed.
    /// [`rest`](Self::rest) must follow.
    pub fn review(&mut self, time: Time, soundings: Soundings, may_move: bool) -> bool {
        let Soundings { timings, survey } = soundings;
        let nanos = |timings: &Vec<Timing>| timings.iter().map(|it| f64::from(it.nanos)).sum();
        let times: Vec<f64> = timings.iter().map(nanos).collect();
        let sites = self.units.sites(survey);
        let plan = match self.balance {
            _ if !may_move => None,
            Balance::Off => None,
            Balance::Auto if let Some(dice) = &mut self.dice => {
                let workers = 1 + dice.draw() % self.berths.len() as u64;
                Some((0..self.units.count()).map(|_| (dice.draw() % workers) as u32).collect())
            }
            Balance::Auto => self.plan(&timings, &sites),
            Balance::Bisect { moves, measure, proactive } => {
                let period = time.since(self.reviews.last().map_or(Time::ZERO, |last| last.time));
                let shifts = self.shifts(&timings, &sites, period.as_secs() * f64::from(proactive));
                self.tree.as_mut().map(|tree| {
                    tree.relieve(
                        &sites,
                        &Pressure { moves, measure, times: &times, shifts: &shifts },
                    );
                    let mut plan = self.units.workers(&self.placement);
                    tree.assign(&sites, &mut plan);
                    plan
                })
            }
        };
        let placement = plan.map(|plan| self.units.placement(&plan, self.berths.len()));
        let moved = placement
            .as_ref()
            .map_or(0, |new| auto::moved(&self.placement, new, self.units.lp_count));
        self.placement = placement.filter(|_| moved > 0).unwrap_or(self.placement.clone());
        let loads = times.into_iter().map(|nanos| Duration::from_nanos(nanos as u64)).collect();
        self.record(Review { time, loads, moved });
        moved > 0
    }

    /// Sets the time of the next review, after one that took `cost` with its moves.
    pub fn rest(&mut self, cost: Duration) {
        // The pause undid some events, which costs the more the larger the states are.
        let cost = cost + self.reseating() / 8;
        self.wait = match self.reviews.last().is_some_and(|last| last.moved > 0) {
            true => (self.wait / 2).max(SHORTEST_WAIT).max(cost * 20),
            false if self.untried.is_some() => (self.wait * 3 / 2).min(LONGEST_WAIT).max(cost * 20),
            false => (self.wait * 2).min(LONGEST_WAIT).max(cost * 100),
        };
        self.reviewed = Instant::now();
    }

    fn reseating(&self) -> Duration {
        RESEATING * self.units.lp_count as u32 + Duration::from_nanos(self.bytes / BYTES_PER_NANO)
    }

    /// A worker for each unit, if another placement would pay for itself.
    fn plan(&mut self, timings: &[Vec<Timing>], sites: &[(usize, Site)]) -> Option<Vec<u32>> {
        let (picture, untried) =
            (Picture::new(timings, &self.units, &self.berths), self.untried.take());
        let cost = picture.cost(&|unit| self.units.worker(unit, &self.placement));
        let least = if self.crowded { LEAST_GAIN_WHEN_CROWDED } else { LEAST_GAIN };
        // The run is taken to go on for a few times as long as it has so far.
        let least = least.max(self.reseating().div_duration_f64(self.began.elapsed() * 2));
        let least = least + picture.upkeep();
        if cost * (1.0 - least) <= picture.ideal() {
            return None;
        }
        let now = self.units.workers(&self.placement);
        let plans = match &self.tree {
            Some(tree) if !sites.is_empty() => vec![picture.plan_in_space(tree, sites, &now)],
            _ => vec![picture.plan_by_load(&now, false), picture.plan_by_load(&now, true)],
        };
        let gain_of = |plan: &[u32]| 1.0 - picture.cost(&|unit| plan[unit] as usize) / cost;
        let rated = plans.into_iter().map(|plan| (gain_of(&plan), plan));
        let (gain, plan) =
            rated.reduce(|a, b| if b.0 > a.0 { b } else { a }).filter(|best| best.0 > least)?;
        let chance = picture.chance() / cost;
        let is_plain = gain > PLAIN_GAIN.0.max(PLAIN_GAIN.1 * chance);
        if is_plain || untried.is_some_and(|untried| gain_of(&untried) > least.max(chance)) {
            return Some(plan);
        }
        self.untried = Some(plan);
        None
    }

    /// By worker: how far its load drifts in `seconds`.
    fn shifts(
        &self,
        timings: &[Vec<Timing>],
        sites: &[(usize, Site)],
        seconds: f64,
    ) -> Vec<[f64; 2]> {
        let drift = |timing: &Timing| {
            let found = sites.binary_search_by_key(&self.units.of(timing.lp)?, |(unit, _)| *unit);
            Some((sites[found.ok()?].1.drift, f64::from(timing.nanos)))
        };
        let shift = |timings: &Vec<Timing>| {
            let drifts: Vec<_> = timings.iter().filter_map(drift).collect();
            let total = drifts.iter().map(|(_, nanos)| nanos).sum::<f64>().max(1.0);
            [0, 1].map(|axis| {
                seconds * drifts.iter().map(|(drift, nanos)| drift[axis] * nanos).sum::<f64>()
                    / total
            })
        };
        timings.iter().map(shift).collect()
    }

    /// A long run's reviews are merged in pairs, so that they take no more memory.
    fn record(&mut self, review: Review) {
        if self.reviews.len() >= MOST_REVIEWS {
            let merge = |pair: &[Review]| {
                let mut merged = pair[1].clone();
                merged.loads.iter_mut().zip(&pair[0].loads).for_each(|(load, more)| *load += *more);
                Review { moved: merged.moved + pair[0].moved, ..merged }
            };
            self.reviews = self.reviews.chunks_exact(2).map(merge).collect();
        }
        self.reviews.push(review);
    }
}
