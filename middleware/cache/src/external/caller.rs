//! One run's way to the broker, which is in this process or on another host.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::task::{Poll, Waker};

use super::account::Limits;
use super::answer::Answer;
use super::broker::{AccountId, Broker};
use super::error::{CallStop, JournalError};
use super::protocol::{HOST_SHIFT, KnownAnswers, Message, Reply, Request, TicketId, Verdict};
use super::question::Question;
use super::usage::CallStats;
use crate::lock;

/// Makes the external calls of one run, and counts them. Clones are the same caller.
#[derive(Clone)]
pub struct Caller(Arc<Inner>);

struct Inner {
    route: Route,
    host: u64,
    inbox: Arc<Inbox>,
    /// The answers that it has been given. Reading one again needs no reply.
    known: Mutex<HashMap<Question, Answer>>,
}

enum Route {
    Local(Broker, AccountId),
    Remote(Box<dyn Fn(Request) + Send + Sync>),
}

#[derive(Default)]
struct Inbox {
    /// For each open ticket of this host: the reply that has come, and who waits for it.
    tickets: Mutex<HashMap<TicketId, (Option<Verdict>, Option<Waker>)>>,
    to_other_hosts: Mutex<Option<Box<dyn Fn(Reply) + Send>>>,
}

impl Inbox {
    fn put(&self, Reply { ticket, verdict }: Reply) {
        let waker = lock(&self.tickets).get_mut(&ticket).and_then(|(latest, waker)| {
            *latest = Some(verdict);
            waker.take()
        });
        waker.into_iter().for_each(Waker::wake);
    }
}

impl Caller {
    /// A caller with limits and counts of its own.
    pub fn new(broker: &Broker, limits: Limits) -> Self {
        Self::with_account(broker, limits, None)
    }

    /// A caller with the same broker and with counts of its own. It shares this one's limits on
    /// calls, unless it sets either.
    pub fn for_run(&self, limits: Limits) -> Self {
        match &self.0.route {
            Route::Local(broker, account) => Self::with_account(broker, limits, Some(*account)),
            Route::Remote(_) => self.clone(),
        }
    }

    /// A caller on a host other than the broker's. `send` must carry requests there in order, to
    /// [`serve`](Self::serve), and replies must come back to [`receive`](Self::receive).
    pub fn remote(host: usize, send: impl Fn(Request) + Send + Sync + 'static) -> Self {
        let (route, inbox, known) =
            (Route::Remote(Box::new(send)), Arc::default(), Mutex::default());
        Self(Arc::new(Inner { route, host: host as u64, inbox, known }))
    }

    fn with_account(broker: &Broker, limits: Limits, parent: Option<AccountId>) -> Self {
        let inbox = Arc::<Inbox>::default();
        let own = inbox.clone();
        let deliver = move |reply: Reply| match reply.host() {
            0 => own.put(reply),
            _ => lock(&own.to_other_hosts).as_ref().map_or((), |send| send(reply)),
        };
        let route = Route::Local(broker.clone(), broker.open(limits, parent, Arc::new(deliver)));
        Self(Arc::new(Inner { route, host: 0, inbox, known: Mutex::default() }))
    }

    /// Sends replies to other hosts through `send` from now on. What earlier hosts had asked for is
    /// forgotten.
    pub fn connect_hosts(&self, send: Option<Box<dyn Fn(Reply) + Send>>) {
        lock(&self.0.inbox.to_other_hosts).take();
        self.locally(|broker, account| broker.forget_other_hosts(account));
        *lock(&self.0.inbox.to_other_hosts) = send;
    }

    /// Handles a request from another host as one of this caller's own.
    pub fn serve(&self, request: Request) {
        self.send(request.0);
    }

    /// Takes a reply from the broker's host.
    pub fn receive(&self, reply: Reply) {
        self.0.inbox.put(reply);
    }

