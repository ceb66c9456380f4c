//! The broker's decisions, as a state machine with no thread and no clock of its own.
//!
//! A ticket that has not had its turn is in its account's queue, unless it is delayed, its
//! question is in flight, or it waits for its session to be safe. Each of those ends by queueing it.
//!
//! An event's ticket is first given a *turn*, which its worker claims when it next looks. That worker
//! may be waiting for a thread that needs the same place or the same answer, so such a thread takes
//! an unclaimed turn away.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::external::account::OpenSession;
use crate::external::account::{Account, Place, Quota};
use crate::external::answer::Answer;
use crate::external::error::{CallStop, JournalError};
use crate::external::journal::{Answers, Journal};
use crate::external::protocol::{Message, Reply, SessionId, Start, TicketId, Verdict};
use crate::external::question::{Question, QuestionHash};

/// A longer wait is cut to this, so that no time overflows.
const LONGEST_WAIT: Duration = Duration::from_secs(24 * 3_600);

pub(in crate::external) type AccountId = u64;

struct Ticket {
    account: AccountId,
    session: SessionId,
    question: Question,
    start: Start,
    /// Where it is in its account's queue.
    place: Option<Place>,
    /// The quota that its call counts against, from its turn on.
    flight: Option<Quota>,
    /// Whether a thread waits for it, and will make its call.
    is_claimed: bool,
}

/// A question that has tickets and no answer.
#[derive(Default)]
struct Unanswered {
    tickets: BTreeSet<TicketId>,
    is_in_flight: bool,
}

#[derive(Default)]
pub(super) struct State {
    pub answers: Answers,
    pub journal: Option<Journal>,
    pub is_replay: bool,
    /// Once an answer could not be kept, no more are paid for.
    journal_error: Option<JournalError>,
    pub accounts: BTreeMap<AccountId, Account>,
    tickets: HashMap<TicketId, Ticket>,
    unanswered: HashMap<Question, Unanswered>,
    /// When failed questions, and paused blocks, may be asked again.
    question_waits: HashMap<QuestionHash, Instant>,
    block_waits: HashMap<Arc<str>, Instant>,
    delayed: BTreeSet<(Instant, TicketId)>,
    unclaimed_turns: BTreeSet<TicketId>,
    /// To be delivered once the lock is released.
    pub replies: Vec<(AccountId, Reply)>,
}

impl State {
    pub fn handle(&mut self, from: AccountId, message: Message, now: Instant) {
        let account = self.accounts.get_mut(&from).expect("a caller has an account");
        match message {
            Message::Open { session, order, is_safe } => {
                let (read, tickets) = Default::default();
                account.sessions.insert(session, OpenSession { order, is_safe, read, tickets });
            }
            Message::MakeSafe(session) => {
                account.make_safe(session).into_iter().flatten().for_each(|id| self.queue(id));
            }
            Message::Close { session, is_committed } => self.close(from, session, is_committed),
            Message::Read(session, question) => {
                account.read(session, question);
                account.usage.update(question, |standing| standing.is_answered = true);
            }
            Message::Ask { session, ticket: id, question, start } => {
                account.read(session, question.hash());
                account.sessions.get_mut(&session).into_iter().for_each(|it| it.tickets.push(id));
                self.unanswered.entry(question.clone()).or_default().tickets.insert(id);
                let (is_claimed, place, flight) = (start.blocks_a_thread(), None, None);
                let ticket =
                    Ticket { account: from, session, question, start, place, flight, is_claimed };
                let is_answered = self.answers.contains_key(&ticket.question);
                self.tickets.insert(id, ticket);
                match self.is_replay {
                    _ if is_answered => self.hand_out_answer(id),
                    true => self.end(id, Verdict::Missing),
                    false => self.queue(id),
                }
            }
            Message::Claim(id) => {
                self.tickets.entry(id).and_modify(|ticket| ticket.is_claimed = true);
                if self.unclaimed_turns.remove(&id) {
                    self.replies.push((from, Reply { ticket: id, verdict: Verdict::Go }));
                }
            }
            Message::Answered(id, answer) => self.keep(id, answer),
            Message::Failed { ticket: id, wait, pauses_block } => {
                let Some(Ticket { question, .. }) = self.tickets.get(&id) else { return };
                let until = now + wait.min(LONGEST_WAIT);
                account.usage.count_failure();
                self.question_waits.insert(question.hash(), until);
                if pauses_block {
                    let pause = self.block_waits.entry(question.block.clone()).or_insert(until);
                    *pause = until.max(*pause);
                }
                self.give_up(id, true);
            }
            Message::Withdraw(id) => self.give_up(id, false),
        }
    }

