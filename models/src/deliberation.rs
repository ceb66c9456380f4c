//! What an agent of the Farm domains needs besides its protocol: a budget of work in each pulse,
//! and a channel that delays and loses its messages.
//!
//! An agent finishes at most one deliberation in a pulse, and releases the rest of its budget. One
//! that costs more than the budget continues in later pulses, and its result and messages are
//! withheld until it is paid for.

use rewarp_agents::AgentIndex;
use rewarp_kernel::{Context, Delay, Process, Random, Time};
use rewarp_model::InputError;
use rewarp_populations::{Account, Channel, Outbox, Thinker, Timing, Work};
use serde::{Deserialize, Serialize};

pub const MAX_TRANSIT: Delay = Delay::from_ticks(1_000_000_000_000);

/// A model's parameters for thinking and for messages.
pub struct Limits {
    budget: u64,
    timing: Timing,
    channel: Channel,
}

impl Limits {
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
pub trait MessageLength {
    fn words(&self) -> u64 {
        1
    }
}

pub type Messages<M> = Vec<(AgentIndex, M)>;

#[derive(Clone, Serialize, Deserialize)]
pub struct Deliberation<T, M> {
    thinker: Thinker<(Messages<M>, T)>,
    outbox: Outbox<(AgentIndex, M)>,
    /// The messages sent, including lost ones.
    pub sent: u64,
}

impl<T, M: MessageLength> Deliberation<T, M> {
    pub fn new(agent: usize) -> Self {
        Self { thinker: Thinker::new(agent as u64), outbox: Outbox::default(), sent: 0 }
    }

    /// Continues the unfinished deliberation, or else starts `thought`. Returns the messages that
    /// arrive by the next pulse, and the deliberation's result once it is paid for.
    pub fn pulse(
        &mut self,
        limits: &Limits,
        cx: &mut Context<impl Process>,
        thought: impl FnOnce(&mut Work, &mut Random) -> (Messages<M>, T),
    ) -> (Messages<M>, Option<T>) {
        let (mut finished, now) = (self.thinker.pulse(limits.budget), cx.now());
        if finished.is_none() && self.thinker.is_free() {
            let charge;
            (charge, finished) = self.thinker.think(&limits.timing, |work| thought(work, cx.rng()));
            if !limits.timing.is_repeatable() {
                cx.emit("charges", &charge);
            }
        }
        self.thinker.release();
        let (messages, result) = finished.unzip();
        for message in messages.into_iter().flatten() {
            let words = message.1.words();
            self.outbox.send(&limits.channel, now, (message, words), cx.rng());
            self.sent += 1;
        }
        let next = Time::from_ticks(now.ticks().saturating_add(Delay::from_secs(1.0).ticks()));
        (self.outbox.due(next).collect(), result)
    }

    /// Whether it has no deliberation to finish and no message to deliver.
    pub fn is_idle(&self) -> bool {
        !self.thinker.is_thinking() && self.outbox.in_transit() == 0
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
