//! PHOLD (Fujimoto), the standard benchmark of kernel speed: every event only schedules one more.

use rand::RngExt;
use rewarp_kernel::{Context, Delay, LpId, Outcome, Process, Reduction, Simulation, Time};
use rewarp_model::{Canvas, InputError, Model, parameters};
use serde::{Deserialize, Serialize};

use crate::hold::{self, Load, MAX_LPS, MAX_MESSAGES, SECOND};

parameters! {
    /// The benchmark of kernel speed: every event only schedules one more.
    pub struct Phold: non_exhaustive {
        /// Logical processes
        pub lps: u32 = 8_192, range(1..=MAX_LPS), initial;
        /// Messages that each LP starts with
        pub population: u32 = 1, range(0..=MAX_MESSAGES), initial;
        /// Chance that a message goes to a uniformly drawn LP instead of its sender
        pub remote: f64 = 0.25, range(0.0..=1.0);
        /// Least delay; an exponential draw brings the mean to 1s
        pub lookahead: Delay = Delay::ZERO, range(Delay::ZERO..=SECOND);
    }
}

/// An LP of [`Phold`].
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct PholdLp {
    handled: u64,
}

impl Process for PholdLp {
    type Event = ();

    #[inline]
    fn start(&mut self, cx: &mut Context<Self>) {
        let &Phold { population, lookahead, .. } = cx.params();
        for _ in 0..population {
            let delay = hold::delay(lookahead, cx.rng());
            cx.send(cx.id(), delay, ());
        }
    }

    #[inline]
    fn handle(&mut self, (): &(), cx: &mut Context<Self>) {
        let &Phold { lps, remote, lookahead, .. } = cx.params();
        self.handled += 1;
        let receiver = match cx.rng().random::<f64>() < remote {
            true => LpId::from_index(cx.rng().random_range(0..lps) as usize),
            false => cx.id(),
        };
        let delay = hold::delay(lookahead, cx.rng());
        cx.send(receiver, delay, ());
    }

    fn stored_name() -> String {
        "Holder".into()
    }
}

impl Reduction<PholdLp> for Load {
    fn of(lp: &PholdLp) -> Self {
        Load::of([lp.handled].into_iter())
    }

    fn merge(self, other: Self) -> Self {
        self.add(other)
    }
}

impl Model for Phold {
    const NAME: &'static str = "phold";
    type Process = PholdLp;

    #[inline]
    fn build(&self, _seed: u64) -> Result<Simulation<PholdLp>, InputError> {
        hold::check_messages(self.lps, self.population)?;
        Ok(Simulation::from_fn(self.lps as usize, |_| PholdLp::default())
            .reduce::<Load>()
            .until(Time::from_secs(1_000.0))
            .lookahead(self.lookahead)
            .sample(Delay::from_secs(10.0), |sample| {
                let load = Load::of(sample.states().map(|(_, lp)| lp.handled));
                sample.emit("load", &load);
            })
            .sample_only_for_rows())
    }

    #[inline]
    fn draw(&self, states: &[(LpId, &Self::Process)], canvas: &mut Canvas) {
        hold::draw(states, |lp| lp.handled, canvas);
    }

    #[inline]
    fn results(&self, outcome: &Outcome<PholdLp>) -> impl Serialize {
        outcome.reduce::<Load>()
    }
}
