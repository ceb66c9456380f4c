//! What an agent of Farm's domains has beside its protocol: a budget, and messages in transit.
//!
//! It finishes at most one thought in a pulse, and releases the rest. Nothing that a thought decides
//! shows before the thought is paid for.

use rewarp_agents::AgentId;
use rewarp_kernel::{Context, Delay, Process, Random, Time};
use rewarp_model::InputError;
use rewarp_populations::{Account, Channel, Outbox, Thinker, Timing, Work};
use serde::{Deserialize, Serialize};

pub const MAX_TRANSIT: Delay = Delay::from_ticks(1_000_000_000_000);

/// A model's parameters for thinking and for messages.
pub struct Pace {
    budget: u64,
    timing: Timing,
    channel: Channel,
}

impl Pace {
    pub fn new(
        budget: u64,
        timing: &Timing,
        transit: Delay,
        loss: f64,
    ) -> Result<Self, InputError> {
        Ok(Self {
            budget,
            timing: timing.clone(),
            channel: Channel::new(Delay::ZERO..=transit, loss)?,
        })
    }
}

/// A message that knows its length.
pub trait Wordy {
    fn words(&self) -> u64 {
        1
    }
}

pub type Letters<M> = Vec<(AgentId, M)>;

#[derive(Clone, Serialize, Deserialize)]
pub struct Mind<T, M> {
    thinker: Thinker<(Letters<M>, T)>,
    outbox: Outbox<(AgentId, M)>,
    /// Lost messages among them.
    pub sent: u64,
}

impl<T, M: Wordy> Mind<T, M> {
    pub fn new(agent: usize) -> Self {
        Self { thinker: Thinker::new(agent as u64), outbox: Outbox::default(), sent: 0 }
    }

    /// Goes on with the unfinished thought, or else has a new one. Returns the messages that arrive
    /// by the next pulse, and the thought's result once it is paid for.
    pub fn pulse(
        &mut self,
        pace: &Pace,
        cx: &mut Context<impl Process>,
        thought: impl FnOnce(&mut Work, &mut Random) -> (Letters<M>, T),
    ) -> (Letters<M>, Option<T>) {
        let (mut finished, now) = (self.thinker.pulse(pace.budget), cx.now());
        if finished.is_none() && self.thinker.is_free() {
            let charge;
            (charge, finished) = self.thinker.think(&pace.timing, |work| thought(work, cx.rng()));
            if !pace.timing.is_repeatable() {
                cx.emit("charges", &charge);
            }
        }
        self.thinker.release();
        let (letters, result) = finished.unzip();
        for letter in letters.into_iter().flatten() {
            let words = letter.1.words();
            self.outbox.send(&pace.channel, now, (letter, words), cx.rng());
            self.sent += 1;
        }
        let next = Time::from_ticks(now.ticks().saturating_add(Delay::from_secs(1.0).ticks()));
        (self.outbox.due(next).collect(), result)
    }

    pub fn account(&self) -> Account {
        self.thinker.account()
    }
}

/// The sums of the agents' accounts.
#[derive(Clone, Default, Serialize)]
pub struct Thinking {
    granted: u64,
    spent: u64,
    released: u64,
    carried: u64,
}

impl Thinking {
    pub fn add(&mut self, account: Account) {
        self.granted = self.granted.saturating_add(account.granted);
        self.spent = self.spent.saturating_add(account.spent);
        self.released = self.released.saturating_add(account.released);
        self.carried += account.carried;
    }
}
