//! One call of an external block, as the macro drives it: it waits for an answer or for its turn,
//! runs the body, and retries.
//!
//! All waiting is by futures, so that a plain function and an `async` one share this code.

use std::future::poll_fn;
use std::hash::{BuildHasher, RandomState};
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use serde::{Serialize, de::DeserializeOwned};

use super::answer::Answer;
use super::caller::Ticket;
use super::error::Retry;
use super::outcome::Returns;
use super::protocol::{CallOrder, Message, Start, Verdict};
use super::question::{Question, QuestionBuilder};
use super::scope::Scope;
use super::session::{Interruption, Lookup, Session, Shared};
use crate::cache::selection;

/// The first back-off, which doubles with each failure, and the longest.
const BACK_OFF: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(30));
/// For this long in all, failures that ask for a wait use up no retries.
const PATIENCE: Duration = Duration::from_secs(600);
/// The most characters of a question that an error quotes.
const QUOTED: usize = 200;

/// Gives the block's answer. `is_repeatable` says whether `body` can be called more than once.
pub async fn call<R, T: Serialize + DeserializeOwned, F: Future<Output = R>>(
    question: QuestionBuilder,
    returns: Returns<R, T>,
    is_repeatable: bool,
    mut body: impl FnMut() -> F,
) -> R {
    let mut call = Call::new(question, is_repeatable);
    let answer = loop {
        let mut ticket = match call.answer_or_turn().await {
            Ok(answer) => break answer,
            Err(ticket) => ticket,
        };
        let answer = {
            let (mut running, scope) = (pin!(body()), Scope::Body(call.session.caller.clone()));
            let result = poll_fn(|cx| scope.clone().enter(|| running.as_mut().poll(cx))).await;
            match (returns.answer_in)(&result) {
                Ok(value) => Answer::of(value),
                Err(retry) if call.retries(ticket, retry) => continue,
                Err(_) => return result,
            }
        };
        let answer =
            answer.unwrap_or_else(|| call.fail("serde cannot write its answer and read it back"));
        ticket.report(Message::Answered(ticket.id, answer));
        call.ticket = Some(ticket);
    };
    (returns.result_of)(answer.value().unwrap_or_else(|cause| {
        call.fail(&format!(
            "its stored answer does not fit its type ({cause}); raise its `version`"
        ))
    }))
}

/// A waker that unparks this thread.
pub fn thread_waker() -> Waker {
    struct Unpark(std::thread::Thread);
    impl Wake for Unpark {
        fn wake(self: Arc<Self>) {
            self.0.unpark();
        }
    }
    Arc::new(Unpark(std::thread::current())).into()
}

/// Runs a future on this thread, for a block that is not `async`.
pub fn block_on<F: Future>(future: F) -> F::Output {
    let (mut future, waker) = (pin!(future), thread_waker());
    loop {
        match future.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => std::thread::park(),
        }
    }
}

struct Call {
    question: Question,
    session: Arc<Shared>,
    /// Outside an event, the call has a session of its own, and cannot be interrupted.
    own_session: Option<Session>,
    may_wait: bool,
    start: Start,
    /// A ticket whose answer has been reported, and must come back from the broker.
    ticket: Option<Ticket>,
    is_repeatable: bool,
    retries: u32,
    failures: u32,
    waited: Duration,
}

impl Call {
    fn new(builder: QuestionBuilder, is_repeatable: bool) -> Self {
        selection::with_selected(|thread| {
            thread.external_calls += 1;
            Some(())
        });
        let own = |caller| {
            let session = Session::new(&caller, CallOrder::default(), true);
            (session.0.clone(), Some(session), true)
        };
        let ((session, own_session, may_wait), start) = match Scope::current() {
            Scope::Event { session, may_wait } => ((session, None, may_wait), Start::WhenAllowed),
            Scope::Plain(caller) => (own(caller), Start::Soon),
            Scope::Body(caller) => (own(caller), Start::AtOnce),
        };
        let retries = builder.block.retries;
        let question =
            builder.finish().unwrap_or_else(|cause| fail(&session, own_session.is_none(), cause));
        let (ticket, failures, waited) = Default::default();
        Self {
            question,
            session,
            own_session,
            may_wait,
            start,
            ticket,
            is_repeatable,
            retries,
            failures,
            waited,
        }
    }

