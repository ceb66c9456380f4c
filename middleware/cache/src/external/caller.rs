//! One run's way to the broker, which is in this process or on another host.

use std::collections::HashMap;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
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
    /// It serves the threads that this one's handlers start.
    parent: Option<Caller>,
    host: u64,
    inbox: Arc<Inbox>,
    /// The answers that it has been given. Reading one again needs no reply.
    known: Mutex<HashMap<Question, Answer>>,
}

enum Route {
    Local(Broker, AccountId),
    Remote(Box<dyn Fn(Request) + Send + Sync>),
}

/// The reply that has come, and who waits for it.
type OpenTicket = (Option<Verdict>, Option<Waker>);
type ReplySender = Box<dyn Fn(Reply) + Send>;

#[derive(Default)]
struct Inbox {
    tickets: Mutex<HashMap<TicketId, OpenTicket>>,
    to_other_hosts: Mutex<Option<ReplySender>>,
    /// The first refusal that a ticket of this host has had.
    stop: OnceLock<CallStop>,
}

impl Inbox {
    fn put(&self, Reply { ticket, verdict }: Reply) {
        if let Verdict::Stop(stop) = &verdict {
            self.stop.get_or_init(|| stop.clone());
        }
        let waker = lock(&self.tickets).get_mut(&ticket).and_then(|(latest, waker)| {
            // Two threads deliver in any order, and a turn is never newer than another verdict.
            if latest.is_none() || !matches!(verdict, Verdict::Turn) {
                *latest = Some(verdict);
            }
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

    /// A caller with the same broker and with counts of its own. A limit that this one was given
    /// holds for both together, and `limits` only add those that it was not.
    pub fn for_run(&self, limits: Limits) -> Self {
        match &self.0.route {
            Route::Local(broker, account) => {
                Self::with_account(broker, limits, Some((self, *account)))
            }
            Route::Remote(_) => self.clone(),
        }
    }

    /// A caller on a host other than the broker's. `send` must carry requests there in order, to
    /// [`serve`](Self::serve), and replies must come back to [`receive`](Self::receive).
    pub fn remote(host: usize, send: impl Fn(Request) + Send + Sync + 'static) -> Self {
        let (route, inbox, known) =
            (Route::Remote(Box::new(send)), Arc::default(), Mutex::default());
        Self(Arc::new(Inner { route, parent: None, host: host as u64, inbox, known }))
    }

    fn with_account(broker: &Broker, limits: Limits, parent: Option<(&Self, AccountId)>) -> Self {
        let (parent, parents_account) = parent.map(|(it, id)| (it.clone(), id)).unzip();
        let inbox = Arc::<Inbox>::default();
        let own = inbox.clone();
        let deliver = move |reply: Reply| match reply.host() {
            0 => own.put(reply),
            _ => lock(&own.to_other_hosts).as_ref().map_or((), |send| send(reply)),
        };
        let route =
            Route::Local(broker.clone(), broker.open(limits, parents_account, Arc::new(deliver)));
        Self(Arc::new(Inner { route, parent, host: 0, inbox, known: Mutex::default() }))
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
        let of_any_host = self.locally(|broker, id| broker.inspect(id, |it| it.stop.clone()));
        let own = of_any_host.flatten().or_else(|| self.0.inbox.stop.get().cloned());
        own.or_else(|| self.0.parent.as_ref()?.stop())
    }

    /// Whether as many calls have been made as are allowed.
    pub fn is_spent(&self) -> bool {
        self.locally(|broker, id| broker.inspect(id, |it| it.quota.is_spent())).unwrap_or(false)
    }

    /// Whether another host is making one of its calls.
    pub fn has_remote_calls(&self) -> bool {
        self.locally(|broker, id| broker.has_remote_calls(id)).unwrap_or(false)
    }

    /// Gives its broker this journal, unless that was made with one.
    pub fn adopt_journal(&self, path: &Path, is_replay: bool) -> Result<(), JournalError> {
        self.locally(|broker, _| broker.adopt_journal(path, is_replay)).unwrap_or(Ok(()))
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
        self.on_drop.take_if(|_| !matches!(verdict, Verdict::Turn | Verdict::Go));
        Poll::Ready(verdict)
    }

    /// Takes the ticket's turn. The broker then replies once more.
    pub fn claim(&mut self) {
        let mut tickets = lock(&self.caller.0.inbox.tickets);
        tickets.entry(self.id).and_modify(|it| _ = it.0.take_if(|it| matches!(it, Verdict::Turn)));
        drop(tickets);
        self.caller.send(Message::Claim(self.id));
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
