//! The external calls of one event, from its first run until it commits or is undone.
//!
//! A handler that cannot have an answer now is *interrupted*: it is unwound, and its session keeps
//! the reason. The engine then undoes it, and runs it again when the session says so.

use std::sync::{Arc, Mutex};
use std::task::{Poll, Waker};

use super::answer::Answer;
use super::caller::{Caller, Ticket};
use super::protocol::{CallOrder, Message, SessionId, Start, Verdict};
use super::question::Question;
use crate::lock;

/// Why a handler did not run to its end.
#[derive(Clone, Debug, PartialEq)]
pub enum Interruption {
    /// It must wait until [`Session::poll`] is ready.
    Waiting,
    /// It cannot have an answer, for this reason.
    Failed(String),
}

/// What a session that has waited needs next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Progress {
    /// Run the handler again, which will now get further.
    Rerun,
    /// Run it again on a thread that may wait, since it is to make the call.
    Call,
}

/// Dropping it says that the event was undone. Its calls that have not started then never do.
pub struct Session(pub(super) Arc<Shared>);

pub(super) struct Shared {
    pub caller: Caller,
    order: CallOrder,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The broker hears of a session only when it first asks something.
    id: Option<SessionId>,
    is_safe: bool,
    is_closed: bool,
    /// What the handler was waiting for when it was interrupted.
    awaited: Option<Ticket>,
    interruption: Option<Interruption>,
}

impl Session {
    /// `is_safe` says that the event can no longer be undone, so that its calls are no speculation.
    pub fn new(caller: &Caller, order: CallOrder, is_safe: bool) -> Self {
        let state = Mutex::new(State { is_safe, ..State::default() });
        Self(Arc::new(Shared { caller: caller.clone(), order, state }))
    }

    /// The caller that it was made with.
    pub fn caller(&self) -> &Caller {
        &self.0.caller
    }

    /// Whether the handler has asked anything.
    pub fn has_asked(&self) -> bool {
        lock(&self.0.state).id.is_some()
    }

    /// Why the handler's latest run was interrupted, if it was. It must be taken before the next.
    pub fn take_interruption(&self) -> Option<Interruption> {
        lock(&self.0.state).interruption.take()
    }

    /// Says that the event can no longer be undone.
    pub fn make_safe(&self) {
        let mut state = lock(&self.0.state);
        if let (false, Some(id)) = (std::mem::replace(&mut state.is_safe, true), state.id) {
            self.0.caller.send(Message::MakeSafe(id));
        }
    }

    /// Whether the wait is over. It never is if the run can make no more calls.
    pub fn poll(&self, waker: &Waker) -> Poll<Progress> {
        let mut state = lock(&self.0.state);
        match state.awaited.as_mut().map(|ticket| ticket.poll(waker)) {
            Some(Poll::Ready(Verdict::Turn)) => Poll::Ready(Progress::Call),
            Some(Poll::Ready(Verdict::Answer(_) | Verdict::Missing)) => {
                Poll::Ready(Progress::Rerun)
            }
            _ => Poll::Pending,
        }
    }

    /// Counts the answers that the event read as used.
    pub fn commit(self) {
        self.0.close(true);
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.0.close(false);
    }
}

/// What a session has for a question.
pub(super) enum Lookup {
    Known(Answer),
    Asked(Ticket),
    /// The session was closed or interrupted, so its handler must not go on.
    Over,
}

impl Shared {
    /// A question that is asked [`Start::WhenSafe`] always gets a ticket, for the session to wait on.
    ///
    /// Messages are sent under the session's lock, so that none can follow the one that closes it.
    pub fn look_up(&self, question: &Question, start: Start) -> Lookup {
        let mut state = lock(&self.state);
        if state.is_closed || state.interruption.is_some() {
            return Lookup::Over;
        }
        let (caller, order, is_safe) = (&self.caller, self.order, state.is_safe);
        let session = *state.id.get_or_insert_with(|| {
            let session = SessionId(caller.new_id());
            caller.send(Message::Open { session, order, is_safe });
            session
        });
        if let Some(ticket) = state.awaited.take_if(|ticket| ticket.question == *question) {
            Lookup::Asked(ticket)
        } else if let Some(answer) = caller.known(question).filter(|_| start != Start::WhenSafe) {
            caller.send(Message::Read(session, question.hash()));
            Lookup::Known(answer)
        } else {
            // A handler that now asks something else must not keep the place of its earlier call.
            state.awaited = None;
            let (ticket, question) = (Ticket::new(caller, question.clone()), question.clone());
            caller.send(Message::Ask { session, ticket: ticket.id, question, start });
            Lookup::Asked(ticket)
        }
    }

    pub fn is_safe(&self) -> bool {
        lock(&self.state).is_safe
    }

    pub fn is_closed(&self) -> bool {
        lock(&self.state).is_closed
    }

    /// Notes the first reason, in case the handler catches the unwinding and goes on.
    pub fn interrupt(&self, interruption: Interruption, awaited: Option<Ticket>) {
        let mut state = lock(&self.state);
        if !state.is_closed && state.interruption.is_none() {
            (state.interruption, state.awaited) = (Some(interruption), awaited);
        }
    }

    pub fn close(&self, is_committed: bool) {
        let mut state = lock(&self.state);
        if let (false, Some(session)) = (std::mem::replace(&mut state.is_closed, true), state.id) {
            state.awaited = None;
            self.caller.send(Message::Close { session, is_committed });
        }
    }
}
