//! What verify mode finds: blocks that depend on, or change, something that the cache cannot see.

use std::fmt;

use serde::Serialize;

use crate::key::outcome_fingerprint;
use crate::preview::describe;

/// How many mismatches each thread describes for one block. The rest are only counted.
pub(crate) const KEPT_PER_BLOCK: u64 = 8;

/// A call that the cache could have got wrong. The caller was given the fresh outcome.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Mismatch {
    /// The block's name.
    pub block: String,
    /// The input, shortened if it is long.
    pub input: String,
    /// What was wrong.
    pub fault: MismatchKind,
}

/// The ways in which a block can fail verification.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub enum MismatchKind {
    /// The result differs from the stored one.
    Result {
        /// The stored result.
        cached: String,
        /// The result now.
        fresh: String,
    },
    /// The result is the same, but the writes or the effects differ.
    Effects,
    /// The body changed an input in a way that a hit cannot repeat.
    ChangedInput {
        /// The argument or field.
        name: String,
    },
}

/// Compares two outcomes, each a result with its writes and effects.
pub(crate) fn compare<R: Serialize, S: Serialize>(
    cached: &(R, S),
    fresh: &(R, S),
) -> Option<MismatchKind> {
    if outcome_fingerprint(&cached.0).ok() != outcome_fingerprint(&fresh.0).ok() {
        return Some(MismatchKind::Result {
            cached: describe(&cached.0),
            fresh: describe(&fresh.0),
        });
    }
    (outcome_fingerprint(&cached.1).ok() != outcome_fingerprint(&fresh.1).ok())
        .then_some(MismatchKind::Effects)
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const HIDDEN: &str = "It may read a global, the clock, or a field that serde skips.";
        write!(f, "block `{}`, given ({}), ", self.block, self.input)?;
        match &self.fault {
            MismatchKind::Result { cached, fresh } => {
                write!(f, "gave {cached} before and {fresh} now. {HIDDEN}")
            }
            MismatchKind::Effects => {
                write!(f, "wrote or sent something else than before. {HIDDEN}")
            }
            MismatchKind::ChangedInput { name } => write!(
                f,
                "changed `{name}`, which a hit cannot repeat: its type must be `Clone` and \
                 `Deserialize`, and be written through a `&mut`."
            ),
        }
    }
}
