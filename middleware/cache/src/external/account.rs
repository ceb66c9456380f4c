//! One run's part of the broker: its sessions, its waiting tickets and its limits.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::error::CallStop;
use super::protocol::{CallOrder, SessionId, Start, TicketId};
use super::question::QuestionHash;
use super::usage::Usage;

/// The limits of a run. Those that are `None` are its parent's, or else the defaults.
#[derive(Clone, Copy, Debug, Default)]
pub struct Limits {
    /// The most calls in flight at once.
    pub in_flight: Option<usize>,
    /// The most calls in all.
    pub total: Option<u64>,
    /// The most wasted calls, as a share of the used ones.
    pub waste: Option<f64>,
}

/// Counts calls against limits that several runs may share. It changes only under the broker's lock.
pub(super) struct Quota {
    most_in_flight: u64,
    most_made: u64,
    in_flight: AtomicU64,
    made: AtomicU64,
}

impl Quota {
    pub fn is_spent(&self) -> bool {
        self.made.load(Relaxed) >= self.most_made
    }

    pub fn in_flight(&self) -> u64 {
        self.in_flight.load(Relaxed)
    }

    pub fn start_call(&self) {
        self.in_flight.fetch_add(1, Relaxed);
        self.made.fetch_add(1, Relaxed);
    }

    pub fn end_call(&self, was_made: bool) {
        self.in_flight.fetch_sub(1, Relaxed);
        self.made.fetch_sub(u64::from(!was_made), Relaxed);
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
    Safe,
    Speculative,
}

pub(super) struct Account {
    pub quota: Arc<Quota>,
    waste: f64,
    pub sessions: HashMap<SessionId, OpenSession>,
    pub queue: BTreeSet<Place>,
    pub usage: Usage,
    pub stop: Option<CallStop>,
}

impl Account {
    pub fn new(limits: Limits, parent: Option<&Self>) -> Self {
        let inherited = parent.map(|parent| &parent.quota);
        let quota = match (limits.in_flight, limits.total, inherited) {
            (None, None, Some(quota)) => quota.clone(),
            (in_flight, total, _) => Arc::new(Quota {
                most_in_flight: (in_flight.map(|most| most as u64))
                    .unwrap_or(inherited.map_or(16, |quota| quota.most_in_flight)),
                most_made: total.unwrap_or(inherited.map_or(u64::MAX, |quota| quota.most_made)),
                in_flight: 0.into(),
                made: 0.into(),
            }),
        };
        let waste = limits.waste.unwrap_or(parent.map_or(0.25, |parent| parent.waste));
        let (sessions, queue, usage) = Default::default();
        Self { quota, waste, sessions, queue, usage, stop: None }
    }

    /// Returns `None` if the ticket must not start yet, or its session is closed.
    pub fn place(&self, session: SessionId, ticket: TicketId, start: Start) -> Option<Place> {
        let session = self.sessions.get(&session)?;
        let urgency = match (start, session.is_safe) {
            (Start::AtOnce, _) => Urgency::Nested,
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
        let has_room = quota.in_flight() < quota.most_in_flight;
        let may_go = match first.urgency {
            Urgency::Nested => true,
            Urgency::Safe if quota.is_spent() => quota.in_flight() == 0,
            Urgency::Safe => has_room,
            Urgency::Speculative => {
                has_room && !quota.is_spent() && self.usage.allows_speculation(self.waste)
            }
        };
        may_go.then_some(first)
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
