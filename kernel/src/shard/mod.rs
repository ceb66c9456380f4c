//! One worker's LPs, and how an event runs on them. Every engine runs events through here, and
//! differs only in which event it picks and in what it remembers for undoing it.

mod post;
mod scale;
mod seating;

pub(crate) use post::{Change, Post};

use crate::event::Body;
use crate::mix::hash_words;
use crate::order::Key;
use crate::output::Note;
use crate::placement::Placement;
use crate::setting::{Setting, Watch};
use crate::{Context, LpId, Process, Random, Time, Timer, walk};
use ahash::{AHashMap, AHashSet};
use scale::Scale;
use serde::{Deserialize, Serialize};

/// The position of an LP within its shard.
pub(crate) type Seat = u32;

/// The kernel's own part of an LP's state, which is saved before every speculative event.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Ledger {
    /// The time of the LP's latest event.
    pub now: Time,
    pub random: u64,
    /// A hash of the LP's events in order, or 0 before its start.
    pub digest: u64,
    /// The first receiver that the LP sent to at `now`, and how often. Most LPs have no second.
    first_receiver: u32,
    first_count: u32,
}

impl Ledger {
    pub fn new(seed: u64, id: LpId) -> Self {
        let random = Random::first_position(seed, id);
        Self { now: Time::ZERO, random, digest: 0, first_receiver: 0, first_count: 0 }
    }
}

pub(crate) struct Lp<P> {
    pub ledger: Ledger,
    /// `None` before a spawned LP's birth, and after an LP's removal.
    pub state: Option<P>,
    /// The position of its latest entry in a Time Warp worker's log, or 0.
    pub latest_entry: u64,
}

impl<P: Process> Lp<P> {
    /// A seat that is vacant, or only awaits a birth, holds nothing to keep.
    fn is_seated(&self, id: LpId) -> bool {
        !id.is_spawned() || self.ledger.digest != 0
    }

    /// This LP's term in the run's digest, which is a sum so that placement does not matter.
    pub fn digest(&self, id: LpId) -> u64 {
        match (self.ledger.digest, &self.state) {
            (0, None) => 0,
            (events, state) => hash_words([id.0, walk::digest(events, state)]),
        }
    }
}

/// What becomes of an event when its turn comes.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Fate {
    #[default]
    Handled,
    /// A start, a birth or a removal.
    Managed,
    DeadLetter,
    /// A cancelled timer, or the removal of an LP that is gone.
    Void,
}

impl Fate {
    #[inline(always)]
    pub fn touches_state(self) -> bool {
        matches!(self, Self::Handled | Self::Managed)
    }
}

/// Sums over committed events.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Totals {
    pub committed: u64,
    pub dead_letters: u64,
    pub latest: Time,
    /// The digest terms of removed LPs that are forgotten.
    pub forgotten: u64,
}

impl Totals {
    #[inline(always)]
    pub fn commit(&mut self, fate: Fate, time: Time) {
        match fate {
            Fate::Handled => self.committed += 1,
            Fate::Managed => {}
            Fate::DeadLetter => self.dead_letters += 1,
            Fate::Void => return,
        }
        self.latest = self.latest.max(time);
    }

    /// The earliest time at which no event has run yet.
    pub fn first_whole_instant(&self) -> Time {
        let has_begun = self.committed > 0 || self.latest > Time::ZERO;
        self.latest.saturating_add(crate::Delay::from_ticks(has_begun.into()))
    }

    pub fn merge(self, other: Self) -> Self {
        Self {
            committed: self.committed + other.committed,
            dead_letters: self.dead_letters + other.dead_letters,
            latest: self.latest.max(other.latest),
            forgotten: self.forgotten.wrapping_add(other.forgotten),
        }
    }
}

/// An instant, a sender and a receiver.
pub(crate) type Channel = (Time, LpId, u32);

