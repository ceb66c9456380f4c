//! JPHold, the caching benchmark of Xiong, Hybinette and Kraemer: PHOLD in which every event
//! computes a Fibonacci number the slow way.

use rand::RngExt;
use rewarp_cache::cacheable;
use rewarp_kernel::{Context, Delay, LpId, Outcome, Process, Reduction, Simulation, Time};
use rewarp_model::{Canvas, Draws, InputError, Model, Size, input, parameters};
use serde::{Deserialize, Serialize};

use crate::hold::{self, Load, MAX_LPS, MAX_MESSAGES, SECOND};

const MAX_K: u32 = 50;
const MAX_STATE_BYTES: u64 = 16 << 30;
const FULL_ENERGY: u8 = 10;
/// With less energy than this, an agent gives its task up.
const ENERGY_THRESHOLD: u8 = 4;
/// The energy that a task uses. Giving a task up restores 1.
const TASK_ENERGY: u8 = 2;

parameters! {
    /// The benchmark of caching: PHOLD with a naive Fibonacci number in every event.
    pub struct Jphold: non_exhaustive {
        /// Logical processes
        pub lps: u32 = 1_000, range(1..=MAX_LPS), initial;
        /// Messages that each LP starts with
        pub population: u32 = 1, range(0..=MAX_MESSAGES), initial;
        /// Least delay; an exponential draw brings the mean to 1s
        pub lookahead: Delay = Delay::ZERO, range(Delay::ZERO..=SECOND);
        /// Least k whose Fibonacci number an event computes
        pub k_min: u32 = 1, range(0..=MAX_K);
        /// Greatest k
        pub k_max: u32 = 25, range(0..=MAX_K);
        /// Values of a second input to the block; with 0 it never repeats
        pub distinct: u64 = 1;
        /// Size of a byte vector in each LP that the block takes as an input
        pub state_bytes: Size = Size(0), range(Size(0)..=Size(1 << 30)), initial;
        /// Whether tasks use up energy, and a tired agent gives them up
        pub energy: bool = false;
    }
}

/// An LP of [`Jphold`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Thinker {
    bytes: Vec<u8>,
    energy: u8,
    handled: u64,
    given_up: u64,
    checksum: u64,
}

/// The k-th Fibonacci number, by the naive recursion.
pub fn fibonacci(k: u32) -> u64 {
    if k < 2 { k.into() } else { fibonacci(k - 1) + fibonacci(k - 2) }
}

impl Thinker {
    #[inline]
    fn new(state_bytes: u64) -> Self {
        let bytes = (0..state_bytes).map(|index| index as u8).collect();
        Self { bytes, energy: FULL_ENERGY, handled: 0, given_up: 0, checksum: 0 }
    }

    /// The events that it has handled.
    pub fn handled(&self) -> u64 {
        self.handled
    }

    /// The task's result, unless the agent is too tired for it.
    #[cacheable]
    #[inline]
    fn task(&self, k: u32, variant: u64) -> Option<u64> {
        if self.energy < ENERGY_THRESHOLD {
            return None;
        }
        let last_byte = self.bytes.last().copied().unwrap_or(0);
        Some(fibonacci(k).wrapping_add(variant).wrapping_add(last_byte.into()))
    }
}

impl Process for Thinker {
    type Event = ();

    #[inline]
    fn start(&mut self, cx: &mut Context<Self>) {
        let &Jphold { population, lookahead, .. } = cx.params();
        for _ in 0..population {
            let delay = hold::delay(lookahead, cx.rng());
            cx.send(cx.id(), delay, ());
        }
    }

