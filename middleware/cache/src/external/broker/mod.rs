//! The broker: the one place that keeps answers, and that lets calls start.
//!
//! This file gives its state a lock, a timer and a way back to each caller.

mod state;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::Instant;

use super::account::{Account, Limits};
use super::error::JournalError;
use super::journal::Journal;
use super::protocol::{HOST_SHIFT, KnownAnswers, Message, Reply};
use crate::lock;
pub(super) use state::AccountId;
use state::State;

pub(super) type Deliver = Arc<dyn Fn(Reply) + Send + Sync>;

/// A handle on some answers, and on the calls that will add to them.
#[derive(Clone, Default)]
pub struct Broker(Arc<Inner>);

#[derive(Default)]
struct Inner {
    locked: Mutex<Locked>,
    timer: Condvar,
}

#[derive(Default)]
struct Locked {
    state: State,
    deliveries: BTreeMap<AccountId, Deliver>,
    accounts_opened: AccountId,
    journal: JournalOrigin,
    /// When the timer's thread will wake, if there is one.
    alarm: Option<Instant>,
}

#[derive(Default)]
enum JournalOrigin {
    #[default]
    None,
    /// The broker was made with its answers.
    Given,
    Adopted(PathBuf),
}

/// Whether a session or a ticket has come from another host than the first, which has the broker.
fn is_of_another_host(id: u64) -> bool {
    id >> HOST_SHIFT != 0
}

impl Broker {
    /// A broker whose answers are those of the journal at `path`. In a replay it makes no call.
    pub fn with_journal(path: &Path, is_replay: bool) -> Result<Self, JournalError> {
        let broker = Self::default();
        broker.adopt_journal(path, is_replay)?;
        lock(&broker.0.locked).journal = JournalOrigin::Given;
        Ok(broker)
    }

    pub(super) fn adopt_journal(&self, path: &Path, is_replay: bool) -> Result<(), JournalError> {
        let Locked { state, journal: origin, .. } = &mut *lock(&self.0.locked);
        match origin {
            JournalOrigin::None => {
                let earlier = std::mem::take(&mut state.answers);
                state.journal = Some(Journal::open(path, !is_replay, &mut state.answers)?);
                earlier
                    .into_iter()
                    .for_each(|(key, it)| _ = state.answers.entry(key).or_insert(it));
                *origin = JournalOrigin::Adopted(path.into());
            }
            JournalOrigin::Adopted(first) if first != path => {
                let cause =
                    format!("all runs of a command share one, which is {}", first.display());
                return Err(JournalError::new(path, cause));
            }
            JournalOrigin::Given | JournalOrigin::Adopted(_) => {}
        }
        state.is_replay |= is_replay;
        state.journal.take_if(|_| state.is_replay);
        Ok(())
    }

    /// A broker that makes no call, and has only these answers.
    pub fn replaying(answers: KnownAnswers) -> Self {
        let broker = Self::default();
        let Locked { state, journal, .. } = &mut *lock(&broker.0.locked);
        (state.answers, state.is_replay) = (answers.0.into_iter().collect(), true);
        *journal = JournalOrigin::Given;
        broker.clone()
    }

    pub(super) fn open(&self, limits: Limits, parent: Option<AccountId>, to: Deliver) -> AccountId {
        let locked = &mut *lock(&self.0.locked);
        let (id, accounts) = (locked.accounts_opened, &mut locked.state.accounts);
        accounts.insert(id, Account::new(limits, parent.and_then(|it| accounts.get(&it))));
        locked.deliveries.insert(id, to);
        locked.accounts_opened += 1;
        id
    }

    pub(super) fn close(&self, account: AccountId) {
        self.change(|locked| {
            locked.state.forget(account, |_| true);
            locked.state.accounts.remove(&account);
            locked.deliveries.remove(&account);
        });
    }

    pub(super) fn send(&self, from: AccountId, message: Message) {
        self.change(|locked| locked.state.handle(from, message, Instant::now()));
    }

    pub(super) fn forget_other_hosts(&self, account: AccountId) {
        self.change(|locked| locked.state.forget(account, is_of_another_host));
    }

    pub(super) fn inspect<T>(&self, account: AccountId, read: impl FnOnce(&Account) -> T) -> T {
        read(&lock(&self.0.locked).state.accounts[&account])
    }

    pub(super) fn awaited_blocks(&self, account: AccountId) -> Vec<String> {
        lock(&self.0.locked).state.awaited_blocks(account).into_iter().collect()
    }

    pub(super) fn has_remote_calls(&self, account: AccountId) -> bool {
        lock(&self.0.locked).state.calls_in_flight(account).any(|id| is_of_another_host(id.0))
    }

    pub(super) fn sync(&self) -> Result<(), JournalError> {
        lock(&self.0.locked).state.journal.as_ref().map_or(Ok(()), Journal::sync)
    }

    fn change(&self, change: impl FnOnce(&mut Locked)) {
        let mut locked = lock(&self.0.locked);
        change(&mut locked);
        if let Some(due) = locked.state.dispatch(Instant::now())
            && locked.alarm.is_none_or(|alarm| due < alarm)
        {
            let broker = self.clone();
            let timer = std::thread::Builder::new().name("rewarp-retries".into());
            // If no thread can start, the next message tries again.
            if locked.alarm.is_some() || timer.spawn(move || broker.keep_time()).is_ok() {
                locked.alarm = Some(due);
                self.0.timer.notify_one();
            }
        }
        deliver(locked);
    }

    /// Starts delayed calls when they are due, until none is left.
    fn keep_time(&self) {
        loop {
            let mut locked = lock(&self.0.locked);
            locked.alarm = locked.state.dispatch(Instant::now());
            match locked.alarm {
                None => return deliver(locked),
                Some(_) if !locked.state.replies.is_empty() => deliver(locked),
                Some(due) => drop(self.0.timer.wait_timeout(locked, due - Instant::now())),
            }
        }
    }
}

/// Releases the lock first, since a reply wakes code that is not the broker's.
fn deliver(mut locked: MutexGuard<Locked>) {
    let Locked { state, deliveries, .. } = &mut *locked;
    let addressed = |(account, reply)| Some((deliveries.get(&account)?.clone(), reply));
    let replies: Vec<_> = state.replies.drain(..).filter_map(addressed).collect();
    drop(locked);
    replies.into_iter().for_each(|(to, reply)| to(reply));
}
