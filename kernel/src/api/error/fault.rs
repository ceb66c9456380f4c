//! The ways in which one handler can fail.

use crate::api::MAX_DEPTH;
use crate::{Delay, LpId, Phase};
use serde::{Deserialize, Serialize};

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
    /// An external block could not give it an answer, as in a replay whose journal lacks one.
    #[error("{0}")]
    Call(String),
}
