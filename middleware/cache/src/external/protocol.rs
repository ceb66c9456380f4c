//! What callers and the broker say to each other.
//!
//! A *session* is one run of one event's handler. A *ticket* is one request of a session for an
//! answer. It ends with the answer or a refusal, or with a failed call.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::answer::Answer;
use super::error::CallStop;
use super::question::{Question, QuestionHash};

/// The ids of sessions and tickets have the number of their host above this bit.
pub(super) const HOST_SHIFT: u32 = 44;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) struct SessionId(pub u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) struct TicketId(pub u64);

/// Of two calls that may start, the lesser goes first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct CallOrder {
    /// Simulated time.
    pub time: u64,
    /// The place within that instant.
    pub stage: u32,
}

/// When a ticket's call may start.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Start {
    WhenAllowed,
    /// Only once its session can no longer be undone.
    WhenSafe,
    /// Before the calls of events, since a worker may be waiting for this thread.
    Soon,
    /// Beyond the limit on calls in flight, since it is made by the body of one of those.
    AtOnce,
}

impl Start {
    /// Whether a thread outside any event waits for the call.
    pub fn blocks_a_thread(self) -> bool {
        matches!(self, Self::Soon | Self::AtOnce)
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Message {
    Open {
        session: SessionId,
        order: CallOrder,
        is_safe: bool,
    },
    /// The session can no longer be undone.
    MakeSafe(SessionId),
    Close {
        session: SessionId,
        is_committed: bool,
    },
    /// The session has read an answer that its caller already had.
    Read(SessionId, QuestionHash),
    Ask {
        session: SessionId,
        ticket: TicketId,
        question: Question,
        start: Start,
    },
    /// A thread now waits for the ticket, and will make its call.
    Claim(TicketId),
    Answered(TicketId, Answer),
    /// The question must not be asked again for `wait`, nor any other of its block if `pauses_block`.
    Failed {
        ticket: TicketId,
        wait: Duration,
        pauses_block: bool,
    },
    /// Nobody waits for the ticket any more, and its call was not made.
    Withdraw(TicketId),
}

/// A message to the broker, for another host to carry.
#[derive(Debug, Serialize, Deserialize)]
pub struct Request(pub(super) Message);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Verdict {
    Answer(Answer),
    /// The ticket has a place among the calls in flight, which it may lose until it is claimed.
    Turn,
    /// Make the call.
    Go,
    /// A replay has no answer to the question.
    Missing,
    Stop(CallStop),
    /// The ticket's session was closed.
    Closed,
}

/// The broker's reply to a ticket.
#[derive(Debug, Serialize, Deserialize)]
pub struct Reply {
    pub(super) ticket: TicketId,
    pub(super) verdict: Verdict,
}

impl Reply {
    /// The host that waits for it.
    pub fn host(&self) -> usize {
        (self.ticket.0 >> HOST_SHIFT) as usize
    }
}

/// Some answers, for another host to start with.
#[derive(Default, Serialize, Deserialize)]
pub struct KnownAnswers(pub(super) Vec<(Question, Answer)>);
