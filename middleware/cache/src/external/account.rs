//! One run's part of the broker: its sessions, its waiting tickets and its limits.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::error::CallStop;
use super::protocol::{CallOrder, SessionId, Start, TicketId};
use super::question::QuestionHash;
use super::usage::Usage;

const IN_FLIGHT: u64 = 16;
const WASTE: f64 = 0.25;

/// The limits of a run. Its parent's come first, and the defaults last.
#[derive(Clone, Copy, Debug, Default)]
pub struct Limits {
    /// The most calls in flight at once.
    pub in_flight: Option<usize>,
    /// The most calls in all.
    pub total: Option<u64>,
    /// The most wasted calls, as a share of the used ones.
    pub waste: Option<f64>,
}

/// Counts calls against a limit that several runs may share. It changes only under the broker's lock.
struct Counter {
    count: AtomicU64,
    most: u64,
    is_default: bool,
}

impl Counter {
    fn new(own: Option<u64>, inherited: Option<&Arc<Self>>, default: u64) -> Arc<Self> {
        let (most, is_default) = (own.unwrap_or(default), own.is_none());
        match inherited {
            Some(inherited) if is_default || !inherited.is_default => inherited.clone(),
            _ => Arc::new(Self { count: 0.into(), most, is_default }),
        }
    }

    fn left(&self) -> u64 {
        self.most.saturating_sub(self.count.load(Relaxed))
    }
}

#[derive(Clone)]
pub(super) struct Quota {
    in_flight: Arc<Counter>,
    made: Arc<Counter>,
}

impl Quota {
    pub fn is_spent(&self) -> bool {
        self.made.left() == 0
    }

    pub fn shares_places(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.in_flight, &other.in_flight)
    }

    pub fn start_call(&self) {
        self.in_flight.count.fetch_add(1, Relaxed);
        self.made.count.fetch_add(1, Relaxed);
    }

    pub fn end_call(&self, was_made: bool) {
        self.in_flight.count.fetch_sub(1, Relaxed);
        self.made.count.fetch_sub(u64::from(!was_made), Relaxed);
    }
}

pub(super) struct OpenSession {
    pub order: CallOrder,
    pub is_safe: bool,
    /// The questions that it has asked.
    pub read: Vec<QuestionHash>,
    /// Its tickets, some of which may have ended.
    pub tickets: Vec<TicketId>,
}

/// A ticket's place among those that wait to start. The least goes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place {
    urgency: Urgency,
    order: CallOrder,
    pub ticket: TicketId,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Urgency {
    Nested,
    /// A thread outside any event waits for it.
    Awaited,
    Safe,
    Speculative,
}

pub(super) struct Account {
    pub quota: Quota,
    waste: Option<f64>,
    pub sessions: HashMap<SessionId, OpenSession>,
    pub queue: BTreeSet<Place>,
    pub usage: Usage,
    pub stop: Option<CallStop>,
}

impl Account {
    pub fn new(limits: Limits, parent: Option<&Self>) -> Self {
        let inherited = parent.map(|parent| &parent.quota);
        let in_flight = limits.in_flight.map(|most| most as u64);
        let quota = Quota {
            in_flight: Counter::new(in_flight, inherited.map(|it| &it.in_flight), IN_FLIGHT),
            made: Counter::new(limits.total, inherited.map(|it| &it.made), u64::MAX),
        };
        let waste = parent.and_then(|parent| parent.waste).or(limits.waste);
        let (sessions, queue, usage) = Default::default();
        Self { quota, waste, sessions, queue, usage, stop: None }
    }

    /// Returns `None` if the ticket must not start yet, or its session is closed.
    pub fn place(&self, session: SessionId, ticket: TicketId, start: Start) -> Option<Place> {
        let session = self.sessions.get(&session)?;
        let urgency = match (start, session.is_safe) {
            (Start::AtOnce, _) => Urgency::Nested,
            (Start::Soon, _) => Urgency::Awaited,
            (_, true) => Urgency::Safe,
            (Start::WhenAllowed, false) => Urgency::Speculative,
            (Start::WhenSafe, false) => return None,
        };
        Some(Place { urgency, order: session.order, ticket })
    }

    /// The ticket to deal with next, if the limits allow any.
    ///
    /// When all calls are spent, that is one which the run cannot do without, to be refused. It is
    /// held back until the calls in flight have returned, since they are paid for.
    pub fn next(&self) -> Option<Place> {
        let (first, quota) = (*self.queue.first()?, &self.quota);
        let places = quota.in_flight.left();
        let may_go = match first.urgency {
            Urgency::Nested => true,
            Urgency::Awaited | Urgency::Safe if quota.is_spent() => places == quota.in_flight.most,
            Urgency::Awaited | Urgency::Safe => places > 0,
            // The last place is kept for a safe call, so that doomed ones cannot hold up GVT.
            Urgency::Speculative => {
                places > 1
                    && !quota.is_spent()
                    && self.usage.allows_speculation(self.waste.unwrap_or(WASTE))
            }
        };
        may_go.then_some(first)
    }

    pub fn holds_up_a_thread(&self) -> bool {
        self.queue.first().is_some_and(|first| first.urgency == Urgency::Awaited)
    }

    pub fn read(&mut self, session: SessionId, question: QuestionHash) {
        let Some(session) = self.sessions.get_mut(&session) else { return };
        session.read.push(question);
        self.usage.update(question, |standing| {
            standing.readers += 1;
            standing.safe_readers += u32::from(session.is_safe);
        });
    }

    /// Returns the session's tickets, if that changes anything.
    pub fn make_safe(&mut self, session: SessionId) -> Option<Vec<TicketId>> {
        let session = self.sessions.get_mut(&session).filter(|session| !session.is_safe)?;
        session.is_safe = true;
        for &question in &session.read {
            self.usage.update(question, |standing| standing.safe_readers += 1);
        }
        Some(session.tickets.clone())
    }

    /// Returns the session's tickets.
    pub fn close(&mut self, session: SessionId, is_committed: bool) -> Option<Vec<TicketId>> {
        let session = self.sessions.remove(&session)?;
        for question in session.read {
            self.usage.update(question, |standing| {
                standing.readers -= 1;
                standing.safe_readers -= u32::from(session.is_safe);
                standing.is_committed |= is_committed;
            });
        }
        Some(session.tickets)
    }
}
