//! Where the parts of a step fall among the kernel's phases.
//!
//! Stage 0 of a step updates the cells, and stage `n` is the agents' phase `n - 1`. Each stage has
//! the same rounds, each in a kernel phase of its own. So whatever a stage sends has arrived before
//! the next begins.

use rewarp_kernel::{Context, Delay, Phase, Process};
use serde::{Deserialize, Serialize};

/// The most phases that a step may have.
pub const MAX_PHASES: u8 = 32;

pub(crate) const DRIVE: Phase = Phase(0);
pub(crate) const ANNOUNCE: Phase = Phase(1);
pub(crate) const FIRST_HALOS: Phase = Phase(2);
const FIRST_STAGE: u8 = 3;
const ROUNDS: u8 = Round::Halo as u8 + 1;
pub(crate) const POST: Phase = Phase(240);
pub(crate) const DIRECT: Phase = Phase(241);
pub(crate) const RELAY: Phase = Phase(242);
pub(crate) const FORWARD: Phase = Phase(243);
pub(crate) const DELIVER: Phase = Phase(244);
pub(crate) const SUMMARISE: Phase = Phase(245);
pub(crate) const ANALYSE: Phase = Phase(246);

/// The step for which an agent waits if only a message can wake it.
pub(crate) const NEVER: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(crate) enum Round {
    Act,
    Arrive,
    Admit,
    Grant,
    Settle,
    Halo,
}

/// One stage of one step.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Moment {
    pub step: u32,
    pub stage: u8,
}

pub(crate) fn steps(count: u32) -> Delay {
    Delay::from_ticks(Delay::from_secs(1.0).ticks() * u64::from(count))
}

impl Moment {
    /// The stage under way, or the first if none has begun.
    pub fn of(cx: &Context<impl Process>) -> Self {
        let step = u32::try_from(cx.now().ticks() / steps(1).ticks()).unwrap_or(NEVER);
        Self { step, stage: cx.phase().0.saturating_sub(FIRST_STAGE) / ROUNDS }
    }

    /// The first stage that has not begun. It may lie beyond the step's last.
    pub fn after(cx: &Context<impl Process>) -> Self {
        let now = Self::of(cx);
        Self { stage: now.stage + u8::from(cx.phase().0 >= FIRST_STAGE), ..now }
    }

    pub fn phase(self, round: Round) -> Phase {
        Phase(FIRST_STAGE + self.stage * ROUNDS + round as u8)
    }
}
