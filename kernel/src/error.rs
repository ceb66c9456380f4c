//! What can go wrong with a run.

use crate::order::MAX_DEPTH;
use crate::{CheckpointError, Delay, Finding, LpId, Phase, Time};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

fn size(bytes: u64) -> String {
    let (unit, bits) = if bytes < 1 << 20 { ("KiB", 10) } else { ("MiB", 20) };
    format!("{:.1} {unit}", bytes as f64 / f64::from(1 << bits))
}

/// Why a simulation did not run to an ending.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A committed event failed. It is the same one on every engine.
    #[error("LP {lp} failed at {time} (tick {}): {fault}", time.ticks())]
    Failed {
        /// The LP that handled the event.
        lp: LpId,
        /// The time of the event.
        time: Time,
        /// What went wrong.
        fault: Fault,
    },
    /// States and pending events do not fit the memory budget, even with no speculation.
    #[error(
        "out of memory at {time}: states and pending events alone need more than the budget of \
         {} (at least {}); raise the memory budget, or look for events that multiply",
        size(*budget), size(*needed)
    )]
    Memory {
        /// How far the run had come.
        time: Time,
        /// The bytes in use.
        needed: u64,
        /// The bytes allowed.
        budget: u64,
    },
    /// The simulation was set up in a way that cannot run.
    #[error("{0}")]
    Setup(String),
    /// A table could not be written.
    #[error("cannot write {}: {source}", path.display())]
    Output {
        /// The table's file, or its folder.
        path: PathBuf,
        /// The cause.
        source: std::io::Error,
    },
    /// A checkpoint could not be written or read.
    #[error("checkpoint {}: {source}", path.display())]
    Checkpoint {
        /// The checkpoint's file.
        path: PathBuf,
        /// The cause.
        source: CheckpointError,
    },
    /// [`Simulation::check`](crate::Simulation::check) found a fault in the model.
    #[error(transparent)]
    Check(#[from] Finding),
    /// The hosts of a run could not meet, or could not go on together.
    #[cfg(feature = "net")]
    #[error(transparent)]
    Net(#[from] crate::NetError),
    /// A worker could not start, or panicked outside any handler, as in a state's `Clone`.
    #[error("a worker failed outside any handler: {0}")]
    Worker(String),
}

impl Error {
    /// Whether the cause lies in what the run was given, so that it never began.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Setup(_) => true,
            Self::Checkpoint { source, .. } => {
                !matches!(source, CheckpointError::Write(_) | CheckpointError::Encode(_))
            }
            #[cfg(feature = "net")]
            Self::Net(error) => error.is_bad_input(),
            _ => false,
        }
    }

    pub(crate) fn output(path: &Path, source: impl Into<std::io::Error>) -> Self {
        Self::Output { path: path.to_owned(), source: source.into() }
    }
}

/// What went wrong in a handler.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// It panicked, with this message and place.
    #[error("panic: {0}")]
    Panic(String),
    /// It called [`Context::fail`](crate::Context::fail).
    #[error("{0}")]
    Reported(String),
    /// It sent an event beyond the end of time.
    #[error("a delay of {} ticks overflows simulated time", .0.ticks())]
    DelayOverflow(Delay),
    /// It sent an event to an id that no LP has.
    #[error("it sent to the unknown receiver {0}")]
    UnknownReceiver(LpId),
    /// It sent an event to another LP sooner than the model said it would.
    #[error("its send to LP {receiver} after {delay} breaks the declared lookahead of {lookahead}")]
    Lookahead {
        /// Who the event was for.
        receiver: LpId,
        /// The event's delay.
        delay: Delay,
        /// The least delay that the model declared.
        lookahead: Delay,
    },
    /// It sent an event to a phase of this instant that is over.
    #[error("it sent with no delay to phase {}, which is over", .0.0)]
    PastPhase(Phase),
    /// It lengthened a chain of zero delays past the limit.
    #[error("a chain of zero delays passed {MAX_DEPTH} events, so time would never advance")]
    EndlessChain,
    /// It was spawned under the id of a living LP, a chance of one in 2^61 for each pair.
    #[error("two spawned LPs drew the same id; use another seed")]
    IdCollision,
    /// It emitted a row that cannot go into a table.
    #[error("bad row: {0}")]
    BadRow(String),
}
