//! Thinking that takes simulated time, as with the pulses of Farm (Horling, Mailler and Lesser).
//!
//! A *pulse* gives an agent a budget of work. A thought is computed at once, but its result is held
//! back until enough pulses have paid for it.

mod timing;

use serde::{Deserialize, Serialize};

pub use timing::{Charge, Timing};

/// The work of one thought, in units that the model declares.
///
/// Pass it to a cacheable function as `&mut Work`. The cache then repeats the charge with the other
/// writes, so a hit costs what the computation did. The count so far is part of the key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Work(u64);

impl Work {
    /// Adds to the work.
    pub fn charge(&mut self, units: u64) {
        self.0 = self.0.saturating_add(units);
    }
}

/// What became of a thinker's budgets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Account {
    /// The sum of the budgets.
    pub granted: u64,
    /// What went on thoughts.
    pub spent: u64,
    /// What was given up with [`Thinker::release`].
    pub released: u64,
    /// The pulses that began with an unfinished thought.
    pub carried: u64,
}

/// An agent's budget, and its unfinished thought, whose result is a `T`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Thinker<T> {
    agent: u64,
    thoughts: u64,
    left: u64,
    /// What it still costs, and its result.
    unfinished: Option<(u64, T)>,
    account: Account,
}

impl<T> Thinker<T> {
    /// A thinker with no budget yet. `agent` must be a number that no other in the run has.
    pub fn new(agent: u64) -> Self {
        Self { agent, thoughts: 0, left: 0, unfinished: None, account: Account::default() }
    }

    /// Begins a pulse with a new budget, which goes first to the unfinished thought. Returns that
    /// thought's result if it is now paid for. Nothing is saved from earlier budgets.
    pub fn pulse(&mut self, budget: u64) -> Option<T> {
        self.left = budget;
        self.account.granted = self.account.granted.saturating_add(budget);
        self.account.carried += u64::from(self.unfinished.is_some());
        self.pay()
    }

    /// Whether it can begin a thought in this pulse.
    pub fn is_free(&self) -> bool {
        self.left > 0 && self.unfinished.is_none()
    }

    /// Whether it has a thought that is not yet paid for.
    pub fn is_thinking(&self) -> bool {
        self.unfinished.is_some()
    }

    /// Thinks, and returns the charge, and the result if the pulse's budget covers it. Otherwise a
    /// later [`pulse`](Self::pulse) returns the result.
    ///
    /// # Panics
    /// If the thinker is not [free](Self::is_free).
    pub fn think(
        &mut self,
        timing: &Timing,
        thought: impl FnOnce(&mut Work) -> T,
    ) -> (Charge, Option<T>) {
        assert!(self.is_free(), "agent {} has no time for another thought", self.agent);
        let (result, charge) = timing.charge(self.agent, self.thoughts, thought);
        self.thoughts += 1;
        self.unfinished = Some((charge.charged, result));
        (charge, self.pay())
    }

    /// Gives up the rest of this pulse.
    pub fn release(&mut self) {
        self.account.released = self.account.released.saturating_add(self.left);
        self.left = 0;
    }

    /// The totals so far.
    pub fn account(&self) -> Account {
        self.account
    }

    fn pay(&mut self) -> Option<T> {
        let (owed, _) = self.unfinished.as_mut()?;
        let paid = self.left.min(*owed);
        (*owed, self.left) = (*owed - paid, self.left - paid);
        self.account.spent = self.account.spent.saturating_add(paid);
        self.unfinished.take_if(|(owed, _)| *owed == 0).map(|(_, result)| result)
    }
}
