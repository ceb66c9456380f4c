//! Why a command failed, which decides its message and its exit status.

use std::{io, path::PathBuf};

use rewarp_kernel::Error;
#[cfg(feature = "hosts")]
use rewarp_kernel::NetError;
use rewarp_model::InputError;

#[derive(Debug, thiserror::Error)]
#[doc(hidden)]
pub enum Failure {
    #[error(transparent)]
    Input(#[from] InputError),
    #[error(transparent)]
    Run(#[from] Error),
    #[error("cannot write {}: {source}", path.display())]
    Write { path: PathBuf, source: io::Error },
    #[error("the model's results do not fit JSON: {0}")]
    Results(#[from] serde_json::Error),
    #[error("cannot listen for Ctrl-C: {0}")]
    Signals(io::Error),
    #[error("a cached result differs from the recomputed one:\n{0}")]
    Mismatch(String),
    #[error("the comparison was interrupted")]
    Interrupted,
    #[error("the comparison needs more calls than --max-calls allows")]
    OutOfCalls,
    #[error("the runs gave different results; `check` finds the block or the handler at fault")]
    Disagreement,
    #[cfg(feature = "net")]
    #[error("cannot start another process: {0}")]
    Spawn(io::Error),
    #[cfg(feature = "net")]
    #[error("another process ended before the run had begun")]
    ChildEnded,
    #[error("{failed} of the {all} runs failed:{first}")]
    SweepFailed { failed: usize, all: usize, first: String },
    #[error("the sweep was interrupted after {done} of {all} runs; {}", match is_kept {
        true => "the same command goes on from there",
        false => "one with --out DIR can be continued",
    })]
    SweepInterrupted { done: usize, all: usize, is_kept: bool },
    #[error("rank 0 left no {}; give --rendezvous a folder that all ranks share", .0.display())]
    NoRendezvous(PathBuf),
}

impl Failure {
    pub(crate) fn is_bad_input(&self) -> bool {
        match self {
            Self::Input(_) => true,
            Self::Run(error) => error.is_bad_input(),
            _ => false,
        }
    }

    pub(crate) fn is_loss_of_a_host(&self) -> bool {
        match self {
            #[cfg(feature = "hosts")]
            Self::Run(Error::Net(error)) => error.is_loss(),
            #[cfg(feature = "net")]
            Self::ChildEnded => true,
            _ => false,
        }
    }

    /// Whether the first host cannot know of this failure, so that the host where it happened must
    /// print it.
    pub(crate) fn is_unknown_to_first_host(&self) -> bool {
        match self {
            #[cfg(feature = "hosts")]
            Self::Run(Error::Net(error)) => !matches!(error, NetError::Ended { .. }),
            // A rank other than 0 writes files only in a sweep, where no link reports its errors.
            Self::NoRendezvous(_) | Self::Write { .. } => true,
            _ => false,
        }
    }
}

#[cfg(feature = "hosts")]
impl From<NetError> for Failure {
    fn from(error: NetError) -> Self {
        Self::Run(error.into())
    }
}