pub(crate) struct Shard<P: Process> {
    pub lps: Vec<Lp<P>>,
    /// The id at each seat. Initial LPs come first, in order.
    ids: Vec<LpId>,
    spawned: AHashMap<LpId, Seat>,
    vacant: Vec<Seat>,
    /// The number of spawned LPs at which to look for removed ones again.
    sweep_at: usize,
    /// How often an LP has sent to each receiver but its first, in recent instants.
    pub counts: AHashMap<Channel, u32>,
    pub armed: AHashSet<(LpId, Timer)>,
    /// One for each seat, if states own memory.
    scales: Vec<Scale>,
    heap_bytes: u64,
    pub totals: Totals,
    pub placement: Placement,
    pub cx: Context<P>,
}

impl<P: Process> Shard<P> {
    pub const HEAP_STATES: bool = std::mem::needs_drop::<P>();

    pub fn new(setting: Setting, placement: Placement) -> Self {
        Self {
            lps: Vec::new(),
            ids: Vec::new(),
            spawned: AHashMap::new(),
            vacant: Vec::new(),
            sweep_at: 0,
            counts: AHashMap::new(),
            armed: AHashSet::new(),
            scales: Vec::new(),
            heap_bytes: 0,
            totals: Totals::default(),
            placement,
            cx: Context::new(setting),
        }
    }

    #[inline(always)]
    pub fn fate(&self, seat: Seat, key: &Key, body: &Body<P>) -> Fate {
        let alive = self.lps[seat as usize].state.is_some();
        match body {
            Body::Event(_) if alive => Fate::Handled,
            Body::Timer(timer, _) if !self.armed.contains(&(key.receiver, *timer)) => Fate::Void,
            Body::Timer(..) if alive => Fate::Handled,
            Body::Event(_) | Body::Timer(..) => Fate::DeadLetter,
            Body::Remove if !alive => Fate::Void,
            Body::Start | Body::Spawn(_) | Body::Remove => Fate::Managed,
        }
    }

    /// Runs an event. [`post`](Self::post) must follow, to carry out what it did.
    #[inline(always)]
    pub fn run(&mut self, seat: Seat, key: &Key, body: &Body<P>, fate: Fate) {
        let Lp { ledger, state, .. } = &mut self.lps[seat as usize];
        if ledger.now != key.time {
            (ledger.now, ledger.first_count) = (key.time, 0);
        }
        if fate.touches_state() {
            self.cx.apply(state, key, body, ledger.random);
            ledger.random = self.cx.random.position;
            ledger.digest = body.digest(ledger.digest, key);
            if Self::HEAP_STATES {
                self.weigh_when_due(seat);
            }
            if self.cx.setting.watch.is_some() {
                self.watch(seat, key, body);
            }
        }
        if let Body::Timer(timer, _) = body {
            self.cx.key = *key;
            self.cx.cancel(*timer);
        }
    }

    #[cold]
    fn watch(&mut self, seat: Seat, key: &Key, body: &Body<P>) {
        let note = match &self.cx.setting.watch {
            Some(Watch::Trace(trace)) => trace.row(key, body, self.cx.setting.ranks).map(Note::Row),
            Some(Watch::Audit) => Some(Note::Audit(self.lps[seat as usize].digest(key.receiver))),
            None => None,
        };
        if let Some(note) = note {
            self.cx.note(note);
        }
    }

    /// Whether a pending event will do anything.
    pub fn is_live(&self, key: &Key, body: &Body<P>) -> bool {
        !matches!(body, Body::Timer(timer, _) if !self.armed.contains(&(key.receiver, *timer)))
    }

    /// Roughly the memory of the LPs.
    pub fn bytes(&self) -> u64 {
        let seat =
            size_of::<(Lp<P>, LpId)>() + if Self::HEAP_STATES { size_of::<Scale>() } else { 0 };
        let entries = self.spawned.len() + self.counts.len() + self.armed.len();
        ((self.lps.len() - self.vacant.len()) * seat + entries * 48) as u64 + self.heap_bytes
    }
}