    /// Starts the calls that may start, and returns when a delayed one will be due.
    pub fn dispatch(&mut self, now: Instant) -> Option<Instant> {
        while let Some(&(_, id)) = self.delayed.first().filter(|(due, _)| *due <= now) {
            self.delayed.pop_first();
            self.queue(id);
        }
        loop {
            if let Some(place) = self.accounts.values().filter_map(Account::next).min() {
                self.start(place.ticket, now);
            } else if let Some(id) = self.turn_in_the_way() {
                self.take_back_turn(id);
            } else {
                break;
            }
        }
        self.delayed.first().map(|(due, _)| *due)
    }

    /// An unclaimed turn whose place a waiting thread needs.
    fn turn_in_the_way(&self) -> Option<TicketId> {
        self.accounts.values().filter(|account| account.holds_up_a_thread()).find_map(|account| {
            let shares = |id: &&TicketId| {
                self.tickets[id].flight.as_ref().is_some_and(|it| it.shares_places(&account.quota))
            };
            self.unclaimed_turns.iter().rfind(shares).copied()
        })
    }

    fn take_back_turn(&mut self, id: TicketId) {
        self.unclaimed_turns.remove(&id);
        let ticket = self.tickets.get_mut(&id).expect("a turn has a ticket");
        ticket.flight.take().inspect(|quota| quota.end_call(false));
        let question = ticket.question.clone();
        self.account_of(id).usage.update(question.hash(), |standing| standing.is_paid = false);
        let unanswered = self.unanswered.entry(question).or_default();
        unanswered.is_in_flight = false;
        unanswered.tickets.clone().into_iter().for_each(|ticket| self.queue(ticket));
    }

    pub fn calls_in_flight(&self, account: AccountId) -> impl Iterator<Item = TicketId> {
        let own = self.tickets.iter().filter(move |(_, it)| it.account == account);
        own.filter(|(_, it)| it.flight.is_some()).map(|(id, _)| *id)
    }

    /// The blocks of the account's tickets, each once.
    pub fn awaited_blocks(&self, account: AccountId) -> BTreeSet<String> {
        let own = self.tickets.values().filter(|ticket| ticket.account == account);
        own.map(|ticket| ticket.question.block.to_string()).collect()
    }

    /// Ends the account's sessions and tickets whose ids `is_gone` picks, as their host has left.
    pub fn forget(&mut self, account: AccountId, is_gone: impl Fn(u64) -> bool) {
        let sessions = self.accounts[&account].sessions.keys().filter(|id| is_gone(id.0));
        for session in sessions.copied().collect::<Vec<_>>() {
            self.close(account, session, false);
        }
        let tickets = self.tickets.iter().filter(|(id, it)| it.account == account && is_gone(id.0));
        for id in tickets.map(|(id, _)| *id).collect::<Vec<_>>() {
            self.account_of(id).usage.count_failure();
            self.give_up(id, true);
        }
    }

    /// A call in flight goes on, and its answer is kept.
    fn close(&mut self, account: AccountId, session: SessionId, is_committed: bool) {
        let tickets =
            self.accounts.get_mut(&account).and_then(|it| it.close(session, is_committed));
        for id in tickets.into_iter().flatten() {
            if self.tickets.get(&id).is_some_and(|ticket| ticket.flight.is_none()) {
                self.end(id, Verdict::Closed);
            }
        }
    }

    fn account_of(&mut self, id: TicketId) -> &mut Account {
        self.accounts.get_mut(&self.tickets[&id].account).expect("a ticket has an account")
    }

    /// Puts the ticket where it now belongs in the queue, if it still waits to start.
    fn queue(&mut self, id: TicketId) {
        self.unqueue(id);
        let Some(ticket) = self.tickets.get_mut(&id).filter(|it| it.flight.is_none()) else {
            return;
        };
        let account = self.accounts.get_mut(&ticket.account).expect("a ticket has an account");
        ticket.place = account.place(ticket.session, id, ticket.start);
        account.queue.extend(ticket.place);
    }

    fn unqueue(&mut self, id: TicketId) {
        if let Some(place) = self.tickets.get_mut(&id).and_then(|ticket| ticket.place.take()) {
            self.account_of(id).queue.remove(&place);
        }
    }