    /// Returns the answer, or else a ticket with which to make the call.
    async fn answer_or_turn(&mut self) -> Result<Answer, Ticket> {
        let reported = self.ticket.take().map(Lookup::Asked);
        let mut ticket = match reported.unwrap_or_else(|| self.look_up(self.start)) {
            Lookup::Known(answer) => return Ok(answer),
            Lookup::Asked(ticket) => ticket,
            Lookup::Over => self.interrupt(None),
        };
        let verdict = loop {
            match ticket.poll(Waker::noop()) {
                Poll::Pending | Poll::Ready(Verdict::Turn) if !self.may_wait => {
                    self.interrupt(Some(ticket))
                }
                Poll::Ready(Verdict::Turn) => ticket.claim(),
                Poll::Ready(verdict) => break verdict,
                Poll::Pending => drop(poll_fn(|cx| ticket.poll(cx.waker())).await),
            }
        };
        match verdict {
            Verdict::Answer(answer) => Ok(answer),
            Verdict::Go if !self.session.is_closed() => {
                ticket.begin_call();
                Err(ticket)
            }
            Verdict::Missing => {
                let quoted: String = self.question.text.chars().take(QUOTED).collect();
                self.fail(&format!("the journal has no answer to replay for {quoted}"))
            }
            // This is the run's ending and no fault, so it unwinds without a panic's message.
            Verdict::Stop(stop) if self.own_session.is_some() => {
                std::panic::resume_unwind(Box::new(stop.to_string()))
            }
            Verdict::Closed if self.own_session.is_some() => self.fail("its run has ended"),
            Verdict::Turn | Verdict::Go | Verdict::Stop(_) | Verdict::Closed => {
                self.interrupt(None)
            }
        }
    }

    fn look_up(&self, start: Start) -> Lookup {
        self.session.look_up(&self.question, start)
    }

    /// Reports a failure, and returns whether to try again.
    ///
    /// An event that may still be undone never sees the error. It waits until it is safe, and then
    /// starts anew with all its retries.
    fn retries(&mut self, mut ticket: Ticket, retry: Retry) -> bool {
        let longest = (BACK_OFF.0 * 2u32.pow(self.failures.min(16))).min(BACK_OFF.1);
        let jitter = RandomState::new().hash_one(()) as f64 / u64::MAX as f64;
        let (wait, pauses_block) = match retry {
            Retry::After(wait) => (wait.max(BACK_OFF.0 / 4), true),
            Retry::AfterBackOff => (longest.mul_f64(0.5 + jitter / 2.0), false),
            Retry::Never => (Duration::ZERO, false),
        };
        self.waited = self.waited.saturating_add(wait);
        self.failures += u32::from(!pauses_block || self.waited > PATIENCE);
        let retries = self.is_repeatable && retry != Retry::Never && self.failures <= self.retries;
        ticket.report(Message::Failed { ticket: ticket.id, wait, pauses_block });
        if !retries && !self.session.is_safe() {
            match self.look_up(Start::WhenSafe) {
                Lookup::Asked(ticket) => self.interrupt(Some(ticket)),
                Lookup::Known(_) | Lookup::Over => self.interrupt(None),
            }
        }
        retries
    }

    fn interrupt(&self, awaited: Option<Ticket>) -> ! {
        self.session.interrupt(Interruption::Waiting, awaited);
        std::panic::resume_unwind(Box::new("an external call must wait"))
    }

    fn fail(&self, cause: &str) -> ! {
        let message = format!("the external block `{}` failed: {cause}", self.question.block);
        fail(&self.session, self.own_session.is_none(), message)
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        self.own_session.take().into_iter().for_each(Session::commit);
    }
}

/// The block's own type has no room for such an error, so outside an event it is a panic.
fn fail(session: &Shared, is_in_event: bool, message: String) -> ! {
    assert!(is_in_event, "{message}");
    session.interrupt(Interruption::Failed(message.clone()), None);
    std::panic::resume_unwind(Box::new(message))
}
