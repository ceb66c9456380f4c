//! Handlers that wait for an external call, at most one for each LP.
//!
//! Such a handler has been interrupted and undone, so it holds no thread while it waits for its turn.
//! When that comes, it runs from its start on a call thread and on a copy of its LP, which can simply
//! be dropped if a straggler arrives meanwhile.

use super::{EventStatus, Lp};
use crate::api::{Action, Config, EventBody, Key, Output};
use crate::call_threads::CallThreads;
use crate::lock::lock;
use crate::{Context, Fault, LpId, Process, unwind};
use ahash::AHashMap;
use rewarp_cache::Cache;
use rewarp_cache::embed::{CallOrder, Caller, Interruption, Progress, Session};
use std::collections::VecDeque;
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex};
use std::task::{Poll, Wake, Waker};

/// What handlers need in order to make external calls.
#[derive(Clone)]
pub(crate) struct CallContext {
    pub caller: Caller,
    pub cache: Cache,
}

impl CallContext {
    pub fn session(&self, key: &Key, is_safe: bool) -> Session {
        let order = CallOrder { time: key.time.ticks(), stage: key.stage.0 };
        Session::new(&self.caller, order, is_safe)
    }
}

/// An event, and a copy of its LP from before it.
pub(crate) struct Job<P: Process> {
    pub lp: Lp<P>,
    pub key: Key,
    pub body: EventBody<P>,
    pub status: EventStatus,
    pub config: Config,
}

/// An LP after an event, and what its handler did.
pub(crate) struct Handled<P: Process> {
    pub lp: Lp<P>,
    pub actions: Vec<Action<P>>,
}

impl<P: Process> Job<P> {
    pub fn run(self) -> Handled<P> {
        let Self { mut lp, key, body, status, config } = self;
        let mut cx = Context::new(config);
        lp.run(&mut cx, &key, &body, status);
        Handled { lp, actions: cx.actions }
    }
}

/// Returns whether a handler that has just run must wait. If it was refused an answer instead, that
/// failure replaces its `actions`.
pub(crate) fn must_wait<P: Process>(session: &Session, actions: &mut Vec<Action<P>>) -> bool {
    let is_failure =
        |it: &Action<P>| matches!(it, Action::Output(it) if matches!(**it, Output::Failure(_)));
    // A call on one of the handler's own threads has no session, and can only unwind when it is refused.
    let refused = || {
        (actions.iter().any(is_failure) && session.caller().stop().is_some())
            .then_some(Interruption::Waiting)
    };
    let Some(interruption) = session.take_interruption().or_else(refused) else { return false };
    actions.clear();
    if let Interruption::Failed(cause) = &interruption {
        actions.push(Action::Output(Box::new(Output::Failure(Fault::Call(cause.clone())))));
    }
    interruption == Interruption::Waiting
}

/// The LPs whose handlers may be able to go on, and who is to be told of that.
#[derive(Default)]
struct Woken(Mutex<(VecDeque<LpId>, Option<Waker>)>);

struct LpWaker(LpId, Arc<Woken>);

impl Wake for LpWaker {
    fn wake(self: Arc<Self>) {
        let mut woken = lock(&self.1.0);
        woken.0.push_back(self.0);
        let owner = woken.1.take();
        drop(woken);
        owner.into_iter().for_each(Waker::wake);
    }
}

struct Wait<P: Process> {
    session: Session,
    waker: Waker,
    /// Where a call thread will put the handler's result.
    running: Option<Receiver<Result<Handled<P>, String>>>,
}

pub(crate) struct WaitingHandlers<P: Process> {
    pub context: CallContext,
    waits: AHashMap<LpId, Wait<P>>,
    woken: Arc<Woken>,
    threads: CallThreads,
}

impl<P: Process> WaitingHandlers<P> {
    pub fn new(context: CallContext) -> Self {
        Self { context, waits: AHashMap::new(), woken: Arc::default(), threads: Default::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.waits.is_empty()
    }

    pub fn add(&mut self, lp: LpId, session: Session) {
        let waker = Waker::from(Arc::new(LpWaker(lp, self.woken.clone())));
        waker.wake_by_ref();
        self.waits.insert(lp, Wait { session, waker, running: None });
    }

    /// A call of the handler that is in flight ends by itself, and no other starts.
    pub fn cancel(&mut self, lp: LpId) {
        self.waits.remove(&lp);
    }

    pub fn make_safe(&self, lp: LpId) {
        self.waits[&lp].session.make_safe();
    }

    /// Starts the handlers whose turn has come, and returns one whose wait is over. It has either
    /// been handled, or must run again. If there is none, `owner` is woken when there may be.
    pub fn next_ready(
        &mut self,
        owner: &Waker,
        job_of: &mut dyn FnMut(LpId) -> Job<P>,
    ) -> Option<(LpId, Session, Option<Handled<P>>)> {
        loop {
            let mut woken = lock(&self.woken.0);
            let Some(lp) = woken.0.pop_front() else {
                woken.1 = Some(owner.clone());
                return None;
            };
            drop(woken);
            let Some(wait) = self.waits.get_mut(&lp) else { continue };
            let handled = match wait.running.as_ref().map(Receiver::try_recv) {
                Some(Ok(handled)) => Some(handled.unwrap_or_else(|cause| panic!("{cause}"))),
                Some(Err(_)) => continue,
                None => match wait.session.poll(&wait.waker) {
                    Poll::Ready(Progress::Rerun) => None,
                    Poll::Ready(Progress::Call) => {
                        wait.start(job_of(lp), &self.context.cache, &self.threads);
                        continue;
                    }
                    Poll::Pending => continue,
                },
            };
            return self.waits.remove(&lp).map(|wait| (lp, wait.session, handled));
        }
    }
}

impl<P: Process> Wait<P> {
    fn start(&mut self, job: Job<P>, cache: &Cache, threads: &CallThreads) {
        let (handler, (sender, running)) =
            (self.session.waiting(|| job.run()), mpsc::sync_channel(1));
        let (cache, waker) = (cache.clone(), self.waker.clone());
        let started = threads.spawn(Box::new(move || {
            if sender.send(unwind::quietly(|| cache.scope(handler))).is_ok() {
                waker.wake();
            }
        }));
        if let Err(cause) = started {
            panic!("no thread can start for an external call ({cause}); allow fewer calls at once");
        }
        self.running = Some(running);
    }
}
