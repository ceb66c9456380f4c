//! The choice of an engine, and the limits that hold for all of them.

use std::fmt;

/// The most threads that a run may have.
pub const MAX_THREADS: usize = 256;
/// The most initial LPs that a run may have.
pub const MAX_LPS: usize = 1_000_000_000;

/// How events are scheduled. It changes how long a run takes, and never its result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Engine {
    /// One event after another, on one thread.
    Sequential,
    /// In parallel, only events that no other can precede: those within the model's
    /// [lookahead](crate::Simulation::lookahead), or else those of one time, phase and depth.
    Conservative,
    /// In parallel, by Time Warp: events run at once, and are undone if they ran too soon.
    #[default]
    Optimistic,
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Sequential => "sequential",
            Self::Conservative => "conservative",
            Self::Optimistic => "optimistic",
        })
    }
}
