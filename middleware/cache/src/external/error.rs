//! How an external call fails, and why calls can no longer be made.

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fmt, io};

use serde::{Deserialize, Serialize};

/// An error of an external block that says whether, and when, to try again.
///
/// A block may return it as it is, as the source of another error, or inside an `io::Error` or a
/// boxed error. Any other error is retried after a back-off.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct CallError {
    message: String,
    pub(super) retry: Retry,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Retry {
    AfterBackOff,
    After(Duration),
    Never,
}

impl CallError {
    /// A failure that is retried after a back-off.
    pub fn new(message: impl fmt::Display) -> Self {
        Self { message: message.to_string(), retry: Retry::AfterBackOff }
    }

    /// Asks for a wait, as a rate limit does. No call of the block starts during it. Such failures
    /// use up no retries, until one call has waited ten minutes in all.
    #[must_use]
    pub fn retry_after(self, wait: Duration) -> Self {
        Self { retry: Retry::After(wait), ..self }
    }

    /// Says that trying again cannot help, as with a bad request or a wrong key.
    #[must_use]
    pub fn permanent(self) -> Self {
        Self { retry: Retry::Never, ..self }
    }
}

impl From<CallError> for io::Error {
    fn from(error: CallError) -> Self {
        Self::other(error)
    }
}

/// A journal that cannot be read or written.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("journal {}: {cause}", path.display())]
pub struct JournalError {
    path: PathBuf,
    cause: String,
}

impl JournalError {
    pub(super) fn new(path: &Path, cause: impl fmt::Display) -> Self {
        Self { path: path.to_owned(), cause: cause.to_string() }
    }
}

/// Why a run can make no more calls.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum CallStop {
    /// As many calls have been made as are allowed.
    #[error("the limit on calls has been reached")]
    Limit,
    /// An answer could not be kept.
    #[error(transparent)]
    Journal(JournalError),
}
