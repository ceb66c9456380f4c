//! A handler's view of the simulation.
//!
//! A context only collects what a handler does. The engine validates and carries it out after
//! the handler has returned, which is what lets it replay a handler silently and lets the cache
//! repeat one.

mod effects;

use crate::event::Body;
use crate::mix::hash_words;
use crate::order::Key;
use crate::output::{Emitted, Note};
use crate::setting::Setting;
use crate::{Delay, Fault, LpId, Phase, Process, Random, Time, Timer, unwind};
use effects::Facet;
use serde::Serialize;
use std::cell::Cell;
use std::fmt::Display;

pub(crate) enum Action<P: Process> {
    /// The common kind of send.
    Event {
        to: LpId,
        delay: Delay,
        event: P::Event,
    },
    Send {
        to: LpId,
        delay: Delay,
        phase: Option<Phase>,
        body: Body<P>,
    },
    Cancel(Timer),
    Note(Box<Note>),
}

/// What a handler can see and do. Everything done through it is undone with the event.
pub struct Context<P: Process> {
    pub(crate) setting: Setting,
    pub(crate) key: Key,
    pub(crate) random: Random,
    pub(crate) actions: Vec<Action<P>>,
    /// How many times the handler has called [`Context::retire`].
    retirements: u32,
    /// How many ids of timers and LPs this event has made.
    minted: u32,
    /// The facets read since the innermost cacheable block began.
    reads: Cell<u8>,
}

impl<P: Process> Context<P> {
    /// The LP that is handling the event.
    #[inline]
    pub fn id(&self) -> LpId {
        self.read(Facet::Id).key.receiver
    }

    /// The time of the event.
    #[inline]
    pub fn now(&self) -> Time {
        self.read(Facet::Time).key.time
    }

    /// The phase of the event.
    #[inline]
    pub fn phase(&self) -> Phase {
        self.read(Facet::Phase).key.stage.phase()
    }

    /// The LP that sent the event. In `start` it is the parent, or the initial LP itself.
    pub fn sender(&self) -> LpId {
        self.read(Facet::Sender).setting.ranks.sender(&self.key)
    }

    /// Where `lp` stands in this instant's seeded order of senders: of two events that tie, the
    /// one whose sender has the lower rank runs first. No two LPs have the same rank.
    pub fn rank_of(&self, lp: LpId) -> u64 {
        self.read(Facet::Seeds).setting.ranks.of(lp, self.now())
    }

    /// This LP's random stream.
    #[inline]
    pub fn rng(&mut self) -> &mut Random {
        self.read(Facet::Random);
        &mut self.random
    }

    /// The run's seed, for a model that keeps random streams of its own within an LP.
    pub fn seed(&self) -> u64 {
        self.read(Facet::Seeds).setting.seed
    }

    /// The number of initial LPs, whose indices run from 0 up to it.
    #[inline]
    pub fn lp_count(&self) -> usize {
        self.read(Facet::Setting).setting.lp_count
    }