    /// Takes the ticket out of the queue, and gives it its turn unless something stands in the way.
    fn start(&mut self, id: TicketId, now: Instant) {
        self.unqueue(id);
        let Ticket { account, session, start, is_claimed, .. } = self.tickets[&id];
        let question = self.tickets[&id].question.clone();
        let mut others = self.unanswered[&question].tickets.iter();
        if start.blocks_a_thread()
            && let Some(&other) = others.find(|other| self.unclaimed_turns.contains(other))
        {
            self.take_back_turn(other);
            self.unqueue(id);
        }
        if self.unanswered[&question].is_in_flight {
            return;
        }
        let caught_up = self.journal.as_mut().map(|journal| journal.catch_up(&mut self.answers));
        self.journal_error = self.journal_error.take().or(caught_up.and_then(Result::err));
        let hash = question.hash();
        let wait = self.question_waits.get(&hash).max(self.block_waits.get(&question.block));
        if self.answers.contains_key(&question) {
            self.hand_out_answer(id);
        } else if let Some(error) = self.journal_error.clone() {
            self.stop(id, CallStop::Journal(error));
        } else if self.accounts[&account].quota.is_spent() {
            self.stop(id, CallStop::Limit);
        } else if let Some(&due) = wait.filter(|due| **due > now) {
            self.delayed.insert((due, id));
        } else {
            self.question_waits.remove(&hash);
            self.unanswered.entry(question).or_default().is_in_flight = true;
            let Account { quota, usage, sessions, .. } = self.account_of(id);
            let (quota, is_speculative) = (quota.clone(), !sessions[&session].is_safe);
            quota.start_call();
            usage.update(hash, |it| (it.is_paid, it.is_speculative) = (true, is_speculative));
            self.tickets.entry(id).and_modify(|ticket| ticket.flight = Some(quota));
            self.unclaimed_turns.extend((!is_claimed).then_some(id));
            let verdict = if is_claimed { Verdict::Go } else { Verdict::Turn };
            self.replies.push((account, Reply { ticket: id, verdict }));
        }
    }

    fn keep(&mut self, id: TicketId, answer: Answer) {
        let Some(Ticket { question, .. }) = self.tickets.get(&id) else { return };
        let kept = match &mut self.journal {
            Some(journal) => journal.append(question, answer, &mut self.answers),
            None => Ok(_ = self.answers.entry(question.clone()).or_insert(answer)),
        };
        match kept {
            Ok(()) => self.hand_out_answer(id),
            Err(error) => {
                self.journal_error = Some(error.clone());
                self.stop(id, CallStop::Journal(error));
            }
        }
    }

    /// Ends all tickets of this one's question, which has been answered.
    fn hand_out_answer(&mut self, id: TicketId) {
        let question = self.tickets[&id].question.clone();
        let (answer, hash) = (self.answers[&question].clone(), question.hash());
        // If another process was first, a call may still be in flight here. It ends by itself.
        let waits = |other: &&TicketId| **other == id || self.tickets[other].flight.is_none();
        let tickets: Vec<_> =
            self.unanswered[&question].tickets.iter().filter(waits).copied().collect();
        for id in tickets {
            self.account_of(id).usage.update(hash, |standing| standing.is_answered = true);
            self.end(id, Verdict::Answer(answer.clone()));
        }
    }

    fn stop(&mut self, id: TicketId, stop: CallStop) {
        self.account_of(id).stop.get_or_insert(stop.clone());
        self.end(id, Verdict::Stop(stop));
    }

    fn end(&mut self, id: TicketId, verdict: Verdict) {
        self.replies.push((self.tickets[&id].account, Reply { ticket: id, verdict }));
        self.remove(id, true);
    }

    /// Ends a ticket that will bring no answer.
    fn give_up(&mut self, id: TicketId, was_made: bool) {
        let Some(ticket) = self.tickets.get(&id) else { return };
        if ticket.flight.is_some() {
            let hash = ticket.question.hash();
            self.account_of(id).usage.update(hash, |standing| standing.is_paid = false);
        }
        self.remove(id, was_made);
    }

    /// If the ticket was in flight, the others of its question take their turn.
    fn remove(&mut self, id: TicketId, was_made: bool) {
        self.unqueue(id);
        self.unclaimed_turns.remove(&id);
        let Some(Ticket { question, flight, .. }) = self.tickets.remove(&id) else { return };
        let unanswered = self.unanswered.get_mut(&question).expect("a ticket's question is listed");
        unanswered.tickets.remove(&id);
        unanswered.is_in_flight &= flight.is_none();
        let others = flight.is_some().then(|| unanswered.tickets.clone());
        if unanswered.tickets.is_empty() {
            self.unanswered.remove(&question);
        }
        flight.into_iter().for_each(|quota| quota.end_call(was_made));
        others.into_iter().flatten().for_each(|other| self.queue(other));
    }
}
