//! What can go wrong between hosts.

use std::time::Duration;

/// Why hosts could not meet, or could not go on together.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NetError {
    /// The address is not `tcp://HOST:PORT`, or its host is unknown.
    #[error("bad address {url:?}: {cause}")]
    Address {
        /// The address as it was given.
        url: String,
        /// What is wrong with it.
        cause: String,
    },
    /// Other machines could reach the address, and there is no secret to keep them out.
    #[error("listening on {0}, beyond loopback, needs a shared secret")]
    NoSecret(String),
    /// The secret is short enough to guess.
    #[error("a secret needs at least {0} characters")]
    WeakSecret(usize),
    /// The address cannot be listened on.
    #[error("cannot listen on {url}: {cause}")]
    Listen {
        /// The address.
        url: String,
        /// Why not.
        cause: String,
    },
    /// No run answered in time.
    #[error("no run answered at {url} within {waited:.0?}")]
    Unreachable {
        /// The address that was dialled.
        url: String,
        /// For how long.
        waited: Duration,
    },
    /// The hosts differ, or the run is full.
    #[error("refused: {0}")]
    Refused(String),
    /// The wait for hosts was given up.
    #[error("only {joined} of {wanted} hosts came")]
    TooFew {
        /// The hosts that were there, the first included.
        joined: usize,
        /// The hosts that the run needs.
        wanted: usize,
    },
    /// A host is dead, frozen or cut off.
    #[error("lost {host}: it has not answered for {silence:.0?}")]
    Lost {
        /// Its number, name and process id.
        host: String,
        /// For how long it was silent.
        silence: Duration,
    },
    /// Another host ended the run.
    #[error("{host} ended the run: {cause}")]
    Ended {
        /// Its number, name and process id.
        host: String,
        /// What it said.
        cause: String,
    },
    /// The operating system refused a thread, a socket or random bytes.
    #[error("cannot set up a link: {0}")]
    System(String),
}

impl NetError {
    #[cfg(feature = "net")]
    pub(crate) fn system(cause: impl ToString) -> Self {
        Self::System(cause.to_string())
    }

    /// Whether a host has died or been cut off, as this host or another has found.
    pub fn is_loss(&self) -> bool {
        match self {
            Self::Lost { .. } => true,
            Self::Ended { cause, .. } => cause.starts_with("lost host "),
            _ => false,
        }
    }

    pub(crate) fn is_bad_input(&self) -> bool {
        matches!(
            self,
            Self::Address { .. } | Self::NoSecret(_) | Self::WeakSecret(_) | Self::Refused(_)
        )
    }
}