    #[inline]
    fn handle(&mut self, (): &(), cx: &mut Context<Self>) {
        let &Jphold { lps, lookahead, k_min, k_max, distinct, energy, .. } = cx.params();
        let k = cx.rng().random_range(k_min..=k_max);
        let variant = match distinct {
            0 => self.handled * u64::from(lps) + cx.id().index() as u64,
            _ => cx.rng().random_range(0..distinct),
        };
        self.handled += 1;
        if let Some(result) = self.task(k, variant) {
            self.checksum = self.checksum.wrapping_mul(31).wrapping_add(result);
            self.energy -= if energy { TASK_ENERGY } else { 0 };
        } else {
            self.given_up += 1;
            self.energy += 1;
        }
        let receiver = LpId::from_index(cx.rng().random_range(0..lps) as usize);
        let delay = hold::delay(lookahead, cx.rng());
        cx.send(receiver, delay, ());
    }

    fn stored_name() -> String {
        "Thinker".into()
    }
}

#[derive(Serialize, Deserialize)]
struct Tasks {
    done: u64,
    given_up: u64,
    /// A checksum of every task's result, in each LP's order. It has 32 bits, so JSON readers keep
    /// it exact.
    checksum: u32,
}

impl Reduction<Thinker> for Tasks {
    fn of(lp: &Thinker) -> Self {
        Self { done: lp.handled - lp.given_up, given_up: lp.given_up, checksum: lp.checksum as u32 }
    }

    fn merge(self, other: Self) -> Self {
        Self {
            done: self.done + other.done,
            given_up: self.given_up + other.given_up,
            checksum: self.checksum.wrapping_add(other.checksum),
        }
    }
}

impl Jphold {
    #[inline]
    fn check_k(&self) -> Result<(), InputError> {
        let Self { k_min, k_max, .. } = *self;
        if k_min > k_max {
            return Err(InputError::new(format!("k_min ({k_min}) is above k_max ({k_max})")));
        }
        Ok(())
    }
}

impl Model for Jphold {
    const NAME: &'static str = "jphold";
    type Process = Thinker;

    #[inline]
    fn build(&self, _seed: u64) -> Result<Simulation<Thinker>, InputError> {
        let Self { lps, state_bytes: Size(state_bytes), .. } = *self;
        hold::check_messages(lps, self.population)?;
        self.check_k()?;
        if u64::from(lps) * state_bytes > MAX_STATE_BYTES {
            let limit = input::size_text(MAX_STATE_BYTES);
            return Err(InputError::new(format!("lps × state_bytes is over the limit of {limit}")));
        }
        let thinker = Thinker::new(state_bytes);
        Ok(Simulation::from_fn(lps as usize, move |_| thinker.clone())
            .reduce::<Tasks>()
            .until(Time::from_secs(100.0))
            .lookahead(self.lookahead)
            .sample(Delay::from_secs(10.0), |sample| {
                let load = Load::of(sample.states().map(|(_, lp)| lp.handled));
                sample.emit("load", &load);
            })
            .sample_only_for_rows())
    }

    #[inline]
    fn call_blocks(&self, draws: &mut Draws, calls: usize) -> Result<(), InputError> {
        self.check_k()?;
        let mut thinker = Thinker::new(self.state_bytes.0);
        for call in 0..calls as i64 {
            let usual_k = draws.rng().random_range(self.k_min..=self.k_max);
            let usual_variant = match self.distinct {
                0 => call,
                distinct => draws.rng().random_range(0..distinct) as i64,
            };
            thinker.energy = draws.integer("energy", 0..=FULL_ENERGY, FULL_ENERGY)?;
            let variant = draws.integer("variant", 0..=u32::MAX.into(), usual_variant)?;
            let k = draws.integer("k", 0..=MAX_K, usual_k)?;
            std::hint::black_box(thinker.task(k, variant as u64));
        }
        Ok(())
    }

    #[inline]
    fn draw(&self, states: &[(LpId, &Self::Process)], canvas: &mut Canvas) {
        hold::draw(states, |lp| lp.handled, canvas);
    }

    #[inline]
    fn results(&self, outcome: &Outcome<Thinker>) -> impl Serialize {
        outcome.reduce::<Tasks>()
    }
}