    /// Its calls so far. A remote caller's are counted on the broker's host.
    pub fn stats(&self) -> CallStats {
        self.locally(|broker, id| broker.inspect(id, |it| it.usage.stats())).unwrap_or_default()
    }

    /// Why it was refused a call that it cannot do without.
    pub fn stop(&self) -> Option<CallStop> {
        self.locally(|broker, id| broker.inspect(id, |account| account.stop.clone()))?
    }

    /// The paths of the blocks whose answers it is waiting for.
    pub fn awaited_blocks(&self) -> Vec<String> {
        self.locally(|broker, account| broker.awaited_blocks(account)).unwrap_or_default()
    }

    /// The answers that it has read.
    pub fn known_answers(&self) -> KnownAnswers {
        KnownAnswers(lock(&self.0.known).clone().into_iter().collect())
    }

    /// Makes sure that the journal has reached the disk.
    pub fn sync(&self) -> Result<(), JournalError> {
        self.locally(|broker, _| broker.sync()).unwrap_or(Ok(()))
    }

    fn locally<T>(&self, work: impl FnOnce(&Broker, AccountId) -> T) -> Option<T> {
        match &self.0.route {
            Route::Local(broker, account) => Some(work(broker, *account)),
            Route::Remote(_) => None,
        }
    }

    /// A number that no other session or ticket has, on any host.
    pub(super) fn new_id(&self) -> u64 {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        self.0.host << HOST_SHIFT | NEXT.fetch_add(1, Relaxed)
    }

    pub(super) fn send(&self, message: Message) {
        match &self.0.route {
            Route::Local(broker, account) => broker.send(*account, message),
            Route::Remote(send) => send(Request(message)),
        }
    }

    pub(super) fn known(&self, question: &Question) -> Option<Answer> {
        lock(&self.0.known).get(question).cloned()
    }
}

impl Drop for Inner {
    fn drop(&mut self) {
        if let Route::Local(broker, account) = &self.route {
            broker.close(*account);
        }
    }
}

/// A request for an answer. Dropping it before it has ended withdraws it.
pub(super) struct Ticket {
    caller: Caller,
    pub id: TicketId,
    pub question: Question,
    /// What to tell the broker if it is dropped now.
    on_drop: Option<Message>,
}

impl Ticket {
    /// The broker must then be asked with its id.
    pub fn new(caller: &Caller, question: Question) -> Self {
        let id = TicketId(caller.new_id());
        lock(&caller.0.inbox.tickets).insert(id, (None, None));
        Self { caller: caller.clone(), id, question, on_drop: Some(Message::Withdraw(id)) }
    }

    /// The broker's latest reply. It stays until the call is [reported](Self::report).
    pub fn poll(&mut self, waker: &Waker) -> Poll<Verdict> {
        let mut tickets = lock(&self.caller.0.inbox.tickets);
        let (verdict, waiting) = tickets.get_mut(&self.id).expect("a ticket is listed");
        let Some(verdict) = verdict.clone() else {
            *waiting = Some(waker.clone());
            return Poll::Pending;
        };
        drop(tickets);
        if let Verdict::Answer(answer) = &verdict {
            lock(&self.caller.0.known).insert(self.question.clone(), answer.clone());
        }
        self.on_drop.take_if(|_| !matches!(verdict, Verdict::Go));
        Poll::Ready(verdict)
    }

    /// From now on, dropping it counts as a failed call, as when the body panics.
    pub fn begin_call(&mut self) {
        let wait = std::time::Duration::ZERO;
        self.on_drop = Some(Message::Failed { ticket: self.id, wait, pauses_block: false });
    }

    /// Tells the broker how the call ended.
    pub fn report(&mut self, ending: Message) {
        lock(&self.caller.0.inbox.tickets).insert(self.id, (None, None));
        self.on_drop = None;
        self.caller.send(ending);
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let entry = lock(&self.caller.0.inbox.tickets).remove(&self.id);
        drop(entry);
        self.on_drop.take().into_iter().for_each(|message| self.caller.send(message));
    }
}