    /// The value given to [`Simulation::params`](crate::Simulation::params).
    ///
    /// # Panics
    ///
    /// If that was not a `T`, which ends the run with an error.
    #[inline]
    #[track_caller]
    pub fn params<T: 'static>(&self) -> &T {
        match self.read(Facet::Setting).setting.params.value.downcast_ref() {
            Some(params) => params,
            None => panic!("the simulation has no params of type {}", std::any::type_name::<T>()),
        }
    }

    /// Sends `event` to arrive after `delay`: with no delay in this phase, and else in phase 0.
    ///
    /// Events from one LP to another for the same instant and phase arrive as they were sent.
    #[inline]
    pub fn send(&mut self, to: LpId, delay: Delay, event: P::Event) {
        // Unlike `push`, this writes the action in place, and the kernel reads it sooner.
        self.actions.extend(std::iter::once_with(|| Action::Event { to, delay, event }));
    }

    /// Sends `event` to arrive after `delay`, in `phase`.
    #[inline]
    pub fn send_in_phase(&mut self, to: LpId, delay: Delay, phase: Phase, event: P::Event) {
        self.actions.push(Action::Send { to, delay, phase: Some(phase), body: Body::Event(event) });
    }

    /// Sends `event` to this LP after `delay`, unless the timer is cancelled first.
    pub fn set_timer(&mut self, delay: Delay, event: P::Event) -> Timer {
        let timer = Timer(self.mint());
        self.post(self.key.receiver, delay, Body::Timer(timer, event));
        timer
    }

    /// Cancels one of this LP's timers. If it has fired or is cancelled, nothing happens.
    pub fn cancel(&mut self, timer: Timer) {
        self.actions.push(Action::Cancel(timer));
    }

    /// Creates an LP that starts after `delay`. Its id is the same on every engine, and can be
    /// sent to at once, for its birth or later.
    pub fn spawn(&mut self, delay: Delay, state: impl Into<P>) -> LpId {
        let child = LpId::spawned(self.mint());
        self.post(child, delay, Body::Spawn(Box::new(state.into())));
        child
    }

    /// Removes `lp` after `delay`, in the order of an event sent to it. Mail that reaches it later
    /// is counted in [`Outcome::dead_letters`](crate::Outcome::dead_letters).
    pub fn remove(&mut self, lp: LpId, delay: Delay) {
        self.post(lp, delay, Body::Remove);
    }

    /// Removes this LP when the handler returns. What it has sent still arrives.
    pub fn retire(&mut self) {
        self.retirements += 1;
    }

    /// Adds `row`, a struct with named fields, to `table` if this event commits. The kernel puts
    /// the columns `time` and `lp` first. The row is not looked at when the run has no output.
    #[inline]
    pub fn emit(&mut self, table: &'static str, row: &impl Serialize) {
        if self.read(Facet::Setting).setting.listening {
            self.note(Emitted::new(table, row).map_or_else(Note::Failure, Note::Row));
        }
    }

    /// Calls `hook` once this event can no longer be undone, on the thread that called `run`.
    /// Hooks run in the order of their events. Across hosts, each host calls those of its own LPs.
    pub fn on_commit(&mut self, hook: impl FnOnce() + Send + 'static) {
        self.note(Note::Hook(Box::new(hook)));
    }

    /// Ends the run. This handler finishes and commits, as does every event before it, and no
    /// later one does. Called from an initial LP's `start`, it lets the others start too.
    pub fn stop(&mut self) {
        self.note(Note::Stop);
    }

    /// Ends the run with an error if this event commits. The handler should return.
    pub fn fail(&mut self, message: impl Display) {
        self.note(Note::Failure(Fault::Reported(message.to_string())));
    }

    pub(crate) fn new(setting: Setting) -> Self {
        Self {
            setting,
            key: Key::FIRST,
            random: Random::resume(0, LpId(0), 0),
            actions: Vec::new(),
            retirements: 0,
            minted: 0,
            reads: Cell::new(0),
        }
    }

    /// Runs the event on `state`, with the LP's random stream at `position`, and leaves what it
    /// did in `actions`. A panic becomes a failure among them.
    #[inline(always)]
    pub(crate) fn apply(
        &mut self,
        state: &mut Option<P>,
        key: &Key,
        body: &Body<P>,
        position: u64,
    ) {
        self.key = *key;
        self.random = Random::resume(self.setting.seed, key.receiver, position);
        (self.retirements, self.minted) = (0, 0);
        let ran = unwind::catch(|| match (body, state.as_mut()) {
            (Body::Event(event) | Body::Timer(_, event), Some(lp)) => lp.handle(event, self),
            _ => self.manage(state, body),
        });
        if let Err(message) = ran {
            self.actions.clear();
            self.note(Note::Failure(Fault::Panic(message)));
        } else if self.retirements > 0 {
            *state = None;
        }
    }

    #[inline(never)]
    fn manage(&mut self, state: &mut Option<P>, body: &Body<P>) {
        match (body, state.as_mut()) {
            (Body::Start, Some(lp)) => lp.start(self),
            (Body::Spawn(_), Some(_)) => self.note(Note::Failure(Fault::IdCollision)),
            (Body::Spawn(child), None) => state.insert(P::clone(child)).start(self),
            _ => self.retire(),
        }
    }

    pub(crate) fn has_failed(&self) -> bool {
        let is_failure = |note: &Note| matches!(note, Note::Failure(_));
        self.actions.iter().any(|action| matches!(action, Action::Note(note) if is_failure(note)))
    }

    pub(crate) fn note(&mut self, note: Note) {
        self.actions.push(Action::Note(Box::new(note)));
    }

    #[inline]
    fn post(&mut self, to: LpId, delay: Delay, body: Body<P>) {
        self.actions.push(Action::Send { to, delay, phase: None, body });
    }

    #[inline]
    fn read(&self, facet: Facet) -> &Self {
        self.reads.set(self.reads.get() | facet.mask());
        self
    }

    /// A number that no other call in the run returns. It comes from the event's own key, with
    /// the sender for its rank, so that another tie seed leaves it as it is.
    fn mint(&mut self) -> u64 {
        self.minted += 1;
        let key = &self.key;
        hash_words([
            self.setting.seed,
            key.time.ticks(),
            u64::from(key.stage.0) << 32 | u64::from(key.count),
            self.setting.ranks.sender(key).0,
            key.sent_at.ticks(),
            key.receiver.0,
            self.minted.into(),
        ])
    }
}
