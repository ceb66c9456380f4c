//! What can go wrong with a run.

mod checkpoint;
mod fault;
#[cfg(feature = "hosts")]
mod net;
mod violation;

pub use checkpoint::CheckpointError;
pub use fault::Fault;
#[cfg(feature = "hosts")]
pub use net::NetError;
pub use violation::{Violation, ViolationKind};

use crate::{LpId, Time};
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
    /// [`Simulation::check`](crate::Simulation::check) found that the model breaks a rule.
    #[error(transparent)]
    Check(#[from] Violation),
    /// The hosts of a run could not meet, or could not go on together.
    #[cfg(feature = "hosts")]
    #[error(transparent)]
    Net(#[from] NetError),
    /// An external call's answer could not be added to the journal. The run has ended in a
    /// consistent state, and has written its checkpoint if it could.
    #[error(transparent)]
    Journal(#[from] rewarp_cache::JournalError),
    /// The run had to end while `start` handlers waited for external calls. It has no state to save.
    #[error(
        "the run ended ({reason}) before its LPs had started, while they waited for {}",
        if blocks.is_empty() { "external calls".into() } else { format!("`{}`", blocks.join("`, `")) }
    )]
    Unstarted {
        /// As the run's end reason is displayed.
        reason: String,
        /// The blocks that had not answered.
        blocks: Vec<String>,
    },
    /// A handler kept the run from ending at its wall-clock limit. Its thread is left running.
    #[error(
        "the run cannot end at its wall limit: LP {lp} has not returned from its event at {time}"
    )]
    Stuck {
        /// The LP whose handler it is.
        lp: LpId,
        /// The time of the event.
        time: Time,
    },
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
            #[cfg(feature = "hosts")]
            Self::Net(error) => error.is_bad_input(),
            _ => false,
        }
    }

    pub(crate) fn output(path: &Path, source: impl Into<std::io::Error>) -> Self {
        Self::Output { path: path.to_owned(), source: source.into() }
    }
}
